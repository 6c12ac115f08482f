"""Rank 0 leads; every rank, rank 0 too, does its share of what it asks."""

from collections import Counter
from collections.abc import Callable
from operator import attrgetter
from signal import Signals
from typing import Any, TypeVar

from hpcfwi.arrays import Real
from hpcfwi.errors import COLLECTIVE_ERRORS, Stopped
from hpcfwi.hpc import signals
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.timing import phase

T = TypeVar("T")


class Team:
    """Calls one method on every rank's `worker`, or on a part of it.

    Once any rank has caught a signal to stop, the next call raises Stopped instead.
    """

    def __init__(self, world: Communicator, worker: object) -> None:
        self.world, self._worker = world, worker
        self.calls: Counter[str] = Counter()
        self._signal = 0

    def lead(self, task: Callable[[], T]) -> T:
        """Run `task` on rank 0 while the others serve it. All ranks get its result."""
        if not self.world.is_root:
            while request := self.world.broadcast(None):
                self._serve(*request)

        def run() -> T:
            # After any other error the workers may be inside a collective, and must be aborted.
            try:
                result = task()
            except COLLECTIVE_ERRORS:
                self.world.broadcast(None)
                raise
            self.world.broadcast(None)
            return result

        return self.world.from_root(run)

    def sum(self, method: str, *arguments: Any) -> Real:
        """The sum of the arrays that the workers return."""
        return self._ask("sum", method, arguments)

    def gather(self, method: str, *arguments: Any) -> list[Any]:
        """What each worker returns."""
        return self._ask("gather", method, arguments)

    def _ask(self, collective: str, method: str, arguments: tuple[Any, ...]) -> Any:
        if number := self._signal or signals.caught:
            raise Stopped(f"stopped by {Signals(number).name}")
        self.calls[method] += 1
        return self._serve(*self.world.broadcast((collective, method, arguments)))

    def _serve(self, collective: str, method: str, arguments: tuple[Any, ...]) -> Any:
        with phase("assembly"):
            own = attrgetter(method)(self._worker)(*arguments)
        outcome = getattr(self.world, collective)(own)
        self._signal = self.world.largest(signals.caught)
        return outcome
