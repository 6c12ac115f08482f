"""What follows an inversion's last step: error bars, the rock, the fit, and a verdict."""

from dataclasses import dataclass, field

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.fwi.interpretation import facies_with_wells, facies_without_wells, read_by_wells
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.objective import BandLinearisation, BandObjective
from hpcfwi.fwi.quality import assess
from hpcfwi.fwi.report import describe_fit
from hpcfwi.fwi.seismograms import compared_shots
from hpcfwi.fwi.two_step import rock_behind
from hpcfwi.fwi.uncertainty import (
    UNASKED,
    UncertaintyOptions,
    posterior_covariance,
    resolved_share,
    sampled_covariance,
    with_reading,
)
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock import Elastic, Han
from hpcfwi.rock.departures import DEPARTURES, OF_GAS
from hpcfwi.survey import Data
from hpcfwi.wells.reading import RockReading


@dataclass
class Conclusion:
    """The groups of a result by their names, and the rock that the wells have read."""

    groups: Tree = field(default_factory=dict)
    #: By parameter, what takes the place of the last iteration's values, or stands beside them.
    rock: dict[str, Real] = field(default_factory=dict)


def conclude(
    inversion: Inversion,
    data: Data,
    start: EarthModel,
    local: BandLinearisation,
    uncertainty: UncertaintyOptions | None,
    *,
    begun: int,
    is_final: bool,
    dense: bool,
) -> Conclusion:
    """`local` is the end of the last of the bands that were `begun`, from the model `start`.

    Only a run that `is_final` gets its rock read, and seismograms.
    """
    objective, model, done = local.objective, local.model, Conclusion()
    used, unknowns = objective.band.data.weights > 0, inversion.unknowns
    names = [name for name in model.names if name in unknowns.bounds]
    reading = None
    if is_final and inversion.wells:
        beds = objective.geological_or_default.beds(local.x, local.context)
        reading = read_by_wells(inversion, model, beds)
    unread = {*names} - {*DEPARTURES} - {*(reading.means if reading else ())}
    own_prior = bool(uncertainty and uncertainty.correlation_length is not None)
    on_grid = not (model.tops or objective.method.has_dense_jacobian)
    unasked = is_final and bool(unread) and on_grid and (uncertainty is None or OF_GAS in names)
    samples = not own_prior and (unasked or bool(uncertainty and (objective.geological or reading)))
    if samples:
        if names != list(objective.parameterisation.names) or not objective.probes:
            local = _again(objective, objective.inversion, model, names).begin()
        errors = sampled_covariance(local, uncertainty or UNASKED[OF_GAS in names])
    else:
        errors = posterior_covariance(local, uncertainty)
    if reading:
        done.rock = _read_values(reading, model, inversion)
        errors = with_reading(errors, local, reading, [*done.rock])
        before = {"model_before": model.without_departures().with_sea()}
        done.groups["facies"] = facies_with_wells(reading, unknowns.active) | before
    elif (
        "saturation" in errors.get("deviation", ())
        and not model.tops
        and (uncertainty or OF_GAS in names)
    ):
        driest = unknowns.bounds["saturation"][0]
        done.groups["facies"] = facies_without_wells(model, errors["deviation"], driest)
    judged = model
    if isinstance(model.rock, Elastic) and isinstance(inversion.reported_start.rock, Han):
        judged = _second_step(model, inversion, errors, done)
    done.groups["uncertainty"] = errors
    if samples or len(inversion.kept_out):
        every = _again(objective, objective.inversion.with_all_shots(), model, names)
        local = BandLinearisation(every, every.parameterisation.start, model)
    done.groups["fit"] = describe_fit(local, used, dense=dense)
    if judged is not model:
        local = local.objective.at(local.objective.parameterisation.field(judged))
    resolution = errors.get("resolved", {})
    done.groups["quality"] = assess(inversion, data, start, local, begun, done.rock, resolution)
    if is_final:
        done.groups["seismograms"] = compared_shots(inversion, objective.band.pool, start, model)
    return done


def _second_step(
    model: EarthModel, inversion: Inversion, errors: Tree, done: Conclusion
) -> EarthModel:
    """Add the two-step route's rock and its deviations, and return the speeds that it has."""
    start = inversion.reported_start
    rock, deviations = rock_behind(model, start, inversion.unknowns.active, errors)
    done.rock = {name: rock[name].copy() for name in rock.rock.names}
    if errors:
        errors["deviation"] |= {name: deviations[name] for name in done.rock}
        cells = inversion.unknowns.active.reshape(rock["clay"].shape)
        errors["resolved"] = {
            p.name: resolved_share((deviations[p.name][cells] / p.spread) ** 2)
            for p in rock.rock.parameters
        }
    return model.taking(rock.as_elastic())


def _read_values(reading: RockReading, model: EarthModel, inversion: Inversion) -> dict[str, Real]:
    """Return what was read, within the user's bounds. What the user has held fixed stays so."""
    own, unknowns, values = model.without_departures().by_name(), inversion.unknowns, {}
    for name, read in reading.means.items():
        if name not in own:
            values[name] = np.where(unknowns.active, read, float(name == "saturation"))
        elif name in unknowns.bounds:
            bounds = unknowns.expected.bounds.get(
                name, model.parameters[model.names.index(name)].limits
            )
            values[name] = np.where(unknowns.active, np.clip(read, bounds[0], bounds[1]), own[name])
    return values


def _again(
    objective: BandObjective, inversion: Inversion, model: EarthModel, names: list[str]
) -> BandObjective:
    """Return an objective on the same meshes."""
    return BandObjective(
        inversion, objective.band, objective.data, model, names, objective.least_misfit
    )
