"""The sea above a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Real
from hpcfwi.earth.grid import Grid
from hpcfwi.errors import InputError


@dataclass(frozen=True, eq=False)
class WaterLayer:
    """Water that takes the place of the rock above a floor."""

    floor: Real  # its depth (m) in each column of cells
    speed: float = 1500.0  # m/s
    density: float = 1010.0  # kg/m3


def floor_depths(given: ArrayLike, grid: Grid, tops: Sequence[float] | None) -> Real:
    """Return the depth (m) in each column of cells, of one depth or of points [[x, z], ...]."""
    points = np.asarray(given)
    flat, numbers = points.ndim == 0, points.dtype.kind in "fiu" and np.isfinite(points).all()
    if not (numbers and (flat or (points.ndim == 2 and points.shape[1] == 2 and len(points)))):
        raise InputError(f"must be a depth in m, or points [[x, z], ...], not {given!r:.60}.")
    x, z = np.array([[0, points]] if flat else points, float).T
    if np.any(np.diff(x) <= 0):
        raise InputError("x must increase from point to point.")
    grid.warn_of_kilometres("sea_floor", x)
    if not grid.z[0] + grid.spacing / 2 <= (floor := np.interp(grid.x, x, z)).max():
        raise InputError(
            f"lies above the grid, whose top is z = {grid.z[0]:g} m. z points down, in m and not"
            " km."
        )
    if tops and not (flat and z[0] in tops):
        raise InputError(f"must be one of the tops, {list(tops)}.")
    return floor[:1] if tops else np.tile(floor, grid.ny or 1)
