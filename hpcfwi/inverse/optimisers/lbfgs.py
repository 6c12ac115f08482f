"""The limited-memory BFGS method, on the unknowns that no bound holds."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.inverse.optimisers.base import (
    Optimiser,
    OptimiserState,
    QuadraticModel,
    SearchDirection,
)
from hpcfwi.inverse.optimisers.krylov import two_loop

_PAIRS = 8


@dataclass(frozen=True)
class LBFGS(Optimiser):
    """Limited-memory BFGS, with the preconditioner as its first guess of the inverse Hessian.

    Parameters
    ----------
    iterations
        The most in each band.
    tolerance
        A band ends when an iteration gains less than this fraction of the misfit.
    """

    iterations: int = 30
    tolerance: float = 0.002

    def search_direction(self, model: QuadraticModel, state: OptimiserState) -> SearchDirection:
        # The prior changes from step to step, so only the misfit's gradients are remembered.
        memory = {
            name: np.stack([*state.memory.get(name, ())[-_PAIRS:], newest])
            for name, newest in (("points", state.x), ("gradients", model.misfit_gradient))
        }
        pairs = []
        for move, change in zip(*(np.diff(kept, axis=0) for kept in memory.values()), strict=True):
            move *= model.free
            change = model.free * (change + model.prior.hessian(move))
            if (curvature := float(np.vdot(move, change))) > 0:
                pairs.append((move, change, curvature))
        if pairs:
            _, change, curvature = pairs[-1]
            scale = curvature / np.vdot(change, model.precondition(change))
            direction = two_loop(pairs, -model.gradient, lambda v: scale * model.precondition(v))
            return SearchDirection(direction, memory)
        # One Hessian product tells the length of a first step.
        direction = -model.precondition(model.gradient)
        slope, curvature = (
            float(np.vdot(direction, v)) for v in (model.gradient, model.hessian(direction))
        )
        return SearchDirection(-slope / curvature * direction, memory)
