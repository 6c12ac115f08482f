"""How a run's work is spread over frequencies, shots and factorisations, within its memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.layout import Layout, Task, share
from hpcfwi.hpc.machine import MemoryLimit
from hpcfwi.waves.sem.cost import Cost

_PROCESS_MEMORY = 170e6  # bytes, for Python and its libraries
_MODELLING_BLOCK = 400e6  # bytes; larger blocks of shots are no faster
_SWEEPS = 24  # per factorisation, in a typical iteration
# k ranks that share a matrix are k to this power times as fast, in each phase. The sparse solves
# gain least: their right-hand sides pass through one rank.
_SHARING = np.array([0.5, 0.1, 1.0, 0.8])


@dataclass(frozen=True)
class Capacity:
    ranks: int
    memory: MemoryLimit  # of each rank
    ranks_per_solve: int | None = None  # chosen for each schedule, if not given


@dataclass(frozen=True)
class Share:
    """What one group of ranks does."""

    tasks: list[Task]
    block: int  # the most shots that are solved at once
    keep: bool  # whether wavefields are kept between calls, or else recomputed
    memory: float  # bytes, of each rank at its peak

    def blocks(self) -> list[Task]:
        return [
            Task(task.frequency, task.shots[start : start + self.block])
            for task in self.tasks
            for start in range(0, len(task.shots), self.block)
        ]


@dataclass(frozen=True)
class Schedule:
    """Consecutive ranks form groups, and each group has a share. Ranks left over are idle."""

    ranks_per_solve: int
    shares: list[Share]
    duration: float  # the work of the slowest group, for modelling or for one iteration

    @property
    def memory(self) -> float:
        return max(own.memory for own in self.shares)

    def share(self, rank: int) -> Share:
        group = rank // self.ranks_per_solve
        return self.shares[group] if group < len(self.shares) else Share([], 1, True, 0)

    def describe(self) -> str:
        busy = [own for own in self.shares if own.tasks]
        text = (
            f"{len(busy)} x {self.ranks_per_solve} ranks per solve, {self.memory / 1e9:.2f} GB each"
        )
        blocks = [own.block for own in busy if not own.keep]
        return text + (f", recomputing wavefields in blocks of {min(blocks)}" if blocks else "")


def work(needs: Cost, own: Share, shots: int, factorisations: int, sweeps: int, ranks: int) -> Real:
    """Of each rank of a group for one task, by phase. Each factorisation includes its shots."""
    blocks = -(-shots // own.block)
    sweep = blocks * needs.sweep + shots * needs.sweep_per_shot
    # Making wavefields takes a whole solve, but few of a sweep's dense products.
    shooting = sweep * [0, 1, 0.3, 0.3]
    shootings = factorisations + (0 if own.keep else sweeps / 2)
    total = factorisations * needs.factorisation + shootings * shooting + sweeps * sweep
    return total / ranks**_SHARING


class Scheduler:
    """An inversion holds all its factors at once; modelling holds one at a time."""

    def __init__(
        self, capacity: Capacity, direct: DirectSolver, shots: int, overhead: float, inverting: bool
    ) -> None:
        self._capacity, self._direct, self._shots = capacity, direct, shots
        self._overhead, self._inverting = _PROCESS_MEMORY + overhead, inverting
        self._sweeps = _SWEEPS if inverting else 0

    def schedule(self, costs: dict[int, Cost]) -> Schedule:
        """The fastest that fits, for the cost of each frequency."""
        ranks, limit = self._capacity.ranks, self._capacity.memory
        sizes = [k for k in range(1, ranks + 1) if ranks % k == 0]
        if self._capacity.ranks_per_solve or not self._direct.parallel:
            sizes = [self._capacity.ranks_per_solve or 1]
        options = [self._with_groups(costs, size) for size in sizes]
        if fitting := [option for option in options if option.memory <= limit.size]:
            # The gain from sharing a matrix is the least certain, so it must be clear.
            return min(fitting, key=lambda o: o.duration * (1.2 if o.ranks_per_solve > 1 else 1))
        remedy = "more ranks, so that several can share one factorisation"
        if self._capacity.ranks_per_solve:
            remedy = "a larger ranks_per_solve"
        elif not self._direct.parallel:
            remedy = "MUMPS, which needs less and can spread a factorisation over ranks"
        raise InputError(
            f"the run needs at least {min(option.memory for option in options) / 1e9:,.2f} GB of"
            f" memory per rank, but {limit.source} allows {limit.size / 1e9:,.2f} GB. Give each"
            f" rank more, lower the frequency or points_per_wavelength, or use {remedy}."
        )

    def _with_groups(self, costs: dict[int, Cost], size: int) -> Schedule:
        whole = Share([], self._shots, True, 0)
        one, two = (
            np.array([work(c, whole, n, 1, self._sweeps, size).sum() for c in costs.values()])
            for n in (1, 2)
        )
        numbers, groups = list(costs), self._capacity.ranks // size
        layout: Layout = [
            [Task(numbers[task.frequency], task.shots) for task in tasks]
            for tasks in share(2 * one - two, two - one, self._shots, groups)
        ]
        shares = [self._fit(tasks, [costs[t.frequency] for t in tasks], size) for tasks in layout]
        durations = [
            sum(
                work(costs[t.frequency], own, len(t.shots), 1, self._sweeps, size).sum()
                for t in own.tasks
            )
            for own in shares
        ]
        return Schedule(size, shares, float(max(durations)))

    def _fit(self, tasks: list[Task], costs: Sequence[Cost], size: int) -> Share:
        """Keep all wavefields if they fit; else solve in the largest blocks that do."""
        if not tasks:
            return Share([], 1, True, self._overhead)
        shots = np.array([len(task.shots) for task in tasks])
        # MUMPS spreads a factor unevenly, and every rank of a group holds whole solutions.
        spread = 1 if size == 1 else size / 1.4
        held = np.array([self._direct.bytes_per_entry * c.factor_entries + c.memory for c in costs])
        fixed = self._overhead + (held.sum() if self._inverting else held.max()) / spread
        fields = np.array([c.field_memory for c in costs]) / size
        solves = np.array([c.solve_memory for c in costs])
        room = self._capacity.memory.size - fixed

        keep = self._inverting and shots @ fields + np.max(np.minimum(shots, 8) * solves) <= room
        kept, passing = (shots @ fields, solves) if keep else (0, fields + solves)
        largest = shots.max() if self._inverting else max(_MODELLING_BLOCK / passing.max(), 16)
        blocks = np.arange(1, int(min(largest, shots.max())) + 1)
        needs = kept + np.max(np.minimum.outer(blocks, shots) * passing, axis=1)
        best = max(int(np.sum(needs <= room)) - 1, 0)
        return Share(tasks, int(blocks[best]), keep or not self._inverting, fixed + needs[best])
