"""The plane waves of flat layers, at many horizontal wavenumbers k at once.

What is continuous between layers has an *even* part (ux, the normal stress, -p), which a wave
shares with its mirror image, and an *odd* part (the shear stress, uz, wz). With the waves that go
down as columns, even^T odd is diagonal, so neither matrix needs inverting.

Every layer has three waves. Those that elastic rock, water and the air lack are stood in for by
*ghosts*, which carry no energy and die at once. They give each kind of interface its conditions.
"""

from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.rock.porous import Porous, Wave, plane_waves

_NIL = 1e-30
# The even and the odd column of each ghost.
_SLIDING = (1, 0, 0), (_NIL, 0, 0)  # no shear stress
_SEALED = (0, 0, 1), (0, 0, _NIL**2)  # no flow
_LOOSE = (0, _NIL, 0), (0, 1, -1)  # no stress but the pressure
_LIFTING = (0, _NIL, 0), (0, 1, 0)  # no normal stress
_DRAINED = (0, 0, _NIL), (0, 0, 1)  # no pressure


class Modes(NamedTuple):
    """Arrays are [row, wave, k] or [wave, k]."""

    even: Complex
    odd: Complex
    norms: Complex  # the diagonal of even^T odd
    vertical: Complex  # wavenumbers
    real: Mask  # not a ghost, [wave, 1]
    along: Complex  # the horizontal displacement of each wave that goes down
    down: Complex  # the vertical one

    def phases(self, distance: float | Real) -> Complex:
        """What a way of this vertical length does to each wave, [..., wave, k]."""
        return self.real * np.exp(np.multiply.outer(1j * distance, self.vertical))


class Layers:
    """Between `edges` (m). The last layer goes on downwards; the first upwards, or ends in air."""

    def __init__(self, medium: Porous, edges: Real, omega: complex) -> None:
        self.medium, self.edges, self.omega = medium, edges, omega
        #: each part as [wave, layer]
        self.waves = Wave(*map(np.array, zip(*plane_waves(medium), strict=True)))
        self.wavenumbers = self.waves.wavenumber(omega)

    def __len__(self) -> int:
        return len(self.edges) - 1

    def modes(self, layer: int, k: Complex) -> Modes:
        """Return the modes of the P waves and the SV wave."""
        medium, total = self.medium.take(layer), self.wavenumbers[:, layer, None]
        exists, _, flow, modulus, pressure = (part[:, layer, None] for part in self.waves)
        vertical = _vertical(total, k)
        along, down = k * (1 / total), vertical * (1 / total)
        along[2], down[2] = down[2], -along[2]
        even, odd = np.empty((2, 3, 3, len(k)), complex)
        twist, inertia = 2j * medium.shear * k, medium.density + medium.fluid_density * flow
        inertia = 1j * self.omega**2 * inertia / total
        even[0], even[1], even[2] = along, -twist * along, 1j * pressure * total * medium.has_pores
        odd[0], odd[1], odd[2] = twist * down, down, flow * down
        even[1, :2] += inertia[:2]
        odd[0, 2] += inertia[2]
        norms = 1j * modulus * vertical
        if medium.is_water:
            even[0, 0], even[2, 0], odd[1, 0], odd[2, 0] = 0, even[1, 0], 0, down[0]
        ghosts = {1: _LOOSE, 2: _SLIDING} if medium.is_water else {} if exists[1] else {1: _SEALED}
        for wave, ghost in ghosts.items():
            even[:, wave], odd[:, wave] = np.array(ghost)[..., None]
            norms[wave], vertical[wave] = np.dot(*ghost), 1
        return Modes(even, odd, norms, vertical, exists, along, down)

    def crosswise(self, layer: int, k: Complex) -> Modes:
        """Return the mode of the SH wave."""
        exists, ones = self.waves.exists[2:, layer, None], np.ones((1, len(k)))
        vertical = _vertical(self.wavenumbers[2:, layer, None], k)
        norms = 1j * self.medium.shear[layer] * vertical if exists else _NIL * ones
        return Modes(ones[None], norms[None], norms, vertical, exists, ones, 0 * ones)


def air(waves: int, sealed: bool) -> tuple[Complex, Complex]:
    """The even and the odd matrix above a free surface."""
    ghosts = np.array([_SLIDING, _LIFTING, _SEALED if sealed else _DRAINED])
    even, odd = ghosts.transpose(1, 2, 0)[:, :waves, :waves, None]
    return even, odd


def _vertical(wavenumbers: Complex, k: Complex) -> Complex:
    """The root that dies on its way."""
    return 1j * np.sqrt((k - wavenumbers) * (k + wavenumbers))
