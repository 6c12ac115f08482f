"""The facies of the wells: shale, wet sand and gas sand, each a Gaussian with a trend in depth."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import Grid
from hpcfwi.rock import velocities
from hpcfwi.rock.base import medium_from_velocities
from hpcfwi.rock.granular import SoftSand
from hpcfwi.rock.mixing import dry_modulus, gassmann
from hpcfwi.wells.analysis import pooled
from hpcfwi.wells.statistics import varies
from hpcfwi.wells.well import Well, as_fields, in_cells

log = logging.getLogger(__name__)

NAMES = "shale", "wet_sand", "gas_sand"
_PAY = 0.7  # the water saturation below which rock counts as holding gas or oil
_USUAL_SATURATION = 0.3  # of a reservoir, if no well has found one
# Of the sand. A well is aimed at a trap, so its own share of gas would be far too high.
_GAS_SHARE = 0.05
_GAS_DEVIATION, _FEWEST = 0.05, 3


@dataclass(frozen=True, eq=False)
class Facies:
    """The first axis is that of `NAMES`. Values are the parameters `names`, or logarithms."""

    names: list[str]
    #: Of all cells, (3,).
    shares: Real
    #: At each row of cells, (3, n_parameters, nz).
    means: Real
    #: (3, n_parameters, n_parameters)
    covariances: Real
    #: The first and the last row that the wells have logged.
    rows: tuple[int, int]


def reservoir(logs: Mapping[str, Real]) -> tuple[Mask, float]:
    """Return which samples are sand, and the water saturation of the reservoir."""
    pay = logs["saturation"] < _PAY
    saturation = np.median(logs["saturation"][pay]) if pay.sum() >= _FEWEST else _USUAL_SATURATION
    return _is_sand(logs, pay) | pay, round(float(saturation), 2)


def facies_of(
    wells: Sequence[Well], grid: Grid, names: Sequence[str], logarithmic: Collection[str]
) -> Facies | None:
    """Return the facies in those `names` that the wells have logged, or None if they are too short.

    Blind wells do not count.
    """
    cells = [{"depth": grid.z} | in_cells(well, grid) for well in wells if not well.blind]
    if not cells:
        return None
    logged = [
        [n for n in names if n in one and (n == "saturation" or varies(one[n]))] for one in cells
    ]
    logs, names = pooled(cells), max(logged, key=len)
    known = np.isfinite(as_fields(logs, [*names, "saturation"], logarithmic)).all(axis=0)
    logs = {name: values[known] for name, values in logs.items()}
    (sand, saturation), pay = reservoir(logs), logs["saturation"] < _PAY
    if not names or min(sand.sum(), (~sand).sum()) < _FEWEST:
        log.warning(
            f"The wells' logs of {', '.join(names) or 'the parameters'} show no two kinds of rock"
            " in the model's cells, so the result has no facies."
        )
        return None
    if not {"saturation", "vp", "density"} & {*names}:
        log.warning(
            "No parameter that is inverted for and logged tells of gas, so its probability is only"
            f" the {100 * _GAS_SHARE:g} % of the sand that is assumed."
        )
    # Every sand is shown once wet and once with gas, whichever it holds.
    wet, gas = (
        as_fields(_substituted(logs, pay, fluid), names, logarithmic) for fluid in (1, saturation)
    )
    depth = logs["depth"] - logs["depth"].mean()
    pure = _pure(sand, logs["depth"], grid.spacing)
    design = np.c_[depth, sand, ~sand][pure]
    slope = np.linalg.lstsq(design, wet.T[pure], rcond=None)[0][0][:, None]
    kinds = (wet, ~sand), (wet, sand), (gas, sand)
    groups = [(values - slope * depth)[:, kind & pure] for values, kind in kinds]
    covariances = np.array([np.atleast_2d(np.cov(group)) for group in groups])
    if "saturation" in names:
        covariances[2, names.index("saturation"), names.index("saturation")] = _GAS_DEVIATION**2
    means = np.array([group.mean(axis=1) for group in groups])[..., None]
    ends = logs["depth"].min(), logs["depth"].max()
    return Facies(
        names=names,
        shares=np.array([1 - sand.mean(), *sand.mean() * np.array([1 - _GAS_SHARE, _GAS_SHARE])]),
        means=means + slope * (np.clip(grid.z, *ends) - logs["depth"].mean()),
        covariances=covariances,
        rows=(int(np.searchsorted(grid.z, ends[0])), int(np.searchsorted(grid.z, ends[1]))),
    )


def _pure(sand: Mask, depths: Real, spacing: float) -> Mask:
    """Return the cells away from the edges of beds, or all if the beds are too thin to have any.

    A cell that straddles an edge is a mixture of two facies, and would blur both.
    """
    edges = (sand[1:] != sand[:-1]) & (abs(np.diff(depths) - spacing) < spacing / 2)
    pure = ~(np.r_[False, edges] | np.r_[edges, False])
    plenty = all(np.sum(kind & pure) >= max(_FEWEST, kind.sum() / 3) for kind in (sand, ~sand))
    return pure if plenty else np.ones_like(pure)


def _is_sand(logs: Mapping[str, Real], pay: Mask) -> Mask:
    """Split the samples in two by their clay, or else by the best sign of sand that is logged."""
    with np.errstate(all="ignore"):
        signs = [-logs["clay"], logs["vs"] / logs["vp"], logs["porosity"], -logs["density"]]
    values = next((sign for sign in signs if varies(sign[~pay])), logs["vp"])
    if (known := np.isfinite(values) & ~pay).sum() < 2 * _FEWEST or not varies(values[known]):
        return np.ones(len(values), bool)
    if not varies(logs["clay"]):
        # Burial changes the other logs too.
        depth = logs["depth"]
        values = values - np.polyval(np.polyfit(depth[known], values[known], 1), depth)
    first = np.mean(values[known]) + np.std(values[known]) * np.array([-0.5, 0.5])
    return values > kmeans2(values[known], first, 30, minit="matrix")[0].mean()


def _substituted(logs: Mapping[str, Real], pay: Mask, saturation: float) -> dict[str, Real]:
    """Return the logs of the same rock at another saturation, by Gassmann's equation.

    The minerals and the fluids are the usual ones. Without its log, porosity follows from density.
    """
    rock, clay = SoftSand(), np.nan_to_num(logs["clay"], nan=0.1)
    (before, lighter), (after, heavier) = (
        rock.fluid(np.array([[0], [0], [1]]) * water)
        for water in (np.where(pay, logs["saturation"], 1), np.array([saturation]))
    )
    grains, solid = rock.grains(clay)[0], rock.grain_density(clay)
    implied = (solid - logs["density"]) / (solid - lighter)
    porosity = np.clip(np.where(np.isnan(logs["porosity"]), implied, logs["porosity"]), 0.02, 0.6)
    bulk, shear, density = medium_from_velocities(logs["vp"], logs["vs"], logs["density"])
    with np.errstate(all="ignore"):
        dry = np.clip(dry_modulus(porosity, bulk, grains, before), shear / 3, 0.95 * grains)
        change = gassmann(porosity, dry, grains, after) - gassmann(porosity, dry, grains, before)
        density = density + porosity * (heavier - lighter)
        medium = np.stack([np.maximum(bulk + change, shear / 3), shear, density])
        elastic = dict(zip(("vp", "vs", "density"), [*velocities(medium), density], strict=True))
    changed = {n: np.where(np.isfinite(v), v, logs[n]) for n, v in elastic.items()}
    return dict(logs) | changed | {"saturation": np.full(len(pay), float(saturation))}
