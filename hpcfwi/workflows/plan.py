"""The meshes of some frequencies, and the schedule that solves them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import blame
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.world import World
from hpcfwi.survey import Cells, Survey
from hpcfwi.waves.sem.cost import Cost, cost
from hpcfwi.waves.sem.mesh import Mesh
from hpcfwi.waves.sem.sizing import Effort, Meshing
from hpcfwi.waves.sem.solver import ElasticSolver
from hpcfwi.workflows.schedule import Capacity, Overhead, Schedule, Scheduler


@dataclass(frozen=True)
class Simulator:
    """What all frequencies of a run share."""

    cells: Cells
    survey: Survey
    damping: float
    meshing: Meshing
    direct: DirectSolver
    capacity: Capacity

    def omega(self, frequency: float) -> complex:
        return 2 * np.pi * frequency + 1j * self.damping

    def solver(self, frequency: float, mesh: Mesh, group: World | None = None) -> ElasticSolver:
        omega = self.omega(frequency)
        return ElasticSolver(mesh, self.cells, self.survey, omega, self.direct, group)


class Plan:
    """Raises InputError if the frequencies cannot be solved in the memory that there is."""

    def __init__(
        self, simulator: Simulator, medium: Real, frequencies: Sequence[float], effort: Effort
    ) -> None:
        self.frequencies, self.meshes, self._simulator = tuple(frequencies), [], simulator
        cells, survey = simulator.cells, simulator.survey
        for frequency in frequencies:
            with blame(f"at {frequency:g} Hz"):
                omega = simulator.omega(frequency)
                self.meshes.append(simulator.meshing.mesh(cells, medium, survey, omega, effort))

        # Rank 0 holds the optimiser's arrays and several copies of the data.
        lasting, passing = (45, 35) if effort.inverting else (8, 0)
        data = (160 if effort.inverting else 80) * len(frequencies) * int(np.prod(survey.shape))
        overhead = Overhead(lasting * medium.nbytes + data, passing * medium.nbytes)
        self._scheduler = Scheduler(
            simulator.capacity, self.cost, len(survey.sources), overhead, effort.inverting
        )
        unknowns, frequency = max(zip((m.unknowns for m in self.meshes), frequencies, strict=True))
        with blame(f"at {frequency:g} Hz the mesh has {unknowns:,} unknowns, and"):
            self.schedule = self._scheduler.schedule(range(len(frequencies)))

    def cost(self, frequency: int, ranks: int) -> Cost:
        """Of the frequency with that number, for each of the ranks that share it."""
        simulator = self._simulator
        components, sources, receivers = simulator.survey.shape
        stations = components * receivers + sources
        damped = bool(simulator.damping or simulator.cells.attenuation)
        return cost(self.meshes[frequency], damped, stations, simulator.direct, ranks)

    def rounds(self, wanted: Sequence[int]) -> list[Schedule]:
        """For modelling: a few frequencies at a time, so that they can be saved on the way."""
        by_size = sorted(wanted, key=lambda f: self.meshes[f].unknowns)
        count = len(self.schedule.shares)
        starts = range(0, len(by_size), count)
        return [self._scheduler.schedule(by_size[start : start + count]) for start in starts]
