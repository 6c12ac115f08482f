"""Lagrange polynomials on the Gauss-Lobatto points of the unit interval."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from hpcfwi.arrays import Real


@cache
def nodes(order: int) -> Real:
    """Return the Gauss-Lobatto points of [0, 1]."""
    inner = np.sort(legendre.Legendre.basis(order).deriv().roots().real)
    return (np.r_[-1, inner, 1] + 1) / 2


@cache
def _coefficients(order: int) -> Real:
    """Of each Lagrange polynomial in Legendre polynomials, [degree, node]."""
    return np.linalg.inv(legendre.legvander(2 * nodes(order) - 1, order))


def values(order: int, points: Real) -> Real:
    """The polynomials at points of [0, 1], as [..., node]."""
    return legendre.legvander(2 * points - 1, order) @ _coefficients(order)


def slopes(order: int, points: Real) -> Real:
    """Their derivatives, as [..., node]."""
    return legendre.legvander(2 * points - 1, order - 1) @ legendre.legder(_coefficients(order)) * 2


def smoothed(order: int, points: Real, *, of_slopes: bool) -> Real:
    """Return the polynomials or their slopes without their highest degrees, as [..., node].

    That is their projection onto the polynomials of `order` - 2, or onto straight lines at order 2.
    """
    series = legendre.legder(_coefficients(order)) * 2 if of_slopes else _coefficients(order)
    degree = max(order - 2, min(order - 1, 1))
    return legendre.legvander(2 * points - 1, degree) @ series[: degree + 1]


def integrals(order: int, start: Real, end: Real) -> tuple[Real, Real, Real]:
    """Exact integrals of l_a l_b, l_a' l_b and l_a' l_b' from `start` to `end`, as [..., a, b]."""
    nodes, weights = legendre.leggauss(order + 1)
    width = (end - start)[..., None]
    points = start[..., None] + width * (nodes + 1) / 2
    value, slope = values(order, points), slopes(order, points)

    def product(first: Real, second: Real) -> Real:
        return (first * (width * weights / 2)[..., None]).swapaxes(-1, -2) @ second

    return product(value, value), product(slope, value), product(slope, slope)
