"""The case of a hammer line: a vertical force on elastic layers, recorded on their free surface.

Only the surface's own motion is needed then. So the recursion need carry nothing but the 2 x 2
admittance Y, with odd = Y even for the parts of `layers.py`, up from the half-space. It is
compiled, since a search takes tens of thousands of models.
"""

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.compiled import compiled

_HIDDEN = 14.0  # e-foldings on the way down, beyond which the surface feels no layer


@compiled
def surface_motion(
    k: Complex, omega: complex, thicknesses: Real, p_moduli: Complex, shear: Complex, density: Real
) -> Complex:
    """Return ux and uz of a unit force at the wavenumbers `k`, (2, n_wavenumbers). Units are SI."""
    motion, inertia = np.empty((2, len(k)), np.complex128), omega**2 * density
    of_p, of_s = inertia / p_moduli, inertia / shear
    s_decays = np.empty(len(shear), np.complex128)
    for j, along in enumerate(k):
        depth, lowest = 0.0, len(shear) - 1
        for n in range(len(shear)):
            s_decays[n] = _root(along**2 - of_s[n])
            depth += s_decays[n].real * thicknesses[n] if n < lowest else 0.0
            if depth > _HIDDEN:
                lowest = n
                break
        admittance = 0j, 0j, 0j, 0j
        for n in range(lowest, -1, -1):
            p, s = 1j * _root(along**2 - of_p[n]), 1j * s_decays[n]
            twist = 2j * shear[n] * along
            normal = 1j * inertia[n] - twist * along
            # Columns for the P and the S wave that go down.
            even, odd = (along, s, normal, -twist * s), (twist * p, normal, p, -along)
            if n < lowest:
                below = _product(admittance, even)
                r = _product(_inverse(_sum(odd, below, 1)), _sum(odd, below, -1))
                of_one, of_other = np.exp(1j * p * thicknesses[n]), np.exp(1j * s * thicknesses[n])
                mixed = of_one * of_other
                r = r[0] * of_one**2, r[1] * mixed, r[2] * mixed, r[3] * of_other**2
                even, odd = _sum(even, _product(even, r), 1), _sum(odd, _product(odd, r), -1)
            admittance = _product(odd, _inverse(even))
        # The shear stress is 0, and the normal stress -1.
        motion[0, j] = admittance[1] / admittance[0]
        motion[1, j] = admittance[2] * motion[0, j] - admittance[3]
    return motion


#: A 2 x 2 matrix, row by row.
Matrix = tuple[complex, complex, complex, complex]


@compiled
def _root(square: complex) -> complex:
    """The principal root, without the library's care for overflow, which takes half the time."""
    larger = np.sqrt((np.sqrt(square.real**2 + square.imag**2) + abs(square.real)) / 2)
    smaller = square.imag / (2 * larger)
    if square.real >= 0:
        return complex(larger, smaller)
    return complex(abs(smaller), np.copysign(larger, square.imag))


@compiled
def _product(a: Matrix, b: Matrix) -> Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@compiled
def _sum(a: Matrix, b: Matrix, sign: float) -> Matrix:
    return a[0] + sign * b[0], a[1] + sign * b[1], a[2] + sign * b[2], a[3] + sign * b[3]


@compiled
def _inverse(a: Matrix) -> Matrix:
    determinant = a[0] * a[3] - a[1] * a[2]
    scale = determinant.conjugate() * (1 / (determinant.real**2 + determinant.imag**2))
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale
