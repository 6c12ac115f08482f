"""What every solving command does first: find its ranks, set their threads, and team them up."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import threadpool_limits

from hpcfwi.hpc import mumps, timing
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.machine import Resources, resources
from hpcfwi.hpc.team import Team
from hpcfwi.hpc.world import world
from hpcfwi.version import __version__
from hpcfwi.workflows.shots import ShotWorker

T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    team: Team
    resources: list[Resources]  # of each rank

    @property
    def ranks(self) -> int:
        return self.team.world.size

    def announce(self, direct: DirectSolver) -> None:
        threads = self.resources[0].threads
        log.info(
            f"hpcfwi {__version__} with {direct.description}, on {count(self.ranks, 'rank')}"
            f" of {count(threads, 'BLAS thread')}"
        )
        if direct.warning:
            log.warning(direct.warning)


def lead(task: Callable[[Run], T]) -> T:
    """Run `task` on rank 0, with all ranks at its service. Every rank gets its result."""
    everyone = world()
    with everyone.failing_together():
        # PETSc must start on all ranks together, and its BLAS be loaded before it can be limited.
        mumps.obstacle()
        timing.seconds.clear()
        own, worker = resources(everyone), ShotWorker(everyone.rank)
        run = Run(Team(everyone, worker), everyone.gather(own))
        try:
            with threadpool_limits(own.threads):
                return run.team.lead(lambda: task(run))
        finally:
            worker.release()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
