"""The two standard tests of a derivative."""

from __future__ import annotations  # which keeps the signatures in help() short

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from hpcfwi.arrays import FloatArray


def taylor_test(
    function: Callable[[FloatArray], tuple[float, FloatArray]],
    x: ArrayLike,
    direction: ArrayLike | None = None,
    *,
    step: float = 1e-3,
) -> float:
    """Return the order at which f(x + h d) - f(x) - h g . d falls, from h = step to step / 10.

    It is 2 if g is the gradient of f, and 1 if it is not. `function` returns f and g, as
    `InverseProblem.misfit_and_gradient` does. By default d is seeded Gaussian noise of RMS 1.
    """
    x = np.asarray(x, float)
    if direction is None:
        direction = np.random.default_rng(0).standard_normal(x.shape)
    (value, gradient), direction = function(x), np.asarray(direction, float)
    slope = np.vdot(gradient, direction)
    coarse, fine = (function(x + h * direction)[0] - value - h * slope for h in (step, step / 10))
    return float(np.log10(abs(coarse / fine)))


def dot_test(operator: LinearOperator) -> float:
    """Return the relative difference of w . (A v) and (A^T w) . v, for seeded random v and w.

    It is at the level of rounding, about 1e-10 or less, if `rmatvec` is the adjoint of `matvec`.
    """
    rng, operator = np.random.default_rng(0), aslinearoperator(operator)
    left, right = (rng.standard_normal(size) for size in operator.shape)
    forward, backward = left @ operator.matvec(right), operator.rmatvec(left) @ right
    return float(abs(forward - backward) / max(abs(forward), abs(backward)))
