"""Attenuation with a Q that does not depend on frequency (Kjartansson 1979)."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Attenuation:
    """Q of P and of S waves in each cell. A model's speeds are phase speeds at the `reference`."""

    qp: Real
    qs: Real
    reference: float  # Hz

    def factors(self, omega: complex | Complex) -> Complex:
        """Of the P-wave modulus and the shear modulus, [modulus, z, x]."""
        power = np.arctan(1 / np.stack([self.qp, self.qs])) / np.pi
        ratio = -1j * omega / (2 * np.pi * self.reference)
        return np.cos(np.pi * power / 2) ** 2 * np.exp(2 * power * np.log(ratio))


def lossy(medium: Real, factors: Complex | None) -> Complex:
    """The medium with complex moduli, if it has `Attenuation.factors`."""
    if factors is None:
        return medium
    (p_wave, s_wave), (bulk, shear, density) = factors, medium
    bulk = p_wave * bulk + 4 / 3 * (p_wave - s_wave) * shear
    return np.stack(np.broadcast_arrays(bulk, s_wave * shear, density))
