"""How a run's work is spread over frequencies, shots and factorisations, within its memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.hpc.run import Capacity
from hpcfwi.simulation.layout import Layout, Task, share
from hpcfwi.waves.cost import Cost

PROCESS_MEMORY = 170e6  # bytes, for Python and its libraries
SWEEPS = 22  # per factorisation, in a typical iteration
_LARGEST_BLOCK = 256  # shots; more are no faster


class Overhead(NamedTuple):
    """Bytes beside the solver's."""

    lasting: float
    passing: float  # never during a solve or a factorisation


@dataclass(frozen=True)
class GroupAssignment:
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
    """Consecutive ranks form groups, and each group has an assignment. Ranks left over are idle."""

    ranks_per_solve: int
    groups: list[GroupAssignment]
    duration: float  # the work of the slowest group, for modelling or for one iteration

    @property
    def memory(self) -> float:
        return max(assignment.memory for assignment in self.groups)

    def of_rank(self, rank: int) -> GroupAssignment:
        group = rank // self.ranks_per_solve
        return self.groups[group] if group < len(self.groups) else GroupAssignment([], 1, True, 0)

    def describe(self) -> str:
        busy = [assignment for assignment in self.groups if assignment.tasks]
        text = (
            f"{len(busy)} x {self.ranks_per_solve} ranks per solve, {self.memory / 1e9:.2f} GB each"
        )
        blocks = [assignment.block for assignment in busy if not assignment.keep]
        return text + (f", recomputing wavefields in blocks of {min(blocks)}" if blocks else "")


def work(
    needs: Cost, assignment: GroupAssignment, shots: int, factorisations: int, sweeps: int
) -> Real:
    """Of each rank of a group for one task, by phase. Each factorisation includes its shots."""
    if not sweeps:
        return factorisations * (needs.factorisation + shots * needs.data_per_shot)
    sweep = -(-shots // assignment.block) * needs.sweep + shots * needs.sweep_per_shot
    # Making wavefields takes a sweep's solve, and smaller products that are timed with it.
    forward_solve = np.array([0, sweep[1] + 0.4 * sweep[2], 0, 0])
    n_forward = factorisations + (0 if assignment.keep else sweeps / 2)
    return factorisations * needs.factorisation + n_forward * forward_solve + sweeps * sweep


class Scheduler:
    """An inversion holds all its factors at once; modelling holds one at a time.

    `cost` gives that of a frequency, by its number and the ranks that share it.
    """

    def __init__(
        self,
        capacity: Capacity,
        cost: Callable[[int, int], Cost],
        shots: int,
        overhead: Overhead,
        inverting: bool,
    ) -> None:
        self._capacity, self._cost, self._shots = capacity, cost, shots
        self._overhead, self._inverting = PROCESS_MEMORY + overhead.lasting, inverting
        self._passing = overhead.passing
        self._sweeps = SWEEPS if inverting else 0

    def schedule(self, frequencies: Sequence[int]) -> Schedule:
        """The fastest that fits."""
        ranks, limit, asked = (
            self._capacity.ranks,
            self._capacity.memory,
            self._capacity.ranks_per_solve,
        )
        sizes = [asked] if asked else [k for k in range(1, ranks + 1) if ranks % k == 0]
        options = [self._with_groups(frequencies, size) for size in sizes]
        if fitting := [option for option in options if option.memory <= limit.size]:
            # Ranks that share a matrix wait for each other, so the gain must be clear.
            return min(fitting, key=lambda o: o.duration * (1.05 if o.ranks_per_solve > 1 else 1))
        raise InputError(
            f"the run needs at least {min(option.memory for option in options) / 1e9:,.2f} GB of"
            f" memory per rank, but {limit.source} allows {limit.size / 1e9:,.2f} GB. Give each"
            " rank more, lower the frequency or points_per_wavelength, or let more ranks share"
            " each matrix (ranks_per_solve, which needs MUMPS)."
        )

    def _with_groups(self, frequencies: Sequence[int], size: int) -> Schedule:
        costs, whole = (
            {f: self._cost(f, size) for f in frequencies},
            GroupAssignment([], self._shots, True, 0),
        )
        one, two = (
            np.array([work(c, whole, n, 1, self._sweeps).sum() for c in costs.values()])
            for n in (1, 2)
        )
        per_shot = np.maximum(two - one, 1e-9 * one) if self._shots > 1 else one / 2
        layout: Layout = [
            [Task(frequencies[task.frequency], task.shots) for task in tasks]
            for tasks in share(one - per_shot, per_shot, self._shots, self._capacity.ranks // size)
        ]
        groups = [self._fit(tasks, [costs[t.frequency] for t in tasks]) for tasks in layout]
        durations = [
            sum(
                work(costs[t.frequency], assignment, len(t.shots), 1, self._sweeps).sum()
                for t in assignment.tasks
            )
            for assignment in groups
        ]
        return Schedule(size, groups, float(max(durations)))

    def _fit(self, tasks: list[Task], costs: Sequence[Cost]) -> GroupAssignment:
        """Keep all wavefields if they fit; else solve in the largest blocks that do."""
        if not tasks:
            return GroupAssignment([], 1, True, self._overhead + self._passing)
        shots = np.array([len(task.shots) for task in tasks])
        if self._inverting:
            fixed = self._overhead + sum(c.memory + c.response_memory for c in costs)
        else:
            fixed = self._overhead + max(c.memory for c in costs)
        fields = self._inverting * np.array([c.field_memory for c in costs])
        solves = np.array([c.solve_memory for c in costs])
        room = self._capacity.memory.size - fixed

        keep = shots @ fields + max(*np.minimum(shots, 8) * solves, self._passing) <= room
        kept, passing = (shots @ fields, solves) if keep else (0, fields + solves)
        blocks = np.arange(1, 1 + min(shots.max(), np.inf if self._inverting else _LARGEST_BLOCK))
        needs = kept + np.max(np.minimum.outer(blocks, shots) * passing, axis=1)
        needs = np.maximum(needs, (kept if keep else blocks * fields.max()) + self._passing)
        best = max(int(np.sum(needs <= room)) - 1, 0)
        peak = fixed + max(needs[best], *(c.passing_memory for c in costs))
        return GroupAssignment(tasks, int(blocks[best]), keep or not self._inverting, peak)
