"""Transverse isotropy about a tilted axis, by Thomsen's (1986) epsilon and delta.

With vp and vs the speeds along the axis,

    c33 = rho vp^2,  c55 = rho vs^2,  c11 = c33 (1 + 2 epsilon),
    c13 = sqrt((c33 - c55) (c33 (1 + 2 delta) - c55)) - c55.

With Q the same holds for the complex c33 and c55.
"""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.rock import Parameter

THOMSEN = (
    Parameter("epsilon", "1", limits=(-0.4, 2), bounds=(-0.1, 0.6), spread=0.06),
    Parameter("delta", "1", limits=(-0.45, 2), bounds=(-0.2, 0.4), spread=0.04),
)
TILT = Parameter("tilt", "degrees", limits=(-180, 180), bounds=(-90, 90), spread=0)
_DIRECTIONS = np.radians(np.arange(0, 91, 15))  # from the axis


@dataclass(frozen=True, eq=False)
class Anisotropy:
    """All (nz, nx). The axis points along (sin tilt, cos tilt) in (x, z); tilt is in degrees."""

    epsilon: Real
    delta: Real
    tilt: Real


def stiffnesses(c33: Complex, c55: Complex, epsilon: Real, delta: Real) -> tuple[Complex, Complex]:
    """Return c11 and c13 in the frame of the axis, in the unit of the other two."""
    gap = c33 - c55
    return c33 * (1 + 2 * epsilon), gap * np.sqrt(1 + 2 * delta * c33 / gap) - c55


def is_stable(medium: Real, epsilon: Real, delta: Real) -> Mask:
    """Return where every strain in the section takes energy. `medium` is K, G and density."""
    c33 = medium[0] + 4 * medium[1] / 3
    with np.errstate(all="ignore"):
        c11, c13 = stiffnesses(c33, medium[1], epsilon, delta)
        return c11 * c33 > c13**2


def speed_range(medium: Real, epsilon: Real, delta: Real) -> tuple[Real, Real]:
    """Return the fastest phase speed of the P wave and the slowest of the S wave, in m/s."""
    c33, c55 = medium[0] + 4 * medium[1] / 3, medium[1]
    c11, c13 = stiffnesses(c33, c55, epsilon, delta)
    fastest, slowest = c33, c55
    for across, along in zip(np.sin(_DIRECTIONS) ** 2, np.cos(_DIRECTIONS) ** 2, strict=True):
        # The eigenvalues of Christoffel's matrix.
        mean = ((c11 + c55) * across + (c33 + c55) * along) / 2
        half_gap = ((c11 - c55) * across - (c33 - c55) * along) / 2
        root = np.sqrt(half_gap**2 + (c13 + c55) ** 2 * across * along)
        fastest, slowest = np.maximum(fastest, mean + root), np.minimum(slowest, mean - root)
    return np.sqrt(fastest / medium[2]), np.sqrt(np.maximum(slowest, 0) / medium[2])
