"""The truncated Gauss-Newton method."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, require_number, suggest
from hpcfwi.inverse.optimisers.base import (
    Optimiser,
    OptimiserState,
    QuadraticModel,
    SearchDirection,
)
from hpcfwi.inverse.optimisers.krylov import INNER_SOLVERS

_LOOSEST = 0.1  # forcing term: the inner loop must shrink the gradient to this fraction, or less


@dataclass(frozen=True)
class GaussNewton(Optimiser):
    """Truncated Gauss-Newton: each step solves H p = -g approximately, from products with H.

    Parameters
    ----------
    iterations
        The most in each band.
    tolerance
        A band ends when an iteration gains less than this fraction of the misfit that is not noise.
    inner_iterations
        The most products with the Hessian in each iteration.
    inner_solver
        "cg" for conjugate gradients, or "lbfgs".
    """

    inner_iterations: int = 8
    inner_solver: str = "cg"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("inner_iterations", self.inner_iterations, at_least=1, whole=True)
        if (name := self.inner_solver) not in INNER_SOLVERS:
            raise InputError(
                f"inner_solver cannot be {name!r}. {suggest(str(name), INNER_SOLVERS)}"
            )

    def search_direction(self, model: QuadraticModel, state: OptimiserState) -> SearchDirection:
        gradient = model.gradient
        norm = _norm(gradient, model.precondition(gradient))
        direction, forecast, gains = np.zeros_like(gradient), norm, [0.0]
        goal = _forcing(state, norm) * norm
        iterates = INNER_SOLVERS[self.inner_solver](model.hessian, gradient, model.precondition)
        for direction, residual, scaled in islice(iterates, self.inner_iterations):
            forecast = _norm(residual, scaled)
            gains.append(-float(np.vdot(gradient, direction)) / 2)
            # What no model explains, noise above all, stays. Going on would only begin to fit it.
            left = model.inlier_misfit - gains[-1]
            stalls = len(gains) > 3 and gains[-1] - gains[-3] < model.negligible_gain * left
            if forecast <= goal or stalls:
                break
        # The next forcing term needs the gradient's norm, and that which this model foresees.
        return SearchDirection(direction, {"norms": np.array([norm, forecast])})


def _forcing(state: OptimiserState, norm: float) -> float:
    """Solve as closely as the last quadratic model proved right (Eisenstat & Walker 1996)."""
    if not state.memory:
        return _LOOSEST
    (before, forecast), length = state.memory["norms"], state.step_length
    return min(abs(norm - (1 - length) * before - length * forecast) / before, _LOOSEST)


def _norm(residual: Real, scaled: Real) -> float:
    return max(float(np.vdot(residual, scaled)), 0.0) ** 0.5
