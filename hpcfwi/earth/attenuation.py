"""Attenuation with a Q that does not depend on frequency (Kjartansson 1979)."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.rock import Parameter

#: An inversion changes 1/Q, and their spread is that of 1/Q.
QUALITIES = tuple(
    Parameter(name, "1", limits=(1, np.inf), bounds=(3, 10_000), spread=0.015)
    for name in ("qp", "qs")
)
RECIPROCAL = tuple(parameter.name for parameter in QUALITIES)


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

    def factor_slopes(self, omega: complex) -> Complex:
        """Return the derivatives of the `modulus_factors` by 1/Qp and 1/Qs, (2, nz, nx)."""
        losses = 1 / np.stack([self.qp, self.qs])
        ratio = -1j * omega / (2 * np.pi * self.reference_frequency)
        by_gamma = 2 * np.log(ratio) - np.pi * np.tan(np.arctan(losses) / 2)
        return self.modulus_factors(omega) * by_gamma / (np.pi * (1 + losses**2))


def viscoelastic_moduli(medium: Real, factors: Complex | None) -> Complex:
    """Return the medium with complex moduli, for these `ConstantQ.modulus_factors` or for none."""
    if factors is None:
        return medium
    (p_wave, s_wave), (bulk, shear, density) = factors, medium
    bulk = p_wave * bulk + 4 / 3 * (p_wave - s_wave) * shear
    return np.stack(np.broadcast_arrays(bulk, s_wave * shear, density))
