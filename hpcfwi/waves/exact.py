"""Exact solutions in a uniform medium: porous rock, an elastic solid or water."""

from typing import NamedTuple

import numpy as np
from scipy.special import hankel1

from hpcfwi.arrays import Complex, Real
from hpcfwi.rock.porous import Porous, Wave, plane_waves
from hpcfwi.survey.survey import PHASE_SHARES

_DEAD = 700  # e-foldings, beyond which a wave underflows


class Fields(NamedTuple):
    """Displacements u and w, [..., axis], and pressure."""

    u: Complex
    w: Complex
    p: Complex


def green(offsets: Real, omega: complex, medium: Porous, kind: str, phase: str = "bulk") -> Fields:
    """The fields of a unit source.

    `offsets` holds receiver minus source in m, and must not be zero: [..., (x, z)] for a line
    source, or [..., (x, y, z)] for a point source.
    """
    distance, dimensions = np.linalg.norm(offsets, axis=-1, keepdims=True), offsets.shape[-1]
    direction = offsets / distance
    force = np.array([kind == f"force_{axis}" for axis in ("xz", "xyz")[dimensions - 2]], float)
    along, (fast, slow, shear) = direction @ force[:, None], plane_waves(medium)
    u, w, p = np.zeros(offsets.shape, complex), np.zeros(offsets.shape, complex), 0j * distance
    for wave in (wave for wave in (fast, slow, shear) if wave.exists):
        k = wave.wavenumber(omega)
        value, slope = _helmholtz(k, distance, dimensions)
        # grad grad of the value, on the force, over -k^2
        lengthwise = value * along * direction
        lengthwise -= slope / (k**2 * distance) * (force - dimensions * along * direction)
        if wave is shear:
            motion, divergence = value * force - lengthwise, 0 * value
        elif force.any():
            motion, divergence = lengthwise, slope * along
        else:
            motion, divergence = -slope * direction, k**2 * value
        strength = excitation(wave, medium, omega, kind, phase)
        u, w = u + strength * motion, w + strength * wave.flow * motion
        p = p - strength * wave.pressure * divergence
    return Fields(u, w, p[..., 0])


def excitation(wave: Wave, medium: Porous, omega: complex, kind: str, phase: str) -> Complex:
    """How strongly a source drives a wave, over that wave's modulus."""
    if medium.is_water:
        # The unit source of the pressure's equation is an explosion of moment -1 / k^2.
        moment = -1 / wave.wavenumber(omega) ** 2 if kind == "pressure" else 1
        return moment / wave.modulus
    bulk, fluid = PHASE_SHARES[phase]
    return (bulk + fluid * wave.flow) / wave.modulus


def _helmholtz(k: Complex, distance: Real, dimensions: int) -> tuple[Complex, Complex]:
    """The Green's function of the Helmholtz equation, and its radial derivative."""
    alive = k.imag * distance < _DEAD
    phase = np.where(alive, k * distance, 1)
    if dimensions == 2:
        return 0.25j * alive * hankel1(0, phase), -0.25j * alive * k * hankel1(1, phase)
    value = alive * np.exp(1j * phase) / (4 * np.pi * distance)
    return value, (1j * k - 1 / distance) * value
