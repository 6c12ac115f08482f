"""The rock and the gas that an inversion's last model shows, with wells or without."""

import logging
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from hpcfwi import defaults
from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.inverse.priors.bedding import Beds
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock.departures import OF_MODULI, Departing
from hpcfwi.wells.kriging import tied_to_wells
from hpcfwi.wells.reading import RockReading, Section, find_unseen, read_rock
from hpcfwi.wells.rock_from_wells import rock_of
from hpcfwi.wells.samples import SOLID, Samples
from hpcfwi.wells.statistics import varies
from hpcfwi.wells.well import Well, logs_of

log = logging.getLogger(__name__)

_SEE_GAS = {"vp", "density", "saturation", OF_MODULI[0]}


def unseen_rock(inversion: Inversion, model: EarthModel) -> Real | None:
    """Return the probability of rock that no well has met, (nz, nx); None without wells."""
    inputs = _section_and_samples(inversion, model)
    return find_unseen(*inputs) if inputs else None


def read_by_wells(inversion: Inversion, model: EarthModel, beds: Beds) -> RockReading | None:
    """Return the rock that the wells' samples suggest, or None if there are none to read it by.

    It leaves out porosity or clay if no well tells of it, and the gas if no parameter can see any.
    """
    if not (wells := _seeing(inversion)):
        return None
    if not (inputs := _section_and_samples(inversion, model)):
        log.warning("The wells have too few speeds in the inverted cells to read the rock by.")
        return None
    length = float(np.median(beds.along)) * model.grid.spacing
    reading = read_rock(*inputs, wells)
    reading = tied_to_wells(reading, wells, model.grid, beds.active, beds.slopes, length)
    told = (logged := _logged(wells)) | ({"porosity"} if "density" in logged else set())
    for name in (name for name in SOLID if name not in told):
        del reading.means[name], reading.variances[name]
    if not inversion.unknowns.bounds.keys() & _SEE_GAS:
        del reading.means["saturation"], reading.variances["saturation"]
        del reading.chances["gas"], reading.chances["rich_gas"]
    return reading


def facies_with_wells(reading: RockReading, active: Real) -> Tree:
    """Return the group `facies` of a result."""
    chances = {name: active * values for name, values in reading.chances.items()}
    gas = chances.get("gas", 0.0)
    sand = np.maximum(chances.pop("sand"), gas)
    sands = {"wet_sand": sand - gas, "gas_sand": gas} if "gas" in chances else {"sand": sand}
    return chances | {"probability": {"shale": active - sand} | sands}


def facies_without_wells(model: EarthModel, deviations: Mapping[str, Real], driest: float) -> Tree:
    """Return the group `facies`, from the inversion's own saturation and its deviation.

    In a rock with departures, gas lies in layers whose saturation is `driest`. A cell then counts
    as gas if they fill half of it, however little gas the density shows in them.
    """
    deviation, saturation = deviations["saturation"], model.without_departures()["saturation"]
    limit = (1 + driest) / 2 if isinstance(model.rock, Departing) and driest else defaults.SOME_GAS

    def below(values: Real, limit: float) -> Real:
        return (deviation > 0) * ndtr((limit - values) / (deviation + 1e-12))

    gas = below(model["saturation"], limit)
    return {"gas": gas, "rich_gas": np.minimum(below(saturation, defaults.RICH_GAS), gas)}


def _section_and_samples(inversion: Inversion, model: EarthModel) -> tuple[Section, Samples] | None:
    wells, active = _seeing(inversion), inversion.unknowns.active
    # Only a rock of our own can give the speeds that a well lacks.
    if not (wells and (isinstance(model.rock, Departing) or "vp" in _logged(wells))):
        return None
    rock = rock_of(model.rock, wells, model.grid)
    found, at_start = (_logarithms(each) for each in (model, inversion.start))
    inverted = {name: np.where(active, values, np.nan) for name, values in found.items()}
    if (samples := Samples.of(wells, rock, model.grid, inverted)) is None:
        return None
    own = model.by_name()
    clay = own.get("clay", np.full(active.shape, samples.solid[1].mean()))
    porosity = own.get("porosity", rock.porosity_of(model.medium()[2], clay, np.ones(1)))
    now, first = (np.array([*values.values()]) for values in (found, at_start))
    return Section(model.grid, active, now, first, np.array([porosity, clay])), samples


def _seeing(inversion: Inversion) -> list[Well]:
    return [well for well in inversion.wells if not well.blind]


def _logged(wells: list[Well]) -> set[str]:
    return {name for well in wells for name, values in logs_of(well).items() if varies(values)}


def _logarithms(model: EarthModel) -> dict[str, Real]:
    """Return those of the speeds that its rock has, and of the density; 0 where there is none."""
    elastic = model.speeds_and_density()
    return {n: np.log(np.where(v > 0, v, 1)) for n, v in elastic.items() if v.any()}
