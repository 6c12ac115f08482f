"""Averages of two constituents. `fraction` is the share of the first, by volume."""

from hpcfwi.arrays import Real

Value = Real | float


def voigt(fraction: Real, first: Value, second: Value) -> Real:
    """The arithmetic mean: exact for density, and the upper bound of a modulus."""
    return fraction * first + (1 - fraction) * second


def reuss(fraction: Real, first: Value, second: Value) -> Real:
    """The harmonic mean: the lower bound of a modulus, and Wood's law for two fluids."""
    return 1 / (fraction / first + (1 - fraction) / second)


def hill(fraction: Real, first: Value, second: Value) -> Real:
    """The mean of the two bounds."""
    return (voigt(fraction, first, second) + reuss(fraction, first, second)) / 2
