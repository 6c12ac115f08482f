"""What the optimisers share: their view of a problem, their state, bounds and the line search."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.optimisers.krylov import Operator
from hpcfwi.inverse.optimisers.line_search import line_search
from hpcfwi.inverse.priors.differences import Penalty

_AT_LIMIT = "the iteration limit is reached"


class Objective(Protocol):
    """All derivatives are taken at the point whose misfit was last asked for."""

    lower: Real
    upper: Real
    core: float  # that misfit, without what outliers add to it

    def misfit(self, point: Real) -> float:
        """Infinite at a point that is not allowed."""

    def allowed(self, start: Real, target: Real) -> Real:
        """The target within the bounds; and where it is unsafe, a point on the way to it."""

    def penalty(self) -> Penalty: ...

    def gradient(self) -> Real: ...

    def hessian(self, direction: Real) -> Real: ...

    def preconditioner(self, free: Mask, penalty: Penalty) -> Operator:
        """A rough inverse of the Hessian with the penalty's; zero but for the free unknowns."""


@dataclass(frozen=True)
class State:
    """All that an optimiser knows. Its fields are arrays, numbers and text, ready to be saved."""

    point: Real
    misfit: float
    iteration: int = 0
    step_length: float = 0.0
    products: int = 0  # with the Hessian, in the last step
    stop: str = ""  # the reason, once there is one
    memory: dict[str, Real] = field(default_factory=dict)  # of the method


class Local(NamedTuple):
    """The problem near one point. `gradient` and `hessian` have the penalty's, and the bounds."""

    misfit_gradient: Real
    gradient: Real
    hessian: Operator
    precondition: Operator
    penalty: Penalty
    free: Mask
    core: float


class Proposal(NamedTuple):
    direction: Real
    products: int
    memory: dict[str, Real]


@dataclass(frozen=True)
class Optimiser(ABC):
    iterations: int
    #: Stop when an iteration gains less than this fraction of the misfit.
    tolerance: float

    @abstractmethod
    def propose(self, local: Local, state: State) -> Proposal: ...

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
        point, local = state.point, _local(objective, state.point)
        stay = replace(state, iteration=state.iteration + 1, step_length=0.0, products=0)
        if not local.gradient.any():
            return replace(stay, stop="the gradient vanishes within the bounds")
        (direction, products, memory), penalty = self.propose(local, state), local.penalty
        trial = stay = replace(stay, products=products, memory=memory)

        def value_at(length: float) -> float:
            nonlocal trial
            moved = objective.allowed(point, point + length * direction)
            trial = replace(stay, point=moved, misfit=objective.misfit(moved), step_length=length)
            # The automatic penalty may choose between models, but not buy a worse fit.
            welcome = penalty.deliberate or trial.misfit <= state.misfit
            return trial.misfit + penalty.value(moved) if welcome else np.inf

        before = state.misfit + penalty.value(point)
        length, after = line_search(value_at, before, float(np.vdot(local.gradient, direction)))
        if not length:
            objective.misfit(point)
            return replace(stay, stop="no step lowers the misfit")
        if before - after < self.tolerance * local.core:
            return replace(trial, stop=f"the last step gained less than {100 * self.tolerance:g} %")
        return self.restore(trial)


def unbound(objective: Objective, point: Real, gradient: Real) -> Mask:
    """The unknowns that the gradient does not push against a bound."""
    return np.where(gradient > 0, point > objective.lower, point < objective.upper)


def _local(objective: Objective, point: Real) -> Local:
    penalty, own = objective.penalty(), objective.gradient()
    gradient = own + penalty.gradient
    free = unbound(objective, point, gradient)

    def hessian(direction: Real) -> Real:
        return free * (objective.hessian(direction) + penalty.hessian(direction))

    precondition = objective.preconditioner(free, penalty)
    return Local(own, free * gradient, hessian, precondition, penalty, free, objective.core)
