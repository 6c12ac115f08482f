"""Brine, gas and Gassmann's equation for the benchmark's earths, written apart from the package.

The fluids are those of Batzle & Wang (1992), Geophysics 57, 1396-1408, whose equations' numbers are
cited. Pressures and moduli are in Pa, densities in kg/m3 and temperatures in degrees Celsius.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval2d
from numpy.typing import NDArray

Values = NDArray[np.float64] | float

QUARTZ_MODULUS, CLAY_MODULUS, GRAIN_DENSITY = 37e9, 21e9, 2650.0
_GAS_CONSTANT = 8.31441  # J / (mol K)
# Table 1: the speed of sound in pure water, by powers of temperature and of pressure in MPa.
_WATER_SPEED = np.array(
    [
        [1402.85, 1.524, 3.437e-3, -1.197e-5],
        [4.871, -0.0111, 1.739e-4, -1.628e-6],
        [-0.04783, 2.747e-4, -2.135e-6, 1.237e-8],
        [1.487e-4, -6.503e-7, -1.455e-8, 1.327e-10],
        [-2.197e-7, 7.987e-10, 5.230e-11, -4.614e-13],
    ]
)


class Fluid(NamedTuple):
    """A pore fluid's bulk modulus and density."""

    modulus: Values
    density: Values


def brine(pressure: Values, temperature: Values, salinity: float) -> Fluid:
    """Return brine whose `salinity` is a share by weight of NaCl (equations 27 to 29)."""
    p, t = np.broadcast_arrays(pressure / 1e6, temperature)
    s = salinity
    heating = -80 * t - 3.3 * t**2 + 0.00175 * t**3
    squeezing = p * (489 - 2 * t + 0.016 * t**2 - 1.3e-5 * t**3 - 0.333 * p - 0.002 * t * p)
    coupling = 300 * p - 2400 * p * s + t * (80 + 3 * t - 3300 * s - 13 * p + 47 * p * s)
    density = 1000 * (1 + 1e-6 * (heating + squeezing) + s * (0.668 + 0.44 * s + 1e-6 * coupling))
    speed = (
        polyval2d(t, p, _WATER_SPEED)
        + s * (1170 - 9.6 * t + 0.055 * t**2 - 8.5e-5 * t**3 + p * (2.6 - 0.0029 * t - 0.0476 * p))
        + s**1.5 * (780 - 10 * p + 0.16 * p**2)
        - 820 * s**2
    )
    return Fluid(density * speed**2, density)


def gas(pressure: Values, temperature: Values, gravity: float) -> Fluid:
    """Return natural gas whose `gravity` is its density over that of air (equations 9 to 11)."""
    kelvin = temperature + 273.15
    p = pressure / 1e6 / (4.892 - 0.4048 * gravity)  # pseudo-reduced, as is t
    t = kelvin / (94.72 + 170.75 * gravity)
    slope, decay = 0.03 + 0.00527 * (3.5 - t) ** 3, (0.45 + 8 * (0.56 - 1 / t) ** 2) / t
    excess = 0.109 * (3.85 - t) ** 2 * np.exp(-decay * p**1.2)
    z_factor = slope * p + 0.642 * t - 0.007 * t**4 - 0.52 + excess
    z_slope = slope - 1.2 * decay * p**0.2 * excess
    heat_ratio = 0.85 + 5.6 / (p + 2) + 27.1 / (p + 3.5) ** 2 - 8.7 * np.exp(-0.65 * (p + 1))
    density = 0.0288 * gravity * pressure / (z_factor * _GAS_CONSTANT * kelvin)
    return Fluid(pressure * heat_ratio / (1 - p * z_slope / z_factor), density)


def mixture(water: Fluid, hydrocarbon: Fluid, saturation: Values) -> Fluid:
    """Return the two fluids finely mixed (Wood's law); `saturation` is the water's share."""
    compliance = saturation / water.modulus + (1 - saturation) / hydrocarbon.modulus
    density = saturation * water.density + (1 - saturation) * hydrocarbon.density
    return Fluid(1 / compliance, density)


def grain_modulus(clay: Values) -> Values:
    """Return the bulk modulus of quartz with this share of clay, by Hill's average."""
    voigt = clay * CLAY_MODULUS + (1 - clay) * QUARTZ_MODULUS
    reuss = 1 / (clay / CLAY_MODULUS + (1 - clay) / QUARTZ_MODULUS)
    return (voigt + reuss) / 2


def saturated_modulus(dry: Values, grain: Values, fluid: Values, porosity: Values) -> Values:
    """Return a saturated rock's bulk modulus from those of its parts, by Gassmann's equation."""
    biot = 1 - dry / grain
    return dry + biot**2 / (porosity / fluid + (biot - porosity) / grain)


def dry_modulus(saturated: Values, grain: Values, fluid: Values, porosity: Values) -> Values:
    """Return the bulk modulus of the dry frame: the inverse of `saturated_modulus`."""
    ratio = porosity * grain / fluid
    numerator = saturated * (ratio + 1 - porosity) - grain
    return numerator / (ratio + saturated / grain - 1 - porosity)
