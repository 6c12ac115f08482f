"""The truncated Gauss-Newton method."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.inverse.optimisers.base import Local, Optimiser, Proposal, State
from hpcfwi.inverse.optimisers.krylov import INNER_SOLVERS

_LOOSEST = 0.1  # forcing term: the inner loop must shrink the gradient to this fraction, or less
_STALL = 0.002  # it gives up when two products gain less than this fraction of the misfit left


@dataclass(frozen=True)
class GaussNewton(Optimiser):
    """It remembers the gradient's norm, and that which its last quadratic model foresaw."""

    iterations: int = 5
    tolerance: float = 0.02
    inner_iterations: int = 8
    inner_solver: str = "cg"

    def propose(self, local: Local, state: State) -> Proposal:
        gradient = local.gradient
        norm = _norm(gradient, local.precondition(gradient))
        direction, forecast, gains = np.zeros_like(gradient), norm, [0.0]
        goal = _forcing(state, norm) * norm
        iterates = INNER_SOLVERS[self.inner_solver](local.hessian, gradient, local.precondition)
        for direction, residual, scaled in islice(iterates, self.inner_iterations):
            forecast = _norm(residual, scaled)
            gains.append(-float(np.vdot(gradient, direction)) / 2)
            # What no model explains, noise above all, stays. Going on would only begin to fit it.
            left = local.core - gains[-1]
            if forecast <= goal or (len(gains) > 3 and gains[-1] - gains[-3] < _STALL * left):
                break
        return Proposal(direction, len(gains) - 1, {"norms": np.array([norm, forecast])})


def _forcing(state: State, norm: float) -> float:
    """Solve as closely as the last quadratic model proved right (Eisenstat & Walker 1996)."""
    if not state.memory:
        return _LOOSEST
    (before, forecast), length = state.memory["norms"], state.step_length
    return min(abs(norm - (1 - length) * before - length * forecast) / before, _LOOSEST)


def _norm(residual: Real, scaled: Real) -> float:
    return max(float(np.vdot(residual, scaled)), 0.0) ** 0.5
