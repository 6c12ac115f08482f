"""The surface of the ground, where it is not the grid's first row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Mask, Real
from hpcfwi.errors import InputError

_STEEPEST = 60.0  # degrees


@dataclass(frozen=True, eq=False)
class Relief:
    """Straight lines through points at rising `x`, with depths `z` in m; level beyond them.

    `spacing` is the model's grid's, in m. A station within half of it lies on the surface.
    """

    x: Real
    z: Real
    spacing: float

    @staticmethod
    def through(given: ArrayLike, x: Real, z: Real, spacing: float) -> "Relief":
        """Return that of points [[x, z], ...] in any order, for a grid with these samples."""
        try:
            points = np.unique(np.array(given, float), axis=0)
        except (TypeError, ValueError):
            points = np.zeros(0)
        if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
            raise InputError(f"must be points [[x, z], ...] in m, not {given!r:.60}.")
        steps, rises = np.diff(points, axis=0).T
        if (steep := np.degrees(np.arctan2(abs(rises), steps)) > _STEEPEST).any():
            raise InputError(
                f"is steeper than {_STEEPEST:g} degrees at x = {points[steep.argmax(), 0]:g} m."
                ' For cliffs, give method "dg" a mesh.'
            )
        relief = Relief(points[:, 0], points[:, 1], spacing)
        depths = relief.depth(np.r_[x, np.clip(relief.x, x[0], x[-1])])
        if depths.min() < z[0] - spacing / 2 or depths.max() > z[-1] - spacing:
            raise InputError(
                f"runs from z = {depths.min():g} to {depths.max():g} m, but the grid from {z[0]:g}"
                f" to {z[-1]:g} m. z is the depth, so an elevation has the other sign."
            )
        return relief

    def depth(self, x: Real) -> Real:
        """Return the surface's z at these x, in m."""
        return np.interp(x, self.x, self.z)

    def above(self, x: Real, z: Real) -> Mask:
        """Return which samples of a grid lie in the air, (len(z), len(x))."""
        return z[:, None] < self.depth(x) - 1e-9 * self.spacing

    def below(self, positions: Real) -> Real:
        """Return how far rows of x, z lie below the surface, in m; 0 for those that lie on it."""
        depths = positions[:, -1] - self.depth(positions[:, 0])
        return np.where(abs(depths) <= (0.5 + 1e-9) * self.spacing, 0, depths)

    def require_below(self, positions: Real) -> None:
        """Refuse stations in the air."""
        if (in_air := (depths := self.below(positions)) < 0).any():
            first = int(in_air.argmax())
            raise InputError(
                f"position {first + 1} (x = {positions[first, 0]:g} m, z = {positions[first, -1]:g}"
                f" m) lies {-depths[first]:.3g} m above the surface."
            )


def surface_of_stations(sources: Real, receivers: Real) -> Real:
    """Return points [[x, z], ...] on the highest receivers, and on the sources beyond their ends.

    Other sources may be buried, and so are passed over.
    """
    beyond = (sources[:, 0] < receivers[:, 0].min()) | (sources[:, 0] > receivers[:, 0].max())
    points = np.unique(np.r_[receivers, sources[beyond]][:, [0, -1]], axis=0)
    return points[np.r_[True, np.diff(points[:, 0]) > 0]]
