"""Averages of two constituents. `fraction` is the share of the first, by volume."""

import numpy as np

from hpcfwi.arrays import Real

Value = Real | float
#: Bulk and shear modulus, in Pa.
Moduli = tuple[Real, Real]


def voigt(fraction: Real, first: Value, second: Value) -> Real:
    """The arithmetic mean: exact for density, and the upper bound of a modulus."""
    return fraction * first + (1 - fraction) * second


def reuss(fraction: Real, first: Value, second: Value) -> Real:
    """The harmonic mean: the lower bound of a modulus, and Wood's law for two fluids."""
    return 1 / (fraction / first + (1 - fraction) / second)


def hill(fraction: Real, first: Value, second: Value) -> Real:
    """The mean of the two bounds."""
    return (voigt(fraction, first, second) + reuss(fraction, first, second)) / 2


def geometric(fraction: Real, first: Value, second: Value) -> Real:
    return first**fraction * second ** (1 - fraction)


def brie(fraction: Real, liquid: Value, gas: Value, exponent: float) -> Real:
    """The bulk modulus of two fluids, after Brie et al. (1995). An exponent of 1 is Voigt's."""
    return voigt(fraction**exponent, liquid, gas)


def hashin_shtrikman(fraction: Real, first: Moduli, second: Moduli, reference: Moduli) -> Moduli:
    """The stiffer constituent as `reference` gives the upper bound, and the softer the lower."""
    bulk, shear = reference
    shifts = 4 * shear / 3, shear * (9 * bulk + 8 * shear) / (6 * bulk + 12 * shear)
    bulk, shear = (
        reuss(fraction, one + shift, other + shift) - shift
        for one, other, shift in zip(first, second, shifts, strict=True)
    )
    return bulk, shear


def biot_modulus(porosity: Real, dry: Real, grain: Real, fluid: Real) -> Real:
    """Biot's M (Pa), from the bulk moduli of the dry frame, the grains and the fluid."""
    # Without pores it is infinite, but is then multiplied by 0.
    return 1 / (porosity / fluid + (1 - dry / grain - porosity) / grain + 1e-30)


def gassmann(porosity: Real, dry: Real, grain: Real, fluid: Real) -> Real:
    """The saturated bulk modulus (Pa)."""
    return dry + (1 - dry / grain) ** 2 * biot_modulus(porosity, dry, grain, fluid)


def dry_modulus(porosity: Real, saturated: Real, grain: Real, fluid: Real) -> Real:
    """Gassmann's equation solved for the frame's bulk modulus."""
    ratio = saturated / (grain - saturated) - fluid / (grain - fluid) / porosity
    return grain * ratio / (1 + ratio)


def sound_frame(porosity: Real, saturated: Real, shear: Real, grain: Real, fluid: Real) -> Real:
    """`dry_modulus`, held between a fifth of the shear modulus and the saturated one.

    Logs with noise, and rock that is softer than a suspension, would else give no solid. A complex
    step is carried through.
    """
    with np.errstate(all="ignore"):
        dry = dry_modulus(porosity + 1e-9, saturated, grain, fluid)
    below = np.real(saturated) < np.real(gassmann(porosity, shear / 5, grain, fluid))
    dry = np.where(below, shear / 5, dry)
    return np.where(np.real(saturated) < 0.99 * np.real(grain), dry, 0.99 * grain)


def fluid_modulus(porosity: Real, saturated: Real, grain: Real, dry: Real) -> Real:
    """Gassmann's equation solved for the fluid's bulk modulus."""
    ratio = porosity * (saturated / (grain - saturated) - dry / (grain - dry))
    return grain * ratio / (1 + ratio)
