"""Where this process spends its time."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

#: The phases of solving for the waves.
PHASES = ("factorisation", "solves", "dense_products", "assembly")
#: Seconds in each phase so far. A phase inside another counts for the inner one alone.
seconds: dict[str, float] = defaultdict(float)
_open: list[str] = []


@contextmanager
def phase(name: str) -> Iterator[None]:
    start = perf_counter()
    _open.append(name)
    try:
        yield
    finally:
        elapsed = perf_counter() - start
        seconds[_open.pop()] += elapsed
        if _open:
            seconds[_open[-1]] -= elapsed
