"""Bringing a property from its own samples onto a grid, and smoothing it there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth.grid import Grid
from hpcfwi.errors import InputError


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` [z, x] at the evenly spaced `z` and `x` (m)."""

    values: Real
    z: Real
    x: Real

    def nearest(self, grid: Grid) -> Real:
        rows, columns = (
            np.searchsorted((old[1:] + old[:-1]) / 2, at) for old, at in self._axes(grid)
        )
        return self.values[rows[:, None], columns]

    def mean(self, grid: Grid, water: Mask | None = None) -> Real:
        """Over each cell. Samples of `water` and of rock do not mix: the majority counts."""
        down, across = (
            overlaps(_edges(old), _edges(at)[:-1], _edges(at)[1:]) for old, at in self._axes(grid)
        )

        def average(values: Real) -> Real:
            return down @ values @ across.T

        if water is None or water.shape != self.values.shape:
            return average(self.values)
        return _apart(average, self.values, water, average(water.astype(np.float32)) > 0.5 + 1e-6)

    def _axes(self, grid: Grid) -> list[tuple[Real, Real]]:
        axes = [(self.z, grid.z), (self.x, grid.x)]
        for name, (old, at) in zip("zx", axes, strict=True):
            slack = (0.5 + 1e-6) * (old[1] - old[0])
            if at[0] < old[0] - slack or at[-1] > old[-1] + slack:
                raise InputError(
                    f"covers {name} from {old[0]:.10g} to {old[-1]:.10g} m, but the grid reaches"
                    f" from {at[0]:.10g} to {at[-1]:.10g} m."
                )
        return axes


def smooth(values: Real, width: float, water: Mask) -> Real:
    """By a Gaussian whose deviation is `width` cells. The sea floor stays sharp."""
    width = min(width, 10 * max(water.shape))
    return _apart(lambda part: gaussian_filter(part, width, mode="nearest"), values, water, water)


def _apart(average: Callable[[Real], Real], values: Real, water: Mask, flooded: Mask) -> Real:
    """The average of the `water`'s values where the result is `flooded`, and else of the others."""
    if not water.any():
        return average(values)
    sums, weights = (
        np.where(flooded, average(part * water), average(part * ~water))
        for part in (values, np.ones_like(values))
    )
    return sums / weights


def overlaps(edges: Real, lows: Real, highs: Real) -> Real:
    """The share that each cell between `edges` has in each interval, [interval, cell]."""
    lengths = np.minimum.outer(highs, edges[1:]) - np.maximum.outer(lows, edges[:-1])
    lengths[lengths < 1e-6 * (highs - lows)[:, None]] = 0
    return lengths / lengths.sum(axis=1, keepdims=True)


def _edges(samples: Real) -> Real:
    half = (samples[1] - samples[0]) / 2
    return np.r_[samples - half, samples[-1] + half]
