"""The start of a run: its threads, its memory and its clock, on every rank."""

import logging
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from hpcfwi.errors import named
from hpcfwi.hpc import blas, mumps, signals, timing
from hpcfwi.hpc.machine import MemoryLimit, Resources, peak_memory, resources
from hpcfwi.hpc.ranks import on_all, session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Capacity:
    """The ranks that there are, and the memory of each."""

    ranks: int
    memory: MemoryLimit
    #: The ranks that share each matrix. If it is None, each schedule chooses.
    ranks_per_solve: int | None = None

    def within(self, memory_per_rank: float | None) -> "Capacity":
        """Return this capacity under a user's limit, in bytes."""
        asked = MemoryLimit(memory_per_rank or np.inf, named("memory_per_rank"))
        return replace(self, memory=min(self.memory, asked))


class Run:
    """Prepares every rank for work, until the end of the `on_root` in which rank 0 makes it.

    A run that `factorises` starts PETSc. In one that is `stoppable`, SIGTERM and SIGUSR1 raise
    Stopped at the next call to the workers.
    """

    def __init__(self, *, factorises: bool = True, stoppable: bool = True) -> None:
        of_ranks = on_all(_prepare_rank, factorises, stoppable)
        self.capacity = Capacity(len(of_ranks), min(rank.memory for rank in of_ranks))
        self._threads = [rank.threads for rank in of_ranks]
        #: The BLAS threads of rank 0.
        self.threads, self._start = self._threads[0], perf_counter()

    def limit_threads(self) -> None:
        """Set the run's limits on BLAS threads again, in a later `on_root`."""
        on_all(_limit_threads, self._threads)

    def timing(self) -> dict[str, Any]:
        """Log and return where the time and the memory have gone so far, rank by rank."""
        seconds, peaks = zip(*on_all(_usage), strict=True)
        wall, names = (
            perf_counter() - self._start,
            (*timing.PHASES, "optimiser", "files", "waiting"),
        )
        phases = {name: np.array([rank.get(name, 0.0) for rank in seconds]) for name in names}
        busy = np.sum([phases[name] for name in timing.PHASES], axis=0)
        imbalance = float(busy.max() / busy.mean() - 1) if busy.any() else 0.0
        shares = ", ".join(f"{name} {100 * s.mean() / wall:.0f} %" for name, s in phases.items())
        log.info(
            f"Time {wall:.1f} s: {shares.replace('_', ' ')}; imbalance {100 * imbalance:.0f} %;"
            f" peak memory {max(peaks) / 1e9:.2f} GB per rank"
        )
        return {
            "seconds": wall,
            "phases": phases,
            "imbalance": imbalance,
            "peak_memory": np.array(peaks),
            "calls": dict(session().calls),
        }


def _prepare_rank(factorises: bool, stoppable: bool) -> Resources:
    if factorises:
        # PETSc must start on all ranks together, and its BLAS be loaded before it can be limited.
        mumps.unavailable_reason()
    current = session()
    available = resources(current.world)
    current.settings.enter_context(blas.allowing(available.threads))
    if stoppable:
        current.settings.enter_context(signals.catching())
    current.calls.clear()
    timing.seconds.clear()
    return available


def _limit_threads(threads: list[int]) -> None:
    session().settings.enter_context(blas.allowing(threads[session().world.rank]))


def _usage() -> tuple[dict[str, float], float]:
    return dict(timing.seconds), peak_memory()
