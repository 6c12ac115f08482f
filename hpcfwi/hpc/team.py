"""Rank 0 leads; every rank, rank 0 too, does its share of what it asks."""

from collections.abc import Callable
from typing import Any, TypeVar

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.hpc.world import World

T = TypeVar("T")


class Team:
    """Calls one method on every rank's `worker`."""

    def __init__(self, world: World, worker: object) -> None:
        self.world, self._worker = world, worker

    def lead(self, task: Callable[[], T]) -> T:
        """Run `task` on rank 0 while the others serve it. All ranks get its result."""
        if not self.world.is_root:
            while request := self.world.broadcast(None):
                self._serve(*request)

        def run() -> T:
            # After any other error the workers may be inside a collective, and must be aborted.
            try:
                result = task()
            except InputError:
                self.world.broadcast(None)
                raise
            self.world.broadcast(None)
            return result

        return self.world.from_root(run)

    def sum(self, method: str, *arguments: Any) -> Real:
        """The sum of the arrays that the workers return."""
        return self._serve(*self.world.broadcast(("sum", method, arguments)))

    def gather(self, method: str, *arguments: Any) -> list[Any]:
        """What each worker returns."""
        return self._serve(*self.world.broadcast(("gather", method, arguments)))

    def _serve(self, collective: str, method: str, arguments: tuple[Any, ...]) -> Any:
        return getattr(self.world, collective)(getattr(self._worker, method)(*arguments))
