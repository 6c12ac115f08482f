"""The case of a hammer line: a vertical force on elastic layers, recorded on their free surface.

Only the surface's own motion is needed then. So the recursion need carry nothing but the 2 x 2
admittance Y, with odd = Y even for the parts of `layers.py`, up from the half-space. A search takes
tens of thousands of models, so it is compiled, and its loop over a block of wavenumbers has no
branch and calls no library. The processor then takes several of them at once.
"""

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.compiled import inlined, vectorised

_HIDDEN = 14.0  # e-foldings on the way down, beyond which the surface feels no layer
_BLOCK = 32  # wavenumbers

#: A 2 x 2 matrix, row by row.
Matrix = tuple[complex, complex, complex, complex]


@vectorised
def surface_motion(
    k: Complex, omega: complex, thicknesses: Real, p_moduli: Complex, shear: Complex, density: Real
) -> Complex:
    """Return ux and uz of a unit force at the wavenumbers `k`, (2, n_wavenumbers). Units are SI."""
    motion, inertia = np.empty((2, len(k)), np.complex128), omega**2 * density
    of_p, of_s = inertia / p_moduli, inertia / shear
    # For a block, the real and the imaginary parts of Y's four entries and of the wavenumber.
    parts = np.zeros(10 * _BLOCK)
    for first in range(0, len(k), _BLOCK):
        block = k[first : first + _BLOCK]
        for j in range(_BLOCK):
            _store(parts, 4, j, block[min(j, len(block) - 1)])
        lowest = _lowest_felt(block[block.real.argmin()], of_s, thicknesses)
        for n in range(lowest, -1, -1):
            layer = of_p[n], of_s[n], 2j * shear[n], 1j * inertia[n]
            thickness, echo = thicknesses[n], 1.0 if n < lowest else 0.0
            for j in range(_BLOCK):
                y = _load(parts, 0, j), _load(parts, 1, j), _load(parts, 2, j), _load(parts, 3, j)
                y = _through_layer(y, _load(parts, 4, j), layer, thickness, echo)
                _store(parts, 0, j, y[0])
                _store(parts, 1, j, y[1])
                _store(parts, 2, j, y[2])
                _store(parts, 3, j, y[3])
        for j in range(len(block)):
            # The shear stress is 0, and the normal stress -1.
            motion[0, first + j] = ux = _load(parts, 1, j) / _load(parts, 0, j)
            motion[1, first + j] = _load(parts, 2, j) * ux - _load(parts, 3, j)
    return motion


@inlined
def _lowest_felt(along: complex, of_s: Complex, thicknesses: Real) -> int:
    depth, lowest = 0.0, 0
    while lowest < len(of_s) - 1:
        depth += _root(along * along - of_s[lowest]).real * thicknesses[lowest]
        if depth > _HIDDEN:
            break
        lowest += 1
    return lowest


@inlined
def _through_layer(
    admittance: Matrix, along: complex, layer: Matrix, thickness: float, echo: float
) -> Matrix:
    """Return Y at a layer's top from Y at its bottom. `echo` is 0 for a half-space, and else 1."""
    of_p, of_s, twice_shear, inertia = layer
    p_decay, s_decay = _root(along * along - of_p), _root(along * along - of_s)
    p, s, twist = 1j * p_decay, 1j * s_decay, twice_shear * along
    normal = inertia - twist * along
    # Columns for the P and the S wave that go down.
    even, odd = (along, s, normal, -twist * s), (twist * p, normal, p, -along)
    below = _product(admittance, even)
    r = _product(_inverse(_sum(odd, below)), _difference(odd, below))
    of_one, of_other = echo * _fading(p_decay * thickness), echo * _fading(s_decay * thickness)
    mixed = of_one * of_other
    r = r[0] * (of_one * of_one), r[1] * mixed, r[2] * mixed, r[3] * (of_other * of_other)
    return _product(_difference(odd, _product(odd, r)), _inverse(_sum(even, _product(even, r))))


@inlined
def _load(parts: Real, entry: int, j: int) -> complex:
    return complex(parts[2 * entry * _BLOCK + j], parts[(2 * entry + 1) * _BLOCK + j])


@inlined
def _store(parts: Real, entry: int, j: int, value: complex) -> None:
    parts[2 * entry * _BLOCK + j], parts[(2 * entry + 1) * _BLOCK + j] = value.real, value.imag


@inlined
def _fading(z: complex) -> complex:
    """exp(-z), by scaling and squaring: to 1e-6 for phases up to 100, and no less than exp(-30)."""
    z = z * (-min(30 / max(z.real, 30.0), 1.0) / 1024)
    w = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))))
    for _ in range(10):
        w = w * w
    return w


@inlined
def _root(square: complex) -> complex:
    """The principal root, without the library's care for overflow."""
    size = np.sqrt(square.real * square.real + square.imag * square.imag)
    larger = np.sqrt((size + abs(square.real)) / 2)
    smaller, is_right = square.imag / (2 * larger), square.real >= 0
    real = larger if is_right else abs(smaller)
    return complex(real, smaller if is_right else np.copysign(larger, square.imag))


@inlined
def _product(a: Matrix, b: Matrix) -> Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inlined
def _sum(a: Matrix, b: Matrix) -> Matrix:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]


@inlined
def _difference(a: Matrix, b: Matrix) -> Matrix:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2], a[3] - b[3]


@inlined
def _inverse(a: Matrix) -> Matrix:
    determinant = a[0] * a[3] - a[1] * a[2]
    scale = determinant.conjugate() * (1 / ((determinant * determinant.conjugate()).real))
    return a[3] * scale, -a[1] * scale, -a[2] * scale, a[0] * scale
