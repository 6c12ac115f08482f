"""The model's grid, and the cells of constant properties that it defines."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError


@dataclass(frozen=True, eq=False)
class Cells:
    """A box cut into rectangles by edges (m) along z and x. The outer cells go on beyond it."""

    z: Real
    x: Real

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.z) - 1, len(self.x) - 1


@dataclass(frozen=True)
class Grid:
    """Sample [k, i] sits at x = origin[0] + i * spacing, z = origin[1] + k * spacing, in m."""

    shape: tuple[int, int]
    spacing: float
    origin: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if len(self.shape) != 2 or min(self.shape) < 2:
            raise InputError(f"shape must be [nz, nx], each at least 2, not {list(self.shape)}.")
        if not 0 < self.spacing < np.inf:
            raise InputError(f"spacing must be a positive length in m, not {self.spacing}.")

    @property
    def x(self) -> Real:
        return self.origin[0] + self.spacing * np.arange(self.shape[1])

    @property
    def z(self) -> Real:
        return self.origin[1] + self.spacing * np.arange(self.shape[0])

    @property
    def cells(self) -> Cells:
        """Every point takes the nearest sample's value, so the outer cells are half as wide."""
        z, x = (np.r_[at[0], (at[:-1] + at[1:]) / 2, at[-1]] for at in (self.z, self.x))
        return Cells(z, x)

    def require_inside(self, positions: Real) -> None:
        """Refuse rows of x, z that lie outside. The edge, to within rounding, is inside."""
        slack = 1e-6 * self.spacing
        for name, values, axis in zip("xz", positions.T, (self.x, self.z), strict=True):
            (outside,) = np.nonzero((values < axis[0] - slack) | (values > axis[-1] + slack))
            if len(outside):
                others = f" So do {len(outside) - 1} more." if len(outside) > 1 else ""
                raise InputError(
                    f"position {outside[0] + 1} ({name} = {values[outside[0]]:.10g} m) lies outside"
                    f" the grid ({name} from {axis[0]:.10g} to {axis[-1]:.10g} m).{others}"
                )
