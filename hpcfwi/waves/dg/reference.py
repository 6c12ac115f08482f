"""The unit triangle, with corners (r, s) = (0, 0), (1, 0) and (0, 1).

A field has edge unknowns, at the Gauss nodes of the three sides, and then a polynomial inside.
Its *lifted* gradient counts the jump from the one to the other, as an integration by parts would.
"""

from functools import cache

import numpy as np
from scipy.special import eval_jacobi, roots_sh_jacobi, roots_sh_legendre

from hpcfwi.arrays import Real

#: The corners that each side runs between.
SIDES = np.array([[0, 1], [0, 2], [1, 2]])
_CORNERS = np.array([[0.0, 0], [1, 0], [0, 1]])
_NORMALS = np.array([[0, -1], [-1, 0], [1, 1]])  # outward, as long as their sides


def polynomials(order: int, points: Real) -> Real:
    """Dubiner's orthonormal basis by rising degree, [..., polynomial], at [..., (r, s)]."""
    r, s = np.moveaxis(points, -1, 0)
    legendre = [np.ones_like(r), 2 * r + s - 1]
    for i in range(1, order):
        rising = (2 * i + 1) * legendre[1] * legendre[i] - i * (1 - s) ** 2 * legendre[i - 1]
        legendre.append(rising / (i + 1))
    terms = [
        np.sqrt((4 * i + 2) * (n + 1)) * legendre[i] * eval_jacobi(n - i, 2 * i + 1, 0, 2 * s - 1)
        for n in range(order + 1)
        for i in range(n + 1)
    ]
    return np.stack(terms, axis=-1)


def quadrature(count: int) -> tuple[Real, Real]:
    """count^2 points and their weights, exact up to degree 2 count - 1."""
    (along, across), (s, down) = roots_sh_legendre(count), roots_sh_jacobi(count, 2, 1)
    # That rule's weight is 1 - s.
    points = np.broadcast_arrays(np.outer(1 - s, along), s[:, None])
    return np.stack(points, axis=-1).reshape(-1, 2), np.outer(down, across).ravel()


class Reference:
    """Operators give the coefficients of a polynomial, [..., polynomial, unknown of a field]."""

    def __init__(self, order: int) -> None:
        nodes, self.weights = roots_sh_legendre(order + 1)
        starts, ends = _CORNERS[SIDES.T, None]
        on_sides = polynomials(order, starts + nodes[:, None] * (ends - starts))
        self.order, self.n_edge, self.inside = order, 3 * (order + 1), on_sides.shape[2]
        self.value = np.eye(self.inside, self.n_edge + self.inside, self.n_edge)
        jumps = np.eye(self.n_edge, self.n_edge + self.inside).reshape(3, order + 1, -1)
        jumps -= on_sides @ self.value
        #: the integral of the squared jump along each side, as if its length were 1
        self.jumps = np.einsum("eqi,q,eqj->eij", jumps, self.weights, jumps)
        #: its root: the weighted jumps at the nodes of all sides
        self.differences = (jumps * np.sqrt(self.weights)[:, None]).reshape(self.n_edge, -1)

        fluxes = np.einsum("ea,eqi,q->aieq", _NORMALS, on_sides, self.weights)
        degrees = np.repeat(np.arange(order + 1), np.arange(order + 1) + 1)
        # A derivative lowers the degree, so integrating it by parts leaves only the sides.
        slopes = np.einsum("aieq,eqj->aij", fluxes, on_sides) * (degrees[:, None] < degrees)
        self.gradient = slopes @ self.value
        self.lifted = self.gradient + np.einsum("aieq,eqj->aij", fluxes, jumps)

        points, weights = quadrature(2 * order + 1)
        single, double = polynomials(order, points), polynomials(2 * order, points)
        #: each product of two polynomials, in the basis of twice the order
        self.products = (weights * double.T) @ (single[:, :, None] * single[:, None]).reshape(
            len(points), -1
        )


reference = cache(Reference)


@cache
def sampling(order: int, count: int) -> tuple[Real, Real]:
    """Points, and what turns the values there into moments up to twice the order."""
    points, weights = quadrature(count)
    return points, weights * polynomials(2 * order, points).T
