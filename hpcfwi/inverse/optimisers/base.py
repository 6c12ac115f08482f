"""What the optimisers share: their view of a problem, their state, bounds and the line search."""

from __future__ import annotations  # which keeps the signatures in help() short

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Protocol, TypeVar

import numpy as np

from hpcfwi.arrays import BoolArray, FloatArray
from hpcfwi.errors import InputError, require_number
from hpcfwi.inverse.operators import Operator
from hpcfwi.inverse.optimisers.line_search import line_search
from hpcfwi.inverse.priors.base import LocalPrior

#: Checkpoints hold this text, and a run with a higher limit goes on from it. It must not change.
_AT_LIMIT = "the iteration limit is reached"


class Linearisation(Protocol):
    """A misfit at one field `x`, (n_parameters, nz, nx), with its derivatives there."""

    @property
    def x(self) -> FloatArray: ...

    @property
    def misfit(self) -> float: ...

    @property
    def inlier_misfit(self) -> float:
        """The misfit without what outliers add: the scale against which a gain is judged."""

    def least_gain(self, tolerance: float) -> float:
        """Return the fall of the objective below which a step is not worth another."""

    def gradient(self) -> FloatArray: ...

    def hessian(self, direction: FloatArray) -> FloatArray:
        """Return the Gauss-Newton Hessian times a field."""

    def prior(self) -> LocalPrior: ...

    def preconditioner(self, free: BoolArray, prior: LocalPrior) -> Operator:
        """Return a rough inverse of both Hessians together, zero but for the `free` variables."""


Local = TypeVar("Local", bound=Linearisation)
Local_co = TypeVar("Local_co", bound=Linearisation, covariant=True)


class Objective(Protocol[Local_co]):
    """A misfit plus a prior, to be minimised between bounds."""

    @property
    def lower(self) -> FloatArray: ...

    @property
    def upper(self) -> FloatArray: ...

    @property
    def user_weighted(self) -> bool:
        """Whether the user has weighted the prior. Only then may it buy a worse fit."""

    @property
    def negligible_gain(self) -> float:
        """The fraction of the misfit for which it is not worth solving a step more closely."""

    def linearise(self, x: FloatArray) -> Local_co | None:
        """Return None for a field that is no valid model."""

    def project_feasible(self, start: FloatArray, target: FloatArray) -> FloatArray:
        """Return the target within the bounds; and where it is unsafe, a point on the way to it."""


@dataclass(frozen=True)
class OptimiserState:
    """All that an optimiser knows after an iteration. A checkpoint holds it.

    `memory` is what the last `SearchDirection` asked to be kept, and is empty at a band's start.
    """

    x: FloatArray
    misfit: float
    iteration: int = 0
    step_length: float = 0.0
    n_hessian_products: int = 0
    stop_reason: str = ""
    memory: dict[str, FloatArray] = field(default_factory=dict)
    #: The prior's value at x, for the log alone. A checkpoint does not hold it.
    prior: float = field(default=0.0, repr=False)


@dataclass(frozen=True)
class QuadraticModel:
    """The objective near the current field. Fields are (n_parameters, nz, nx).

    Attributes
    ----------
    gradient
        The gradient of the misfit plus the prior. It is 0 for the variables that are not `free`.
    hessian
        A function that multiplies a field by their Gauss-Newton Hessian, and gives 0 for the
        variables that are not `free`. A product costs about one solve of all shots.
    precondition
        A cheap, rough inverse of `hessian`, as a function of a field.
    free
        The variables that no bound holds.
    misfit_gradient
        The gradient of the misfit alone, without regard to the bounds.
    prior
        The prior alone, without regard to the bounds.
    inlier_misfit
        The misfit without what outliers add.
    negligible_gain
        The fraction of that for which it is not worth solving the step more closely.
    """

    gradient: FloatArray
    hessian: Operator
    precondition: Operator
    free: BoolArray
    misfit_gradient: FloatArray
    prior: LocalPrior
    inlier_misfit: float
    negligible_gain: float = 0.002


@dataclass(frozen=True)
class SearchDirection:
    """A step for the line search, which first tries the whole of it, and can only shorten it.

    `memory` holds any arrays that the next iteration needs. They are kept in the checkpoints.
    """

    step: FloatArray
    memory: dict[str, FloatArray] = field(default_factory=dict)


