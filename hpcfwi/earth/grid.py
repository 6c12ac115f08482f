"""The model's grid, and the cells of constant properties that it defines."""

import logging
import numbers
from dataclasses import dataclass, field

import numpy as np

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.earth.anisotropy import Anisotropy
from hpcfwi.earth.attenuation import ConstantQ
from hpcfwi.earth.relief import Relief
from hpcfwi.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Cells:
    """A box cut into rectangles by edges (m) along z and x. The outer cells go on beyond it.

    They hold all but the rock's own parameters: where the water and the air are, Q and anisotropy.
    """

    z: Real
    x: Real
    water: Mask = field(default_factory=lambda: np.array(False))
    attenuation: ConstantQ | None = None
    rounding: float = 0.0  # m, by which the cells' sea floor may miss the true one
    fixed: Mask = field(default_factory=lambda: np.array(False))  # needs no derivatives
    anisotropy: Anisotropy | None = None
    relief: Relief | None = None
    air: Mask = field(default_factory=lambda: np.array(False))  # above the relief
    acoustic: bool = False  # whether the rock too is taken for a fluid
    #: Those of Q and the anisotropy that are inverted for. A solver gets them with each medium.
    freed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "water", np.broadcast_to(self.water, self.shape))
        object.__setattr__(self, "air", np.broadcast_to(self.air, self.shape))
        object.__setattr__(self, "fixed", self.fixed | self.water | self.air)

    @property
    def rock(self) -> Mask:
        """The cells that are neither water nor air."""
        return ~(self.water | self.air)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.z) - 1, len(self.x) - 1

    def index(self, positions: Real) -> Index:
        """The row and the column of the cells at [..., (x, z)]. An edge counts with the first."""
        x, z = positions[..., 0], positions[..., -1]
        return np.array([np.searchsorted(self.z[1:-1], z), np.searchsorted(self.x[1:-1], x)])

    def snap_to_sea_floor(self, positions: Real, kind: str) -> tuple[Real, Index]:
        """Positions of one kind of source or receiver, and the flat index of each one's cell.

        Within rounding of the sea floor, geophones and forces sink onto it, and hydrophones and
        pressure sources rise to it. An explosion on the sea floor is in the water.
        """
        (rows, columns), z, slack = self.index(positions), positions[:, -1], 1e-7 * np.ptp(self.z)
        if rises := kind in ("p", "pressure", "explosion"):
            floor, others = self.z[rows], np.maximum(rows - 1, 0)
            reach = slack + self.rounding * (kind != "explosion")
        else:
            floor, others = self.z[rows + 1], np.minimum(rows + 1, self.shape[0] - 1)
            reach = max(self.rounding - slack, slack)
        moves = (self.water[rows, columns] != rises) & (self.water[others, columns] == rises)
        moves &= abs(z - floor) <= reach
        cells = np.where(moves, others, rows) * self.shape[1] + columns
        return np.column_stack([positions[:, :-1], np.where(moves, floor, z)]), cells


@dataclass(frozen=True)
class Grid:
    """The evenly spaced samples on which a model is given. x points to the right, and z down.

    Sample [k, i] lies at x = origin[0] + i * spacing, z = origin[1] + k * spacing. The grid holds
    the model only: the solvers make their own meshes, and add absorbing layers outside it.

    Parameters
    ----------
    shape
        The numbers of samples (nz, nx).
    spacing
        The distance between samples, in m.
    origin
        The position (x, z) of sample [0, 0], in m.
    ny
        For a grid in 3D, the number of samples along y. A model's arrays then have the shape (nz,
        ny, nx).
    y0
        The y of the first sample in 3D, in m.
    """

    shape: tuple[int, int]
    spacing: float
    origin: tuple[float, float] = (0.0, 0.0)
    ny: int | None = field(default=None, kw_only=True)
    y0: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        shape, origin = np.asarray(self.shape), np.asarray(self.origin)
        if shape.shape != (2,) or shape.dtype.kind not in "iuO":
            raise InputError(
                f"shape must be two whole numbers (nz, nx), not {self.shape}. In 3D, give ny too."
            )
        if origin.shape != (2,) or origin.dtype.kind not in "fiu" or not np.isfinite(origin).all():
            raise InputError(f"origin must be two finite numbers (x, z) in m, not {self.origin}.")
        object.__setattr__(self, "shape", tuple(shape.tolist()))
        object.__setattr__(self, "origin", tuple(origin.astype(float).tolist()))
        if min(self.samples) < 2:
            raise InputError(f"shape must be at least 2 along each axis, not {[*self.samples]}.")
        if not isinstance(self.spacing, numbers.Real) or not 1e-12 < self.spacing < 1e12:
            raise InputError(f"spacing must be a positive length in m, not {self.spacing}.")
        object.__setattr__(self, "spacing", float(self.spacing))

    @property
    def x(self) -> Real:
        """The samples' x in m, shape (nx,)."""
        return self.origin[0] + self.spacing * np.arange(self.shape[1])

    @property
    def y(self) -> Real:
        """The samples' y in m, shape (ny,); empty in 2D."""
        return self.y0 + self.spacing * np.arange(self.ny or 0)

    @property
    def samples(self) -> tuple[int, ...]:
        """The shape of a model's arrays: (nz, nx), or in 3D (nz, ny, nx)."""
        return self.shape if self.ny is None else (self.shape[0], self.ny, self.shape[1])

    @property
    def z(self) -> Real:
        """The samples' depths in m, shape (nz,)."""
        return self.origin[1] + self.spacing * np.arange(self.shape[0])

    @property
    def cells(self) -> Cells:
        """Every point takes the nearest sample's value, so the outer cells are half as wide.

        In 3D the sections at each y stand side by side.
        """
        x = self.x[0] + self.spacing * np.arange(np.prod(self.samples[1:]))
        return Cells(between(self.z), between(x), rounding=self.spacing / 2)

    def warn_of_kilometres(self, name: str, x: Real) -> None:
        """Warn of a line through points whose x would span the grid if they were in km."""
        if 0 < np.ptp(x) < min(2e-3 * np.ptp(self.x), self.spacing * 2):
            log.warning(f"{name}: its x span {np.ptp(x):.3g} m of the grid's. Are they in km?")

    def require_inside(self, positions: Real) -> None:
        """Refuse positions that lie outside. The edge, to within rounding, is inside."""
        slack = 1e-6 * self.spacing
        if self.ny and positions.shape[1] == 2:
            raise InputError("positions must be x, y, z, since the grid is in 3D.")
        for name, column in {"x": 0, **({"y": 1} if self.ny else {}), "z": -1}.items():
            values, axis = positions[:, column], getattr(self, name)
            (outside,) = np.nonzero((values < axis[0] - slack) | (values > axis[-1] + slack))
            if len(outside):
                others = f" So do {len(outside) - 1} more." if len(outside) > 1 else ""
                raise InputError(
                    f"position {outside[0] + 1} ({name} = {values[outside[0]]:.10g} m) lies outside"
                    f" the grid ({name} from {axis[0]:.10g} to {axis[-1]:.10g} m).{others}"
                )


def between(samples: Real) -> Real:
    """The edges of their cells, from the first sample to the last."""
    return np.r_[samples[0], (samples[:-1] + samples[1:]) / 2, samples[-1]]
