"""How the ranks work together: rank 0 runs plain serial code, and calls on all the others."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import count
from signal import Signals
from typing import ClassVar, Concatenate, Generic, ParamSpec, Self, TypeVar, cast
from weakref import WeakValueDictionary

from hpcfwi.arrays import Real
from hpcfwi.errors import COLLECTIVE_ERRORS, Stopped
from hpcfwi.hpc import signals
from hpcfwi.hpc.communicator import Communicator, world
from hpcfwi.hpc.timing import phase

P = ParamSpec("P")
T = TypeVar("T")
Part = TypeVar("Part")


@dataclass
class Session:
    """What a rank holds while `on_root` runs."""

    world: Communicator
    #: Settings of the process, such as its BLAS threads, that are undone at the end.
    settings: ExitStack = field(default_factory=ExitStack)
    #: How often each method of a worker was called.
    calls: Counter[str] = field(default_factory=Counter)
    #: The signal to stop that any rank has caught, or 0.
    signal: int = 0


_sessions: list[Session] = []


def session() -> Session:
    """Return the session of the `on_root` that is running."""
    return _sessions[0]


def on_root(function: Callable[[], T]) -> T:
    """Call a function on rank 0 alone, and return its result on every rank.

    Every rank must make this call. The other ranks wait inside it, and solve their shots whenever
    the function uses hpcfwi. Use it to print or to write a file once, or to run an optimiser whose
    decisions could differ by rounding between unlike processors. Without MPI it is a plain call.

    An InputError, or a failure to write, is raised on every rank. Any other error ends all ranks.
    """
    if _sessions:
        return function()
    _sessions.append(current := Session(ranks := world()))
    try:
        with ranks.abort_on_error(), current.settings:
            while not ranks.is_root and (request := ranks.broadcast(None)):
                _serve(*request)
            return ranks.from_root(lambda: _lead(function))
    finally:
        _sessions.clear()


def on_all(function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> list[T]:
    """From rank 0, call a module's function on every rank. Return what each rank returns."""
    return cast(list[T], _request(Communicator.gather, function, args, kwargs))


class Worker:
    """What one rank holds between the calls of a `WorkerPool`."""

    def __init__(self, ranks: Communicator) -> None:
        self.ranks = ranks

    def close(self) -> None:
        """Free what Python cannot free by itself. All ranks do so together."""


W = TypeVar("W", bound=Worker)
_workers: dict[int, Worker] = {}
_pool_numbers = count()


class WorkerPool(Generic[W]):
    """One worker on every rank, whose methods rank 0 calls from within `on_root`.

    A pool may outlive the `on_root` that made it, and must be closed. Once any rank has caught a
    signal to stop, the next call raises Stopped.
    """

    def __init__(self, worker_class: type[W]) -> None:
        self._number, self.size = next(_pool_numbers), session().world.size
        on_all(_open_worker, self._number, worker_class)

    def sum(
        self, method: Callable[Concatenate[W, P], Real], *args: P.args, **kwargs: P.kwargs
    ) -> Real:
        """Call a method of every worker, and return the sum of their arrays."""
        return cast(Real, self._call(Communicator.sum, method, args, kwargs))

    def gather(
        self, method: Callable[Concatenate[W, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> list[T]:
        """Call a method of every worker, and return what each returns."""
        return cast(list[T], self._call(Communicator.gather, method, args, kwargs))

    def scatter(self, method: Callable[[W, Part], T], parts: Sequence[Part]) -> list[T]:
        """Call a method of every worker with its own item of `parts`, which no other rank gets."""
        return cast(list[T], self._call(Communicator.gather, method, (), {}, parts))

    def close(self) -> None:
        on_all(_close_worker, self._number)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        # After any other error the workers may be inside a collective, and will be aborted.
        if self.size == 1 or error is None or isinstance(error, COLLECTIVE_ERRORS):
            self.close()

    def _call(
        self,
        collect: Callable[..., object],
        method: Callable[..., object],
        args: tuple[object, ...],
        kwargs: dict[str, object],
        parts: Sequence[object] | None = None,
    ) -> object:
        if number := session().signal or signals.caught:
            raise Stopped(f"stopped by {Signals(number).name}")
        session().calls[method.__name__] += 1
        return _request(collect, _call_worker, (self._number, method, *args), kwargs, parts)


class Replicated(Generic[T]):
    """An object that every rank has built for itself, such as a user's misfit.

    Sent to another rank, it becomes that rank's own `value`, so the value need not be picklable.
    Inside `on_root` only rank 0 has built it, and then it is pickled after all.
    """

    _alive: ClassVar[WeakValueDictionary[int, "Replicated[object]"]] = WeakValueDictionary()
    _numbers = count()

    def __init__(self, value: T) -> None:
        self.value, self._number = value, None if _sessions else next(self._numbers)
        if self._number is not None:
            self._alive[self._number] = cast("Replicated[object]", self)

    def __reduce__(self) -> tuple[object, tuple[object]]:
        return (Replicated, (self.value,)) if self._number is None else (_replica, (self._number,))


def leave_together(error: BaseException | None) -> None:
    """End a block that all ranks have entered. If it failed on only some, end every rank.

    The others would wait for ever for a rank that goes on to handle its error alone.
    """
    if _sessions:
        if not (error is None or isinstance(error, COLLECTIVE_ERRORS)):
            _abort_if_parallel(session().world)
    elif not world().agree(failed=error is not None) and error is not None:
        _abort_if_parallel(world())


def _abort_if_parallel(ranks: Communicator) -> None:
    if ranks.size > 1 and sys.exception():
        ranks.abort()


def _replica(number: int) -> Replicated[object]:
    return Replicated._alive[number]


def _lead(function: Callable[[], T]) -> T:
    """Run rank 0's function, and then let the other ranks leave their loop."""
    try:
        result = function()
    except COLLECTIVE_ERRORS:
        session().world.broadcast(None)
        raise
    session().world.broadcast(None)
    return result


def _request(
    collect: Callable[..., object],
    function: Callable[..., object],
    args: tuple[object, ...],
    kwargs: dict[str, object],
    parts: Sequence[object] | None = None,
) -> object:
    request = collect, function, args, kwargs, parts is not None
    session().world.broadcast(request)
    return _serve(*request, parts)


def _serve(
    collect: Callable[..., object],
    function: Callable[..., object],
    args: tuple[object, ...],
    kwargs: dict[str, object],
    scattered: bool,
    parts: Sequence[object] | None = None,
) -> object:
    ranks = session().world
    if scattered:
        args = (*args, ranks.scatter(parts))
    try:
        result = function(*args, **kwargs)
    except BaseException:
        # The other ranks cannot know of it, whatever the error is.
        _abort_if_parallel(ranks)
        raise
    outcome = collect(ranks, result)
    session().signal = ranks.reduce_max(signals.caught)
    return outcome


def _open_worker(number: int, worker_class: type[Worker]) -> None:
    _workers[number] = worker_class(session().world)


def _call_worker(number: int, method: Callable[..., T], /, *args: object, **kwargs: object) -> T:
    with phase("assembly"):
        return method(_workers[number], *args, **kwargs)


def _close_worker(number: int) -> None:
    if worker := _workers.pop(number, None):
        worker.close()
