"""What experience says of the properties that the data do not give."""

import numpy as np

from hpcfwi.arrays import Real

LEAST_RATIO = 1.55  # of vp to vs
_DRY_RATIO, _WET_VP = 1.87, 1500.0  # Poisson's ratio of 0.3; and m/s


def density_of(vp: Real) -> Real:
    """Return Gardner's density in kg/m3, but no less than that of loose soil."""
    return np.maximum(310 * vp**0.25, 1700.0)


def vp_of_soil(vs: Real, depths: Real) -> Real:
    """Return vp in m/s at `depths` in units of the water table's. Wet soil is as fast as water."""
    wet, dry = 1 / (1 + np.maximum(depths, 1e-3) ** -8), _DRY_RATIO * vs
    return dry * (np.maximum(_WET_VP, dry) / dry) ** wet


def least_vs(vp: Real) -> Real:
    """Return it in m/s. Wet mud may be very soft, but only a stiff frame is faster than water."""
    return np.maximum(vp / 25, (vp - 1700) / 2)


def vs_of(vp: Real) -> Real:
    """Return vs in m/s of a Poisson solid, for want of any measurement."""
    return vp / np.sqrt(3)


def vs_of_sediments(vp: Real) -> Real:
    """Return vs in m/s on the mudrock line (Castagna, Batzle & Eastwood 1985), or of soft mud."""
    return np.clip((vp - 1360) / 1.16, vp / 6, vs_of(vp))


def vs_of_ground(vp: Real) -> Real:
    """Return vs in m/s of wet mud and mudstone, or of dry soil where vp is below that of water.

    The first has the usual values of marine silt and clay, up to a Poisson solid. It leaves out the
    softest ooze: in a smooth model, a vp so near to water's is more often gas, or smeared water.
    """
    wet = np.interp(vp, [1500, 1650, 1900, 2150, 20000], [340, 391, 529, 721, 14640])
    dry = np.interp(vp, [0.8 * _WET_VP, _WET_VP], [1, 0])
    return np.minimum(wet, vs_of(vp)) ** (1 - dry) * (vp / _DRY_RATIO) ** dry


def gas_density_at(depth: float) -> float:
    """Return it in kg/m3 at a depth in m, under a column of water and at the usual temperatures.

    It is within a tenth of Batzle & Wang's (1992) for a gas gravity of 0.65, down to 4 km.
    """
    return 1 + 0.105 * depth / (1 + depth / 4300)


def modulus_of_hydrocarbon(density: float) -> float:
    """Return the bulk modulus in Pa of a gas or an oil that has this density in kg/m3."""
    return float(density * np.interp(density, [130, 850], [420, 1350]) ** 2)
