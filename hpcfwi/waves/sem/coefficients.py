"""From a medium to the coefficients of the weak form, in which the matrix is linear.

They are [coefficient, z, x]: the solid's bulk modulus, shear modulus and density; and if there is
water, its two coefficients and the sea floor's normal at each cell's left and upper edge.
"""

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.earth import Cells
from hpcfwi.earth.attenuation import viscoelastic_moduli

# An element that the sea floor cuts has displacement and pressure throughout. Each runs on beyond
# its own medium, through a massless one that is this much softer (Parvizian, Duester & Rank 2007).
_FICTITIOUS = 1e-8
_WATER_MODULUS, _WATER_IMPEDANCE = 2.25e9, 1.5e6  # typical ones, which only set scales


class Coefficients:
    """For one frequency. The water never changes, so derivatives concern the solid's three."""

    def __init__(self, cells: Cells, omega: complex) -> None:
        self._water, self._omega = cells.water, omega if omega.imag else omega.real
        self._losses = cells.attenuation.modulus_factors(omega) if cells.attenuation else None
        #: Pa per unit of the unknown pressure, which then is of the size of a displacement
        self.pressure = _WATER_IMPEDANCE * abs(omega)
        self.dtype = float if self._losses is None else complex

    def of(self, medium: Real) -> Complex:
        rock, water = self.viscoelastic_moduli(medium), self._water
        if not water.any():
            return rock
        soft, scale = _FICTITIOUS * _WATER_MODULUS, self.pressure
        normals = [
            np.diff(scale * water, axis=k, prepend=scale * water.take([0], k)) for k in (1, 0)
        ]
        in_water = [
            np.where(water, (scale / self._omega) ** 2 / medium[2], soft),
            np.where(water, -(scale**2) / rock[0], 0),
        ]
        return np.array(
            [*np.where(water, np.reshape([soft, soft, 0], (3, 1, 1)), rock), *in_water, *normals]
        )

    def change(self, change: Real) -> Complex:
        return self.viscoelastic_moduli(change * ~self._water if self._water.any() else change)

    def gradient(self, derivatives: Complex) -> Real:
        """The transpose of `change`. It overwrites its argument."""
        if self._losses is not None:
            (p_wave, s_wave), (bulk, shear, _) = self._losses, derivatives
            shear[:] = s_wave * shear + 4 / 3 * (p_wave - s_wave) * bulk
            bulk *= p_wave
        return derivatives.real * ~self._water if self._water.any() else derivatives.real

    def viscoelastic_moduli(self, medium: Real) -> Complex:
        return viscoelastic_moduli(medium, self._losses)
