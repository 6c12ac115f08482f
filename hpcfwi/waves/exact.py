"""Exact solutions."""

import numpy as np
from scipy.special import hankel1

from hpcfwi.arrays import Complex, Real
from hpcfwi.errors import InputError, suggest
from hpcfwi.survey import SOURCE_KINDS


def elastic_green(
    offsets: Real, omega: complex, vp: float, vs: float, density: float, kind: str
) -> Complex:
    """Displacement (m) from a unit line source in a uniform solid, [..., (ux, uz)].

    `offsets` holds receiver minus source, [..., (x, z)] in m, and must not be zero.
    """
    if kind not in SOURCE_KINDS[:3]:
        raise InputError(f"'{kind}' is no source in a solid. {suggest(kind, SOURCE_KINDS[:3])}")
    distance = np.linalg.norm(offsets, axis=-1, keepdims=True)
    direction = offsets / distance

    def scalar(speed: float) -> tuple[Complex, Complex]:
        """The Helmholtz equation's Green's function and its radial derivative."""
        k = omega / speed
        return 0.25j * hankel1(0, k * distance), -0.25j * k * hankel1(1, k * distance)

    if kind == "explosion":
        return -scalar(vp)[1] * direction / (density * vp**2)
    force = np.array([kind == "force_x", kind == "force_z"], dtype=float)
    radial = direction * (direction @ force)[..., None]

    def grad_div(speed: float) -> Complex:
        green, slope = scalar(speed)
        return -((omega / speed) ** 2) * green * radial + slope / distance * (force - 2 * radial)

    return (scalar(vs)[0] * force / vs**2 + (grad_div(vs) - grad_div(vp)) / omega**2) / density
