"""BLAS threads. They gain nothing on small matrices, and lose much if a core is busy."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from threadpoolctl import threadpool_limits

_LARGE = 200_000  # unknowns of a sparse matrix
_allowed = [1]


@contextmanager
def allowing(threads: int) -> Iterator[None]:
    """One thread, but so many within `for_matrix` of a large matrix."""
    _allowed.append(threads)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _allowed.pop()


def for_matrix(unknowns: int) -> AbstractContextManager[Any]:
    threaded = unknowns >= _LARGE and _allowed[-1] > 1
    return threadpool_limits(_allowed[-1]) if threaded else nullcontext()
