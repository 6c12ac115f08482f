"""Approximate solutions of H p = -g, from products with H alone.

Each solver yields after every product; the caller stops it. The arrays that it yields are the
step p, the residual H p + g, and the preconditioned residual.
"""

from collections.abc import Iterator

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.inverse.operators import Operator

Iterates = Iterator[tuple[Real, Real, Real]]
#: Of L-BFGS, oldest first: a move, the change of the gradient, and their product.
Pairs = list[tuple[Real, Real, float]]


def conjugate_gradients(hessian: Operator, gradient: Real, precondition: Operator) -> Iterates:
    """With the residuals kept orthogonal, so that rounding, and so the rank count, has no say."""
    step, residual, scaled = np.zeros_like(gradient), gradient, precondition(gradient)
    direction = -scaled
    earlier = []
    while (size := np.vdot(residual, scaled)) > 0:
        earlier.append((residual, scaled, size))
        product = hessian(direction)
        if (curvature := np.vdot(direction, product)) <= 0:
            return
        step = step + size / curvature * direction
        residual = residual + size / curvature * product
        for old_residual, old_scaled, old_size in earlier:
            residual -= np.vdot(old_scaled, residual) / old_size * old_residual
        scaled = precondition(residual)
        yield step, residual, scaled
        direction = np.vdot(residual, scaled) / size * direction - scaled


def lbfgs(hessian: Operator, gradient: Real, precondition: Operator) -> Iterates:
    """L-BFGS on the quadratic model, with exact line searches (Hu, Keating & Innanen 2019)."""
    step, residual = np.zeros_like(gradient), gradient
    pairs: Pairs = []
    while True:
        direction = two_loop(pairs, -residual, precondition)
        product = hessian(direction)
        if (curvature := float(np.vdot(direction, product))) <= 0:
            return
        length = -float(np.vdot(residual, direction)) / curvature
        step, residual = step + length * direction, residual + length * product
        pairs.append((direction, product, curvature))
        yield step, residual, precondition(residual)


def two_loop(pairs: Pairs, vector: Real, precondition: Operator) -> Real:
    """The inverse Hessian of L-BFGS times a vector (Nocedal 1980)."""
    shares = []
    for move, change, curvature in reversed(pairs):
        shares.append(np.vdot(move, vector) / curvature)
        vector = vector - shares[-1] * change
    vector = precondition(vector)
    for move, change, curvature in pairs:
        vector = vector + (shares.pop() - np.vdot(change, vector) / curvature) * move
    return vector


INNER_SOLVERS = {"cg": conjugate_gradients, "lbfgs": lbfgs}
