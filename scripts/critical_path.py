"""The time that a run would take if each rank had a core, measured on fewer cores.

Each rank keeps a clock, which goes on by its own CPU time between collective operations. At each of
those, the ranks that take part set their clocks to the latest of them. The last clock is then the
critical path. The messages themselves count for nothing.
"""

from collections.abc import Callable
from functools import wraps
from time import sleep, thread_time

import numpy as np

from hpcfwi.hpc import mumps
from hpcfwi.hpc.communicator import Communicator

_COLLECTIVES = "broadcast", "gather", "scatter", "sum", "reduce_max"
_COLLECTIVES += "allgather", "alltoall", "allreduce"


class Clock:
    """It counts the time of this rank from its making."""

    def __init__(self) -> None:
        self._seconds, self._since = 0.0, thread_time()
        for name in _COLLECTIVES:
            setattr(Communicator, name, self._collective(getattr(Communicator, name)))
        for name in ("__init__", "solve"):
            setattr(mumps.Factor, name, self._in_mumps(getattr(mumps.Factor, name)))

    def seconds(self) -> float:
        return self._seconds + thread_time() - self._since

    def _meet(self, ranks: Communicator) -> None:
        """A rank that waits here sleeps, and leaves the cores to those that work."""
        from mpi4py import MPI

        own, latest, pause = np.array([self.seconds()]), np.zeros(1), 5e-5
        request = ranks.comm.Iallreduce(own, latest, MPI.MAX)
        while not request.Test():
            sleep(pause := min(1.3 * pause, 0.01))
        self._seconds, self._since = latest[0], thread_time()

    def _collective(self, operation: Callable) -> Callable:
        @wraps(operation)
        def timed(ranks: Communicator, *arguments):
            if ranks.size == 1:
                return operation(ranks, *arguments)
            self._meet(ranks)
            result = operation(ranks, *arguments)
            self._since = thread_time()
            return result

        return timed

    def _in_mumps(self, method: Callable) -> Callable:
        """MUMPS has messages of its own. What a rank spends in waiting for those does count."""

        def timed(factor: mumps.Factor, *arguments, **options):
            ranks = getattr(factor, "_group", None) or arguments[1]
            if ranks.size > 1:
                self._meet(ranks)
            return method(factor, *arguments, **options)

        return timed
