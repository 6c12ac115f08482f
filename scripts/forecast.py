"""A model of an inversion's time, fitted to measured phases, for ranks that one does not have."""

from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcfwi.config.load import load_config
from hpcfwi.config.problems import build_inversion
from hpcfwi.hpc.machine import MemoryLimit
from hpcfwi.hpc.run import Capacity
from hpcfwi.hpc.timing import PHASES
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.simulation.schedule import work

BANDWIDTH = 5e9  # bytes/s for each rank: assumed, since one machine cannot measure it

#: How often each of the workers' methods was called.
Calls = Mapping[str, int]


class PlannedBand(NamedTuple):
    """An inversion of one band, as it would be laid out on some ranks."""

    plan: SolvePlan
    model_values: np.ndarray

    @property
    def ranks_per_solve(self) -> int:
        return self.plan.schedule.ranks_per_solve


def plan_band(config: dict, folder: Path, ranks: int) -> PlannedBand:
    """Plan a config of one band, whose paths are relative to `folder`, in unlimited memory."""
    with chdir(folder):
        capacity = Capacity(ranks, MemoryLimit(np.inf, "the study"))
        job = build_inversion(load_config(config), capacity).baseline
    (plan,) = job.plans
    return PlannedBand(plan, job.inversion.start.values)


@dataclass(frozen=True)
class Forecast:
    """For inversions of one band."""

    rates: np.ndarray  # seconds per unit of work, in each of PHASES
    serial_rate: float  # seconds on rank 0 per unit of `_serial_work`
    slab_rate: float  # the same for the part that rank 0 hands out in slabs, if it did it all

    @staticmethod
    def fit(runs: Sequence[tuple[PlannedBand, Mapping[str, Any]]]) -> "Forecast":
        """Fit the rates to some bands, each with the `timing` of its result."""
        seconds, units = np.zeros((2, len(PHASES)))
        for band, timing in runs:
            plan = band.plan
            seconds += [sum(timing["phases"][name]) for name in PHASES]
            units += plan.schedule.ranks_per_solve * _group_work(plan, timing["calls"]).sum(axis=0)
        # On the most ranks, rank 1 has a slab, and rank 0 has one beside its own arithmetic.
        band, timing = max(runs, key=lambda run: run[0].plan.simulation.capacity.ranks)
        first, second = np.r_[timing["phases"]["optimiser"], 0][:2]
        serial, of_slabs = np.divide([first - second, second], _serial_work(band, timing["calls"]))
        return Forecast(seconds / units, serial, of_slabs / _slab_share(band))

    def seconds(self, band: PlannedBand, calls: Calls) -> dict[str, float]:
        """The slowest rank's phases, and what all ranks wait for."""
        plan, ranks = band.plan, band.plan.simulation.capacity.ranks
        groups = _group_work(plan, calls) * self.rates
        seconds = dict(zip(PHASES, groups[groups.sum(axis=1).argmax()].tolist(), strict=True))
        rate = self.serial_rate + self.slab_rate * _slab_share(band)
        seconds["optimiser"] = rate * _serial_work(band, calls)
        # A medium goes out to all ranks, or a gradient comes in, or both. For long messages MPI
        # sends each byte about twice, however many ranks there are.
        trips = sum(calls.values()) + calls["hessian"] + calls.get("work_on_slab", 0)
        size = band.model_values.nbytes
        return seconds | {"messages": trips * 2 * (1 - 1 / ranks) * size / BANDWIDTH}


def _group_work(plan: SolvePlan, calls: Calls) -> np.ndarray:
    """Return the work of each rank, [group, phase]."""
    schedule, sweeps = plan.schedule, calls["gradient"] + calls["probe"] + 2 * calls["hessian"]
    total, sharing = np.zeros((len(schedule.groups), len(PHASES))), schedule.ranks_per_solve
    for row, group in zip(total, schedule.groups, strict=True):
        for task in group.tasks:
            needs = plan.cost(task.frequency, sharing)
            row += needs.setup + work(needs, group, len(task.shots), calls["misfit"], sweeps)
    return total


def _slab_share(band: PlannedBand) -> float:
    """Return the share of the columns that one rank has. A margin is some 24 columns wide."""
    columns = band.model_values.shape[-1]
    slabs = max(min(band.plan.simulation.capacity.ranks, columns // 48), 1)
    return 1 / slabs + min(slabs - 1, 2) * 24 / columns


def _serial_work(band: PlannedBand, calls: Calls) -> float:
    """Making a preconditioner costs about as much as ten inner iterations."""
    return band.model_values.size * (calls["hessian"] + 10 * calls["gradient"])
