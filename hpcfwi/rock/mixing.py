"""Averages of two constituents. `fraction` is the share of the first, by volume."""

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


def hashin_shtrikman(fraction: Real, first: Moduli, second: Moduli, reference: Moduli) -> Moduli:
    """The stiffer constituent as `reference` gives the upper bound, and the softer the lower."""
    bulk, shear = reference
    shifts = 4 * shear / 3, shear * (9 * bulk + 8 * shear) / (6 * bulk + 12 * shear)
    bulk, shear = (
        reuss(fraction, one + shift, other + shift) - shift
        for one, other, shift in zip(first, second, shifts, strict=True)
    )
    return bulk, shear


def gassmann(porosity: Real, dry: Real, grain: Real, fluid: Real) -> Real:
    """The saturated bulk modulus (Pa), from those of the dry frame, the grains and the fluid."""
    biot = 1 - dry / grain
    # Without pores this is 0 / 0, and the grains' modulus.
    return dry + biot**2 / (porosity / fluid + (biot - porosity) / grain + 1e-30)
