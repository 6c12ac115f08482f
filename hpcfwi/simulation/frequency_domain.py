"""The meshes of some frequencies, and the schedule that solves them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcfwi.earth import Cells
from hpcfwi.errors import error_context
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.simulation.schedule import Capacity, Overhead, Schedule, Scheduler
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost
from hpcfwi.waves.method import Method
from hpcfwi.waves.sizing import MeshPolicy


@dataclass(frozen=True)
class Simulation:
    """What all frequencies of a run share."""

    cells: Cells
    survey: Survey
    damping: float
    method: Method
    direct: DirectSolver
    capacity: Capacity

    def omega(self, frequency: float) -> complex:
        return 2 * np.pi * frequency + 1j * self.damping

    def describe(self) -> str:
        return self.method.name + f" and {self.direct.description}" * self.method.factorises

    def solver(self, frequency: float, mesh: Any, group: Communicator | None = None) -> Any:
        omega = self.omega(frequency)
        return self.method.solver(mesh, self.cells, self.survey, omega, self.direct, group)


class SolvePlan:
    """Raises InputError if the frequencies cannot be solved in the memory that there is."""

    def __init__(
        self, simulator: Simulation, medium: Any, frequencies: Sequence[float], effort: MeshPolicy
    ) -> None:
        self.frequencies, self.meshes, self.simulator = tuple(frequencies), [], simulator
        cells, survey = simulator.cells, simulator.survey
        for frequency in frequencies:
            with error_context(f"at {frequency:g} Hz"):
                omega = simulator.omega(frequency)
                self.meshes.append(simulator.method.mesh(cells, medium, survey, omega, effort))

        # Rank 0 holds the optimiser's arrays and several copies of the data.
        lasting, passing = (45, 35) if effort.inverting else (8, 0)
        data = (160 if effort.inverting else 80) * len(frequencies) * int(np.prod(survey.shape))
        size = 24 * int(np.prod(cells.shape))
        overhead = Overhead(lasting * size + data, passing * size)
        self._scheduler = Scheduler(
            simulator.capacity, self.cost, len(survey.sources), overhead, effort.inverting
        )
        unknowns, frequency = max(zip((m.unknowns for m in self.meshes), frequencies, strict=True))
        with error_context(
            f"at {frequency:g} Hz the mesh has {unknowns:,} {simulator.method.counted}, and"
        ):
            self.schedule = self._scheduler.schedule(range(len(frequencies)))

    def cost(self, frequency: int, ranks: int) -> Cost:
        """Of the frequency with that number, for each of the ranks that share it."""
        simulator = self.simulator
        damped = bool(simulator.damping or simulator.cells.attenuation)
        mesh = self.meshes[frequency]
        return simulator.method.cost(mesh, simulator.survey, damped, simulator.direct, ranks)

    def jobs(self, schedule: Schedule) -> dict[int, tuple[float, Any]]:
        """By number, the frequencies that a schedule solves and their meshes."""
        numbers = sorted({task.frequency for share in schedule.shares for task in share.tasks})
        return {f: (self.frequencies[f], self.meshes[f]) for f in numbers}

    def rounds(self, wanted: Sequence[int]) -> list[Schedule]:
        """For modelling: a few frequencies at a time, so that they can be saved on the way."""
        by_size = sorted(wanted, key=lambda f: self.meshes[f].unknowns)
        count = len(self.schedule.shares) * self.simulator.method.batch
        starts = range(0, len(by_size), count)
        return [self._scheduler.schedule(by_size[start : start + count]) for start in starts]
