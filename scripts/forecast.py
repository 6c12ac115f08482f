"""A model of an inversion's time, fitted to measured phases, for ranks that one does not have."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.problems import Inversion
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.simulation.schedule import work
from hpcfwi.waves.cost import PHASES

BANDWIDTH = 5e9  # bytes/s for each rank: assumed, since one machine cannot measure it

#: How often each of the workers' methods was called.
Calls = Mapping[str, int]


@dataclass(frozen=True)
class Forecast:
    """For inversions of one band."""

    rates: Real  # seconds per unit of work, in each of PHASES
    serial_rate: float  # seconds on rank 0 per unit of `_serial_work`

    @staticmethod
    def fit(runs: Sequence[tuple[Inversion, Mapping[str, Any]]]) -> "Forecast":
        """From inversions, and the `timing` of their results."""
        seconds, units = np.zeros((2, len(PHASES) + 1))
        for inversion, timing in runs:
            (plan,), calls = inversion.plans, timing["calls"]
            seconds += [timing["phases"][name].sum() for name in (*PHASES, "optimiser")]
            parallel = plan.schedule.ranks_per_solve * _group_work(plan, calls).sum(axis=0)
            units += [*parallel, _serial_work(inversion, calls)]
        *rates, serial_rate = seconds / units
        return Forecast(np.array(rates), serial_rate)

    def seconds(self, inversion: Inversion, calls: Calls) -> dict[str, float]:
        """The slowest rank's phases, and what all ranks wait for."""
        (plan,), ranks = inversion.plans, inversion.simulator.capacity.ranks
        groups = _group_work(plan, calls) * self.rates
        seconds = dict(zip(PHASES, groups[groups.sum(axis=1).argmax()].tolist(), strict=True))
        seconds["optimiser"] = self.serial_rate * _serial_work(inversion, calls)
        # A medium goes out to all ranks, or a gradient comes in, or both. For long messages MPI
        # sends each byte about twice, however many ranks there are.
        trips = sum(calls.values()) + calls["hessian"]
        size = inversion.strategy.start.values.nbytes
        return seconds | {"messages": trips * 2 * (1 - 1 / ranks) * size / BANDWIDTH}


def _group_work(plan: SolvePlan, calls: Calls) -> Real:
    """[group, phase]"""
    schedule, sweeps = plan.schedule, calls["gradient"] + calls["probe"] + 2 * calls["hessian"]
    total, sharing = np.zeros((len(schedule.shares), len(PHASES))), schedule.ranks_per_solve
    for row, share in zip(total, schedule.shares, strict=True):
        for task in share.tasks:
            needs = plan.cost(task.frequency, sharing)
            row += needs.setup + work(needs, share, len(task.shots), calls["misfit"], sweeps)
    return total


def _serial_work(inversion: Inversion, calls: Calls) -> float:
    """Making a preconditioner costs about as much as ten inner iterations."""
    return inversion.strategy.start.values.size * (calls["hessian"] + 10 * calls["gradient"])
