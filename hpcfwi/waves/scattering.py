"""What a small change of the medium scatters: the Born approximation."""

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.rock.porous import Porous, Wave, plane_waves

#: The incident wave, then the scattered one.
MODES = ("PP", "PS", "SP", "SS")


def radiation_patterns(medium: Real, change: Real, angles: Real) -> Real:
    """Far-field amplitudes, [mode, angle], for a change of bulk modulus, shear modulus and density.

    `angles` (rad) run from the incident to the scattered direction. An S wave moves the ground a
    quarter turn further on than it travels. An amplitude is the scattered wave over that of a
    line force of omega^2 rho times the area and the incident displacement.
    """
    bulk, shear, density = medium
    p_wave, cos, sin = bulk + 4 * shear / 3, np.cos(angles), np.sin(angles)
    lame, mu, heavier = change[0] - 2 * change[1] / 3, change[1], change[2] / density
    converted = heavier * sin - mu / np.sqrt(p_wave * shear) * np.sin(2 * angles)
    same = (
        heavier * cos - (lame + 2 * mu * cos**2) / p_wave,
        heavier * cos - mu / shear * np.cos(2 * angles),
    )
    return np.array([same[0], -converted, converted, same[1]])


def thin_layer(medium: Porous, change: Porous, omega: float, angles: Real) -> tuple[Complex, ...]:
    """The PP and the SS reflection of a layer 1 m thick whose medium has this small change.

    `angles` (rad) are those of incidence. The signs are those of reflectivity's waves.
    """
    (fast, _, shear), twice = plane_waves(medium), np.cos(2 * angles)

    def reflection(wave: Wave, stiffer: Complex) -> Complex:
        heavier = change.density + wave.flow * (
            2 * change.fluid_density + wave.flow * change.flow_density
        )
        strength = stiffer + heavier * twice / wave.slowness_squared
        return -0.5j * wave.wavenumber(omega) / (wave.modulus * np.cos(angles)) * strength

    pores = fast.flow * (2 * change.coupling + fast.flow * change.storage)
    return (
        reflection(fast, change.bulk + pores + 2 * change.shear * (twice**2 - 1 / 3)),
        reflection(shear, change.shear * np.cos(4 * angles)),
    )
