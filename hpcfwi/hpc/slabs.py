"""Arithmetic on whole fields, which rank 0 hands out to the ranks in slabs of columns.

It serves any object whose results in one column depend only on the columns within some `reach`.
Each rank builds that object for its own columns and a margin of that width, and rank 0 keeps the
part of each result that lies in the rank's own columns. So the ranks never exchange margins, and
the result is that of one object for the whole field. The last axis of every array is x.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count, pairwise
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary, finalize

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.hpc.ranks import Worker, WorkerPool
from hpcfwi.hpc.timing import phase

T = TypeVar("T")

# A slab's least width, in reaches and in columns. Narrower ones are mostly margin and messages.
_FEWEST_REACHES, _FEWEST_COLUMNS = 2, 8


def gaussian_reach(width: float) -> int:
    """Return the reach of SciPy's Gaussian filter whose deviation is `width` columns."""
    return int(4 * width + 0.5)


class Whole(Generic[T]):
    """The object `make(*fields)`, on this rank alone. It is made when it is first used."""

    def __init__(self, make: Callable[..., T], fields: Sequence[Real]) -> None:
        self._make, self._fields = make, fields

    @cached_property
    def _made(self) -> T:
        made, self._fields = self._make(*self._fields), ()
        return made

    def call(self, method: Callable[..., Real], *fields: Real) -> Real:
        """Return `method(object, *fields)`."""
        return method(self._made, *fields)


class Slabs:
    """The ranks that share such arithmetic: those of a `pool`, or else this one alone."""

    def __init__(self, pool: WorkerPool[Any] | None = None) -> None:
        self.pool = pool

    def build(
        self, make: Callable[..., T], fields: Sequence[Real], reach: int = 0, step: int = 1
    ) -> Whole[T]:
        """Return `make(*fields)`, divided among the ranks. `make` must survive pickling.

        Each slab and its margin begin at a multiple of `step` columns.
        """
        width, margin = fields[0].shape[-1], -(-reach // step) * step
        least = max(_FEWEST_REACHES * margin, _FEWEST_COLUMNS, step)
        if self.pool is None or (number := min(self.pool.size, width // least)) < 2:
            return Whole(make, fields)
        ends = [*(step * (np.arange(number) * width // (number * step))).tolist(), width]
        return _Divided(make, fields, self.pool, ends, margin)

    def map(self, function: Callable[[Real], Real], field: Real, reach: int = 0) -> Real:
        """Return `function(field)`, with the work divided in that way."""
        return self.build(function, [field], reach).call(np.asarray)


ALONE = Slabs()
#: On each rank, its slabs by their numbers; on rank 0, the numbers that are no longer needed.
_held: WeakKeyDictionary[Worker, dict[int, Whole[Any]]] = WeakKeyDictionary()
_expired: WeakKeyDictionary[WorkerPool[Any], list[int]] = WeakKeyDictionary()
_numbers = count()
#: A slab's number, the slab itself if it is new, what to call with which fields, and the columns
#: of the result to return.
_Job = tuple[int, Whole[Any] | None, Callable[..., Real], list[Real], slice]


class _Divided(Whole[T]):
    def __init__(
        self,
        make: Callable[..., T],
        fields: Sequence[Real],
        pool: WorkerPool[Any],
        ends: list[int],
        margin: int,
    ) -> None:
        super().__init__(make, fields)
        self._pool, self._number = pool, next(_numbers)
        self._columns = [
            (
                slice(start := max(first - margin, 0), stop + margin),
                slice(first - start, stop - start),
            )
            for first, stop in pairwise(ends)
        ]
        self._expired = _expired.setdefault(pool, [])
        finalize(self, self._expired.append, self._number)

    def call(self, method: Callable[..., Real], *fields: Real) -> Real:
        def crop(arrays: Sequence[Real], columns: slice) -> list[Real]:
            return [np.ascontiguousarray(array[..., columns]) for array in arrays]

        jobs: list[_Job | None] = [None] * self._pool.size
        for rank, (columns, own) in enumerate(self._columns):
            slab = Whole(self._make, crop(self._fields, columns)) if self._fields else None
            jobs[rank] = self._number, slab, method, crop(fields, columns), own
        expired = [self._expired.pop() for _ in range(len(self._expired))]
        parts = self._pool.scatter(work_on_slab, [(expired, job) for job in jobs])
        self._fields = ()
        return np.concatenate([part for part in parts if part is not None], axis=-1)


def work_on_slab(worker: Worker, order: tuple[list[int], _Job | None]) -> Real | None:
    (expired, job), held = order, _held.setdefault(worker, {})
    for number in expired:
        held.pop(number, None)
    if job is None:
        return None
    number, slab, method, fields, own = job
    if slab is not None:
        held[number] = slab
    with phase("optimiser"):
        return np.ascontiguousarray(held[number].call(method, *fields)[..., own])
