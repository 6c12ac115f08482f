"""The truncated Gauss-Newton method with bounds, for a sum of squares and a penalty."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Protocol

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.inner import INNER_SOLVERS, Operator
from hpcfwi.inverse.line_search import line_search
from hpcfwi.inverse.variation import Penalty

_LOOSEST = 0.1  # forcing term: the inner loop must shrink the gradient to this fraction, or less
_STALL = 0.002  # it gives up when two products gain less than this fraction of the misfit left
_AT_LIMIT = "the iteration limit is reached"


class Objective(Protocol):
    """All derivatives are taken at the point whose misfit was last asked for."""

    lower: Real
    upper: Real

    def misfit(self, point: Real) -> float:
        """Infinite at a point that is not allowed."""

    def penalty(self) -> Penalty: ...

    def gradient(self) -> Real: ...

    def hessian(self, direction: Real) -> Real: ...

    def preconditioner(self, free: Mask, penalty: Penalty) -> Operator:
        """A rough inverse of the Hessian with the penalty's; zero but for the free unknowns."""


@dataclass(frozen=True)
class State:
    """All that the optimiser knows. Its fields are arrays, numbers and text, ready to be saved."""

    point: Real
    misfit: float
    iteration: int = 0
    step_length: float = 0.0
    products: int = 0  # with the Hessian, in the last step
    gradient_norm: float = 0.0  # before the last step
    forecast_norm: float = 0.0  # of the gradient after it, by the quadratic model
    stop: str = ""  # the reason, once there is one


@dataclass(frozen=True)
class GaussNewton:
    iterations: int = 5
    inner_iterations: int = 8
    inner_solver: str = "cg"
    #: Stop when an iteration gains less than this fraction of the misfit.
    tolerance: float = 0.02

    def start(self, objective: Objective, point: Real) -> State:
        point = np.clip(point, objective.lower, objective.upper)
        return State(point, objective.misfit(point))

    def restore(self, state: State) -> State:
        """A saved state, under this optimiser's limit on iterations."""
        if state.stop not in ("", _AT_LIMIT):
            return state
        return replace(state, stop=_AT_LIMIT if state.iteration >= self.iterations else "")

    def step(self, objective: Objective, state: State) -> State:
        """One iteration. The objective must stand at `state.point`, and is left at the new one."""
        point = state.point
        penalty = objective.penalty()
        gradient = objective.gradient() + penalty.gradient
        free = np.where(gradient > 0, point > objective.lower, point < objective.upper)
        gradient *= free
        precondition = objective.preconditioner(free, penalty)
        if not (norm := _norm(gradient, precondition(gradient))):
            return _stay(state, 0, "the gradient vanishes within the bounds")

        def hessian(direction: Real) -> Real:
            return free * (objective.hessian(direction) + penalty.hessian(direction))

        direction, forecast, gains = np.zeros_like(point), norm, [0.0]
        goal = self._forcing(state, norm) * norm
        iterates = INNER_SOLVERS[self.inner_solver](hessian, gradient, precondition)
        for direction, residual, scaled in islice(iterates, self.inner_iterations):
            forecast = _norm(residual, scaled)
            gains.append(-float(np.vdot(gradient, direction)) / 2)
            # What no model explains, noise above all, stays. Going on would only begin to fit it.
            left = state.misfit - gains[-1]
            if forecast <= goal or (len(gains) > 3 and gains[-1] - gains[-3] < _STALL * left):
                break

        trial = state

        def value_at(length: float) -> float:
            nonlocal trial
            moved = np.clip(point + length * direction, objective.lower, objective.upper)
            trial = replace(state, point=moved, misfit=objective.misfit(moved))
            # The penalty may choose between models, but not buy a worse fit.
            return trial.misfit + penalty.value(moved) if trial.misfit <= state.misfit else np.inf

        before = state.misfit + penalty.value(point)
        length, after = line_search(value_at, before, slope=-2 * gains[-1])
        if not length:
            objective.misfit(point)
            return _stay(state, len(gains) - 1, "no step lowers the misfit")
        stop = ""
        if before - after < self.tolerance * state.misfit:
            stop = f"the last step gained less than {100 * self.tolerance:g} %"
        elif state.iteration + 1 >= self.iterations:
            stop = _AT_LIMIT
        return replace(
            trial,
            iteration=state.iteration + 1,
            step_length=length,
            products=len(gains) - 1,
            gradient_norm=norm,
            forecast_norm=(1 - length) * norm + length * forecast,
            stop=stop,
        )

    def _forcing(self, state: State, norm: float) -> float:
        """Solve as closely as the last quadratic model proved right (Eisenstat & Walker 1996)."""
        if not state.iteration:
            return _LOOSEST
        return min(abs(norm - state.forecast_norm) / state.gradient_norm, _LOOSEST)


def _stay(state: State, products: int, reason: str) -> State:
    iteration = state.iteration + 1
    return replace(state, iteration=iteration, step_length=0.0, products=products, stop=reason)


def _norm(residual: Real, scaled: Real) -> float:
    return max(float(np.vdot(residual, scaled)), 0.0) ** 0.5
