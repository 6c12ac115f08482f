"""What every solving command does first: find its ranks, set their threads, and team them up."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from hpcfwi.errors import COLLECTIVE_ERRORS
from hpcfwi.hpc import blas, mumps, signals, timing
from hpcfwi.hpc.communicator import world
from hpcfwi.hpc.machine import resources
from hpcfwi.hpc.ranks import Team
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.schedule import Capacity
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.version import __version__
from hpcfwi.waves.cost import PHASES

T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    team: Team
    capacity: Capacity
    threads: int
    start: float = field(default_factory=perf_counter)

    def announce(self, simulator: Simulation) -> None:
        log.info(
            f"hpcfwi {__version__} with {simulator.describe()}, on"
            f" {count(self.capacity.ranks, 'rank')} of up to {count(self.threads, 'BLAS thread')}"
        )
        if simulator.method.factorises and simulator.direct.warning:
            log.warning(simulator.direct.warning)

    def timing(self) -> dict[str, Any]:
        """Where the time and the memory have gone so far, rank by rank. Also logged."""
        seconds, peaks = zip(*self.team.gather("usage"), strict=True)
        wall, names = perf_counter() - self.start, (*PHASES, "optimiser", "files", "waiting")
        phases = {name: np.array([own.get(name, 0.0) for own in seconds]) for name in names}
        busy = np.sum([phases[name] for name in PHASES], axis=0)
        imbalance = float(busy.max() / busy.mean() - 1) if busy.any() else 0.0
        shares = ", ".join(f"{name} {100 * s.mean() / wall:.0f} %" for name, s in phases.items())
        shares = shares.replace("_", " ")
        log.info(
            f"Time {wall:.1f} s: {shares}; imbalance {100 * imbalance:.0f} %;"
            f" peak memory {max(peaks) / 1e9:.2f} GB per rank"
        )
        return {
            "seconds": wall,
            "phases": phases,
            "imbalance": imbalance,
            "peak_memory": np.array(peaks),
            "calls": dict(self.team.calls),
        }


def lead(task: Callable[[Run], T]) -> T:
    """Run `task` on rank 0, with all ranks at its service. Every rank gets its result."""
    everyone = world()
    with everyone.abort_on_error():
        # PETSc must start on all ranks together, and its BLAS be loaded before it can be limited.
        mumps.unavailable_reason()
        own, worker = resources(everyone), ShotWorker(everyone)
        capacity = Capacity(everyone.size, min(everyone.gather(own.memory) or [own.memory]))
        run = Run(Team(everyone, worker), capacity, own.threads)
        timing.seconds.clear()
        with blas.allowing(own.threads), signals.catching():
            try:
                outcome = run.team.lead(lambda: task(run))
            except BaseException as error:
                # Freeing a shared factor is collective, so a rank that failed alone must not.
                if everyone.size == 1 or isinstance(error, COLLECTIVE_ERRORS):
                    worker.release()
                raise
            worker.release()
            return outcome


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