@dataclass(frozen=True)
class Optimiser(ABC):
    """A method that chooses each step. Subclass it for your own, and write `search_direction`.

    Bounds, the line search, the stopping rules and checkpoints come with it. It runs on rank 0.

    Parameters
    ----------
    iterations
        The most in each band.
    tolerance
        A band ends when an iteration gains less than this fraction of the misfit that is not noise.
    """

    iterations: int = 5
    tolerance: float = 0.02

    def __post_init__(self) -> None:
        require_number("iterations", self.iterations, at_least=1, whole=True)
        require_number("tolerance", self.tolerance, at_least=0, at_most=1)

    @abstractmethod
    def search_direction(self, model: QuadraticModel, state: OptimiserState) -> SearchDirection:
        """Return a step from `state.x` along which the objective falls."""

    def restore(self, state: OptimiserState) -> OptimiserState:
        """Return a saved state under this optimiser's limit on iterations."""
        if state.stop_reason not in ("", _AT_LIMIT):
            return state
        return replace(state, stop_reason=_AT_LIMIT if state.iteration >= self.iterations else "")

    def step(
        self, objective: Objective[Local], local: Local, state: OptimiserState
    ) -> tuple[Local, OptimiserState]:
        """Take one iteration from `local`, the linearisation at `state.x`. Return both anew."""
        model = _quadratic_model(objective, local, products := count())
        stay = replace(state, iteration=state.iteration + 1, step_length=0.0, n_hessian_products=0)
        if not model.gradient.any():
            return local, replace(stay, stop_reason="the gradient vanishes within the bounds")
        direction = self._checked(self.search_direction(model, state), state.x)
        stay = replace(stay, n_hessian_products=next(products), memory=direction.memory)
        trials: dict[float, Local] = {}

        def value_at(length: float) -> float:
            x = objective.project_feasible(state.x, state.x + length * direction.step)
            trial = objective.linearise(x)
            # An automatic prior may choose between models, but not buy a worse fit.
            if trial is None or not (objective.user_weighted or trial.misfit <= local.misfit):
                return np.inf
            trials[length] = trial
            return trial.misfit + model.prior.value(x)

        before = local.misfit + model.prior.value(state.x)
        length, after = line_search(
            value_at, before, float(np.vdot(model.gradient, direction.step))
        )
        stay = replace(
            stay, prior=float(model.prior.value(trials[length].x if length else state.x))
        )
        if not length:
            return local, replace(stay, stop_reason="no step lowers the misfit")
        best = trials[length]
        state = replace(stay, x=best.x, misfit=best.misfit, step_length=length)
        if before - after < local.least_gain(self.tolerance):
            reason = f"the last step gained less than {100 * self.tolerance:g} %"
            return best, replace(state, stop_reason=reason)
        return best, self.restore(state)

    def _checked(self, direction: SearchDirection, x: FloatArray) -> SearchDirection:
        if not isinstance(direction, SearchDirection) or np.shape(direction.step) != x.shape:
            raise InputError(
                f"{type(self).__name__}.search_direction must return a hpcfwi.SearchDirection"
                f" whose step has the shape {x.shape}."
            )
        return direction


def free_variables(objective: Objective[Local], x: FloatArray, gradient: FloatArray) -> BoolArray:
    """Return the variables that the gradient does not push against a bound."""
    return np.where(gradient > 0, x > objective.lower, x < objective.upper)


def _quadratic_model(
    objective: Objective[Local], local: Local, products: Iterator[int]
) -> QuadraticModel:
    """Each product with its Hessian advances the counter `products`."""
    prior, of_misfit = local.prior(), local.gradient()
    gradient = of_misfit + prior.gradient
    free = free_variables(objective, local.x, gradient)

    def hessian(direction: FloatArray) -> FloatArray:
        next(products)
        return free * (local.hessian(direction) + prior.hessian(direction))

    precondition = local.preconditioner(free, prior)
    sizes = local.inlier_misfit, objective.negligible_gain
    return QuadraticModel(free * gradient, hessian, precondition, free, of_misfit, prior, *sizes)
