"""Attenuation with a Q that does not depend on frequency (Kjartansson 1979)."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class ConstantQ:
    """Attenuation with a frequency-independent Q.

    `qp` and `qs` are quality factors (not 1/Q), shape (nz, nx). The model's velocities are phase
    velocities at `reference_frequency`, in Hz.
    """

    qp: Real
    qs: Real
    reference_frequency: float

    def modulus_factors(self, omega: complex | Complex) -> Complex:
        """Return the factors that make the P-wave and shear moduli viscoelastic.

        M(omega) / M = cos^2(pi gamma / 2) (-i omega / omega_0)^(2 gamma), where
        gamma = arctan(1 / Q) / pi and time enters as exp(-i omega t).

        `omega` is in rad/s, and its imaginary part is the damping in 1/s. The result has no unit,
        and the shape (2, nz, nx): P first, then S.
        """
        gamma = np.arctan(1 / np.stack([self.qp, self.qs])) / np.pi
        ratio = -1j * omega / (2 * np.pi * self.reference_frequency)
        return np.cos(np.pi * gamma / 2) ** 2 * np.exp(2 * gamma * np.log(ratio))


def viscoelastic_moduli(medium: Real, factors: Complex | None) -> Complex:
    """Return the medium with complex moduli, for these `ConstantQ.modulus_factors` or for none."""
    if factors is None:
        return medium
    (p_wave, s_wave), (bulk, shear, density) = factors, medium
    bulk = p_wave * bulk + 4 / 3 * (p_wave - s_wave) * shear
    return np.stack(np.broadcast_arrays(bulk, s_wave * shear, density))
