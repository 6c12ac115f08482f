"""What is expected of the changes before any data: from the user, the wells, or experience."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from hpcfwi import defaults
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.rock import Acoustic, Elastic
from hpcfwi.rock.departures import Departing
from hpcfwi.wells.rock_from_wells import wet_logs
from hpcfwi.wells.statistics import variability
from hpcfwi.wells.well import Well, in_cells

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Expectations:
    """The first four are the arguments of `InverseProblem`."""

    bounds: Mapping[str, Sequence[float]]
    logarithmic: Sequence[str] | None
    spreads: Mapping[str, float]
    correlations: Mapping[str, float]
    #: In m, across and along the beds, if wells tell them.
    bed_lengths: tuple[float | None, float | None] = field(default=(None, None))

    @staticmethod
    def given(
        bounds: Mapping[str, Sequence[float]] | None,
        logarithmic: Sequence[str] | None,
        spreads: Mapping[str, float] | None,
        correlations: Mapping[str, float] | None,
    ) -> "Expectations":
        tables = {"bounds": bounds, "spreads": spreads, "correlations": correlations}
        for key, table in tables.items():
            if not isinstance(table, Mapping | None):
                raise InputError(f"{key} must be a dictionary by name, not {table!r:.60}.")
        logarithmic = (logarithmic,) if isinstance(logarithmic, str) else logarithmic
        return Expectations(bounds or {}, logarithmic, spreads or {}, correlations or {})


def expectations(
    reference: EarthModel,
    names: list[str],
    given: Expectations,
    wells: Sequence[Well],
    *,
    relative: bool,
) -> Expectations:
    """Fill in what is not `given` for the parameters `names`.

    If `relative`, speeds and density change by fractions, so that soil and rock are alike. One
    whose spread is given keeps its own unit.
    """
    spreads: dict[str, float] = {}
    correlations: dict[str, float] = {}
    logarithmic = given.logarithmic
    if relative and isinstance(reference.rock, Elastic | Acoustic):
        if logarithmic is None:
            logarithmic = [
                name for name in names if name in defaults.SPREADS.keys() - given.spreads
            ]
        spreads = {name: defaults.SPREADS[name] for name in defaults.SPREADS if name in logarithmic}
        correlations = defaults.CORRELATIONS
    expected = replace(given, logarithmic=logarithmic)
    rock, grid = reference.rock, reference.grid
    upscaled = [
        (
            well,
            wet_logs(well, grid, rock.base)
            if isinstance(rock, Departing)
            else in_cells(well, grid),
        )
        for well in wells
        if not well.blind
    ]
    if seen := variability(upscaled, reference, names, logarithmic or ()):
        deviations = np.sqrt(np.diag(seen.covariance))
        spreads |= dict(zip(seen.names, deviations.tolist(), strict=True))
        correlations = {
            f"{a}-{b}": float(seen.covariance[i, j] / (deviations[i] * deviations[j]))
            for (i, a), (j, b) in combinations(enumerate(seen.names), 2)
        }
        listed = ", ".join(
            f"{name} {value:.2g}" for name, value in (spreads | correlations).items()
        )
        log.info(
            f"From the wells: spreads and correlations {listed}; {seen.length:.3g} m across beds"
        )
        expected = replace(expected, bed_lengths=(seen.length, defaults.ASPECT * seen.length))
    return replace(
        expected,
        spreads=spreads | dict(given.spreads),
        correlations=given.correlations
        or _among(correlations | defaults.CORRELATIONS_OF_EXTRAS, reference),
    )


def _among(correlations: Mapping[str, float], model: EarthModel) -> dict[str, float]:
    """Return those of the model's parameters. A rock's own of an extra's name has none."""
    return {
        pair: value
        for pair, value in correlations.items()
        if {*pair.split("-")}
        <= {*(model.cells.freed if pair in defaults.CORRELATIONS_OF_EXTRAS else model.names)}
    }
