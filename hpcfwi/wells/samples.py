"""The wells' rock as an inversion would show it, wet and with gas: the samples to read it by."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hpcfwi.arrays import Real
from hpcfwi.earth import Grid
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.rock.upscaling import backus
from hpcfwi.wells.substitution import completed, is_reservoir, substituted
from hpcfwi.wells.well import Well, cell_mean, column, logs_of

#: The water saturations that a pool may have. They are the middles of five equal ranges.
SATURATIONS = np.linspace(0.1, 0.9, 5)
SOLID = "porosity", "clay"
_PER_CELL, _MOST_SAMPLES = 3, 450  # the second bounds the cost of a long log
_LEAST_ERROR = 0.005  # for an inversion that meets the logs exactly
_BLURS = np.linspace(0.01, 2, 11)  # in cells; those that are tried


@dataclass(frozen=True, eq=False)
class Samples:
    """Overlapping pieces of the logs, each one cell thick, from the top of each well down.

    Elastic values are the logarithms of the speeds and the density that the inversion has found.
    """

    z: Real  # m, (n,)
    #: How many samples there are in the thickness of a cell.
    per_cell: float
    #: Porosity and clay, (2, n).
    solid: Real
    #: With water in all pores, blurred and biased as the inversion is at the wells, (n_elastic, n).
    wet: Real
    #: What gas at each of the `SATURATIONS` adds to that, (5, n_elastic, n).
    gas: Real
    #: The share of each sample that could hold gas, (n,).
    reservoir: Real
    #: The covariance of the inversion's errors at the wells, (n_elastic, n_elastic).
    errors: Real

    @staticmethod
    def of(
        wells: Sequence[Well], rock: ShalySand, grid: Grid, found: Mapping[str, Real]
    ) -> "Samples | None":
        """Return None if the logs are too short. `found` has those logarithms by name, (nz, nx).

        They are NaN where nothing was inverted for. The `rock` has the minerals and the fluids.
        """
        length = sum(min(np.ptp(logs_of(well)["depth"]), np.ptp(grid.z)) for well in wells)
        step = max(grid.spacing / _PER_CELL, length / _MOST_SAMPLES)
        parts = [_along(well, rock, grid, found, step) for well in wells]
        z, solid, logged, wet, gas, reservoir, seen = (
            np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)
        )
        if len(z) * step < (len(found) + 1) * grid.spacing:
            return None
        blur = partial(gaussian_filter1d, mode="nearest")
        gaps = np.array([seen - blur(logged, width * grid.spacing / step) for width in _BLURS])
        best = gaps.var(axis=2).argmin(axis=0)
        errors = gaps[best, range(len(best))]
        widths = _BLURS[best] * grid.spacing / step
        wet = np.array([*map(blur, wet, widths)]) + errors.mean(axis=1, keepdims=True)
        covariance = np.cov(errors) + _LEAST_ERROR**2 * np.eye(len(errors))
        return Samples(z, grid.spacing / step, solid, wet, gas, reservoir, covariance)


def _along(
    well: Well, rock: ShalySand, grid: Grid, found: Mapping[str, Real], step: float
) -> list[Real]:
    """Return a well's part of the `Samples`, with its logs as they are and the inversion there."""
    logs, z = completed(logs_of(well), rock), np.arange(grid.z[0], grid.z[-1], step)
    mean = cell_mean(well, z, grid.spacing)

    def elastic(values: Mapping[str, Real]) -> Real:
        upscaled = backus(values, mean)
        return np.log([upscaled[name] for name in found])

    wet = elastic(substituted(logs, rock, 1.0))
    gas = np.array([elastic(substituted(logs, rock, level)) - wet for level in SATURATIONS])
    seen = np.array(
        [np.interp(z, grid.z, field[:, column(well, grid)]) for field in found.values()]
    )
    solid = np.array([mean(logs[name]) for name in SOLID])
    known = np.isfinite(np.vstack([wet, *gas, seen, solid])).all(axis=0)
    columns = z, solid, elastic(logs), wet, gas, mean(1.0 * is_reservoir(logs)), seen
    return [values[..., known] for values in columns]
