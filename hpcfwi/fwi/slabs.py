"""The preconditioner's local spectra, which rank 0 hands out to the ranks in slabs of the model."""

from weakref import WeakKeyDictionary

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.hpc.ranks import Worker, WorkerPool
from hpcfwi.hpc.timing import phase
from hpcfwi.inverse.operators import Operator
from hpcfwi.inverse.optimisers.windows import WindowedProbes
from hpcfwi.simulation.shot_worker import ShotWorker

#: On each rank, the inverse of its own slab; and on rank 0, the token of those that the ranks hold.
_inverses: WeakKeyDictionary[Worker, Operator] = WeakKeyDictionary()
_held: WeakKeyDictionary[WorkerPool[ShotWorker], object] = WeakKeyDictionary()


def inverse_over_ranks(pool: WorkerPool[ShotWorker], probes: WindowedProbes) -> Operator:
    """Return `probes.inverse()`. The ranks hold one, and make it anew if another has come since."""
    slabs, token = probes.slabs(pool.size), object()
    if len(slabs) == 1:
        return probes.inverse()
    idle = [None] * (pool.size - len(slabs))

    def apply(field: Real) -> Real:
        if _held.get(pool) is not token:
            pool.scatter(learn_slab, [*(slab for _, slab in slabs), *idle])
            _held[pool] = token
        parts = pool.scatter(precondition_slab, [*(field[..., at] for at, _ in slabs), *idle])
        total = np.zeros_like(field)
        for (columns, _), part in zip(slabs, parts, strict=False):
            total[..., columns] += part
        return total

    return apply


def learn_slab(worker: Worker, probes: WindowedProbes | None) -> None:
    if probes:
        with phase("optimiser"):
            _inverses[worker] = probes.inverse()


def precondition_slab(worker: Worker, field: Real | None) -> Real | float:
    with phase("optimiser"):
        return 0.0 if field is None else _inverses[worker](field)
