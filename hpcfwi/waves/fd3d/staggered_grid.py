"""The staggered grid, and where each field sits on it. Arrays are [x, y, z].

The fields are the solid's velocity v, the flow's rate q, the stress s and the pore pressure p.

A free surface has one row of *ghost* nodes above it, which hold no stress. Their velocities are
extrapolated from below, and the forces on them are passed down with the same factors. That keeps
the two halves of a step each other's transpose, and so conserves the energy.
"""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real

AXES = "xyz"
ABSORBING = 12  # cells in each absorbing layer
#: How far beyond the model a grid reaches, in cells. Stations stay clear of the absorption.
MARGIN = ABSORBING + 3
#: The row of a free surface.
SURFACE = 1
#: Of the rows from there down, for a ghost.
EXTRAPOLATION = 3, -3, 1
# The shares of a cell that those rows stand for, if they lie at whole or at half steps. The rotated
# grid has Gregory's rules. The standard grid's are fitted to the speed and the amplitudes of
# Rayleigh's wave, for vp / vs from 1.7 to 3.
_SHARES = {
    False: ((0.3866, 1.1587, 0.9547), (1.0132, 1.0077, 0.9791)),
    True: ((3 / 8, 7 / 6, 23 / 24), (13 / 12, 7 / 8, 25 / 24)),
}


def pair(first: str, second: str) -> str:
    return "".join(sorted(first + second))


def stress(first: str, second: str) -> str:
    return "s" + pair(first, second)


@dataclass(frozen=True)
class StaggeredGrid:
    shape: tuple[int, ...]
    spacing: float  # m
    origin: tuple[float, ...]  # m
    time_step: float  # s
    rotated: bool
    free_top: bool
    porous: bool
    flat: bool  # whether the rock changes with depth alone

    @property
    def cells(self) -> int:
        return int(np.prod(self.shape, dtype=object))

    @property
    def first_inside(self) -> tuple[int, int, int]:
        """The first node in the model along each axis."""
        return MARGIN, MARGIN, SURFACE if self.free_top else MARGIN

    @property
    def velocities(self) -> list[str]:
        return [kind + axis for kind in ("vq" if self.porous else "v") for axis in AXES]

    @property
    def stresses(self) -> list[str]:
        return ["sxx", "syy", "szz", "sxy", "sxz", "syz", *(["p"] if self.porous else [])]

    def offsets(self, field: str) -> tuple[float, ...]:
        """Return the offsets of a field's nodes, in cells."""
        if self.rotated:
            return (0.0 if field[0] in "vq" else 0.5,) * 3
        return tuple(field[1:].count(axis) % 2 / 2 for axis in AXES)

    def places(self, field: str) -> list[Real]:
        """Return the positions of a field's nodes along each axis, in m."""
        parts = zip(self.origin, self.shape, self.offsets(field), strict=True)
        return [start + self.spacing * (np.arange(count) + shift) for start, count, shift in parts]

    def shares(self, field: str) -> Real:
        """Return each row's share of a cell. A mass or a stress is stored times its share."""
        shares = np.ones(self.shape[2])
        if self.free_top:
            shares[: SURFACE + 3] = 0, *_SHARES[self.rotated][self.offsets(field)[2] > 0]
        return shares

    def absorption(
        self, axis: int, offset: float, speed: float, contrast: float, frequency: float
    ) -> dict[str, Real]:
        """The decay and the gain of a convolutional PML's memory (Komatitsch & Martin 2007).

        A PML feeds guided waves whose energy runs against their phase. A `contrast` of speeds
        brings such waves, and so do the rotated grid's checkerboards. The stresses therefore lose a
        little to friction too. It reflects, so it is no stronger than such waves need. That for
        checkerboards acts at the far end only, where little else arrives.
        """
        at, last = np.arange(self.shape[axis]) + offset, self.shape[axis] - 1
        start = -np.inf if axis == 2 and self.free_top else ABSORBING - 0.5
        depth = np.clip(np.maximum(start - at, at - (last - ABSORBING + 0.5)) / ABSORBING, 0, 1)
        rate = 1.5 * np.log(1e5) * speed / (ABSORBING * self.spacing) * depth**2
        shift = np.pi * frequency * (1.05 - depth)
        decay = np.exp(-(rate + shift) * self.time_step)
        share = min(0.01 * (contrast - 1) ** 2, 0.3) + 0.08 * depth**8 * self.rotated
        friction = np.exp(-share * rate * self.time_step)
        return {"decay": decay, "gain": rate * (decay - 1) / (rate + shift), "friction": friction}


def courant_limit(rotated: bool, free_top: bool) -> float:
    """Return the stable limit of the fastest speed times the time step, over the spacing."""
    return 6 / 7 / (1 + 0.05 * free_top if rotated else 3**0.5)
