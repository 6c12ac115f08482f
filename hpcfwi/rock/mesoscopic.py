"""Loss by flow between two porous phases, after Pride, Berryman & Harris (2004).

A connected host holds spheres of another frame (double porosity) or of another fluid (patchy
saturation). Together they act as one Biot medium with complex moduli.
"""

from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.rock.mixing import reuss


class Phase(NamedTuple):
    """A frame with its fluid. Moduli are in Pa."""

    dry: Real
    shear: Real
    biot: Real  # 1 - dry / the grains' bulk modulus
    storage: Real  # Biot's M
    resistance: Real  # viscosity over permeability

    def moduli(self) -> tuple[Real, Real, Real]:
        """The undrained bulk modulus, C and M."""
        return self.dry + self.biot**2 * self.storage, self.biot * self.storage, self.storage


def effective_moduli(
    host: Phase,
    spheres: Phase,
    fraction: Real,
    radius: Real,
    reference_shear: Real,
    omega: complex | Complex | None,
) -> tuple[Complex, Complex, Complex]:
    """The undrained bulk modulus, C and M; for no `omega`, their relaxed values.

    `fraction` is that of the spheres, strictly between 0 and 1. The `reference_shear` modulus
    picks the Hashin-Shtrikman bound that the drained composite follows.
    """
    shift, volumes, phases = 4 * reference_shear / 3, (1 - fraction, fraction), (host, spheres)
    shifted = [phase.dry + shift for phase in phases]
    mean = reuss(fraction, shifted[1], shifted[0])
    dry = mean - shift
    parts = list(zip(volumes, phases, shifted, strict=True))
    first, second = (volume * phase.biot * mean / modulus for volume, phase, modulus in parts)
    stored = [
        volume * (1 / phase.storage + phase.biot**2 / modulus) for volume, phase, modulus in parts
    ]
    shared = shift / (dry * mean)

    # The compliances of dilatation and of fluid content, for one pressure in both phases.
    frame, mixed = 1 / dry, -(first + second) / dry
    fluid = stored[0] + stored[1] + shared * (first + second) ** 2
    if omega is not None:
        # The spheres drain only through the host, and their pressure lags behind.
        lag = 1 / (stored[1] + shared * second**2 + 1j * _exchange(phases, fraction, radius, omega))
        squeeze, filling = -second / dry, stored[1] + shared * second * (first + second)
        frame, mixed = frame - squeeze**2 * lag, mixed - squeeze * filling * lag
        fluid = fluid - filling**2 * lag
    determinant = frame * fluid - mixed**2
    return fluid / determinant, -mixed / determinant, frame / determinant


def _exchange(
    phases: tuple[Phase, Phase], fraction: Real, radius: Real, omega: complex | Complex
) -> Complex:
    """The flow between the phases for a unit difference of pressure, over omega.

    It joins the exact limits of steady flow and of thin boundary layers, for a sphere in a shell.
    """
    (host, spheres), r = phases, fraction ** (1 / 3)
    shell = (1 - r) ** 2 * (5 + 6 * r + 3 * r**2 + r**3) / (r**3 * (1 + r + r**2))
    paths = host.resistance * shell / (1 - fraction) + spheres.resistance / fraction
    skins = sum(
        np.sqrt(p.resistance / (1 / p.storage + p.biot**2 / (p.dry + 4 * p.shear / 3)))
        for p in phases
    )
    steady, thin = 15 / (radius**2 * paths), 3 * fraction / (radius * skins)
    return np.sqrt(steady**2 - 1j * omega * thin**2) / omega
