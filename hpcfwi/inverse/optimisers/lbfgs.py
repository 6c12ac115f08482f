"""The limited-memory BFGS method, on the unknowns that no bound holds."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.inverse.optimisers.base import Local, Optimiser, Proposal, State
from hpcfwi.inverse.optimisers.krylov import two_loop

_PAIRS = 8


@dataclass(frozen=True)
class LBFGS(Optimiser):
    """It remembers the last points, and the misfit's gradients there.

    The penalty changes from step to step, so its part of each pair is made anew.
    """

    iterations: int = 30
    tolerance: float = 0.002

    def propose(self, local: Local, state: State) -> Proposal:
        memory = {
            name: np.stack([*state.memory.get(name, ())[-_PAIRS:], newest])
            for name, newest in (("points", state.point), ("gradients", local.misfit_gradient))
        }
        pairs = []
        for move, change in zip(*(np.diff(kept, axis=0) for kept in memory.values()), strict=True):
            move *= local.free
            change = local.free * (change + local.penalty.hessian(move))
            if (curvature := float(np.vdot(move, change))) > 0:
                pairs.append((move, change, curvature))
        if pairs:
            _, change, curvature = pairs[-1]
            scale = curvature / np.vdot(change, local.precondition(change))
            direction = two_loop(pairs, -local.gradient, lambda v: scale * local.precondition(v))
            return Proposal(direction, 0, memory)
        # One Hessian product tells the length of a first step.
        direction = -local.precondition(local.gradient)
        slope, curvature = (
            float(np.vdot(direction, v)) for v in (local.gradient, local.hessian(direction))
        )
        return Proposal(-slope / curvature * direction, 1, memory)
