"""The meshes of some frequencies, each rank's share of their shots, and the memory for it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, blame
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.layout import Layout, Task, share
from hpcfwi.hpc.machine import Resources
from hpcfwi.survey import Cells, Survey
from hpcfwi.waves.sem.cost import cost
from hpcfwi.waves.sem.mesh import Mesh
from hpcfwi.waves.sem.sizing import INVERSION, MODELLING, Meshing
from hpcfwi.waves.sem.solver import ElasticSolver

_PROCESS_MEMORY = 200e6  # bytes, for Python and its libraries
_BLOCK_MEMORY = 400e6  # bytes, for the wavefields of a block of shots that need not be kept
_SOLVES_PER_FACTORISATION = 30  # in a typical iteration


@dataclass(frozen=True)
class Simulator:
    """What all frequencies of a run share."""

    cells: Cells
    survey: Survey
    damping: float
    meshing: Meshing
    direct: DirectSolver

    def omega(self, frequency: float) -> complex:
        return 2 * np.pi * frequency + 1j * self.damping

    def solver(self, frequency: float, mesh: Mesh) -> ElasticSolver:
        return ElasticSolver(mesh, self.cells, self.survey, self.omega(frequency), self.direct)


class Plan:
    """An inversion keeps all its factors and wavefields; modelling holds one block at a time."""

    def __init__(
        self,
        simulator: Simulator,
        medium: Real,
        frequencies: Sequence[float],
        ranks: int,
        inverting: bool,
    ) -> None:
        self.frequencies = tuple(frequencies)
        self.meshes = []
        for frequency in frequencies:
            with blame(f"at {frequency:g} Hz"):
                omega, effort = simulator.omega(frequency), INVERSION if inverting else MODELLING
                mesh = simulator.meshing.mesh(
                    simulator.cells, medium, simulator.survey, omega, effort
                )
            self.meshes.append(mesh)
        costs = [cost(mesh, simulator.damping > 0) for mesh in self.meshes]
        solves = _SOLVES_PER_FACTORISATION if inverting else 1
        fixed, per_shot = [c.factorisation for c in costs], [solves * c.per_shot for c in costs]
        shots = len(simulator.survey.sources)
        self.tasks = share(fixed, per_shot, shots, ranks)
        #: shots solved at once, for each frequency
        self.blocks = [
            shots if inverting else max(int(_BLOCK_MEMORY / c.memory_per_shot), 8) for c in costs
        ]
        self._fixed, self._per_shot = fixed, per_shot

        def memory(task: Task) -> float:
            needs, block = costs[task.frequency], self.blocks[task.frequency]
            factor = simulator.direct.bytes_per_entry * needs.factor_entries
            return factor + needs.memory + needs.memory_per_shot * min(len(task.shots), block)

        held = sum if inverting else max
        #: bytes, for each rank
        self.memory = [_PROCESS_MEMORY + held([0, *map(memory, tasks)]) for tasks in self.tasks]

    def rounds(self) -> list[Layout]:
        """The same work in several layouts, so that there are results to report on the way."""
        ranks, shots = len(self.tasks), max(task.shots.stop for own in self.tasks for task in own)
        by_cost = np.argsort(np.add(self._fixed, np.multiply(shots, self._per_shot)), kind="stable")
        layouts = []
        for group in np.array_split(by_cost, max(len(by_cost) // (2 * ranks), 1)):
            layout = share(
                [self._fixed[f] for f in group], [self._per_shot[f] for f in group], shots, ranks
            )
            layouts.append(
                [[Task(int(group[t.frequency]), t.shots) for t in own] for own in layout]
            )
        return layouts

    def duration(self, layout: Layout) -> float:
        """The work of the slowest rank."""
        return max(
            sum(self._fixed[t.frequency] + len(t.shots) * self._per_shot[t.frequency] for t in own)
            for own in layout
        )

    def require_memory(self, resources: Sequence[Resources]) -> None:
        """Refuse a plan that would not fit, given every rank's resources."""
        per_node: Counter[int] = Counter()
        for rank, needed in zip(resources, self.memory, strict=True):
            per_node[rank.node] += int(needed)
        for rank, own in zip(resources, self.memory, strict=True):
            for needed, limit, holder in (
                (per_node[rank.node], rank.node_memory, "node"),
                (own, rank.process_memory, "process"),
            ):
                if needed > limit:
                    largest = int(np.argmax([mesh.unknowns for mesh in self.meshes]))
                    raise InputError(
                        f"at {self.frequencies[largest]:g} Hz the mesh has"
                        f" {self.meshes[largest].unknowns:,} unknowns, and the run needs about"
                        f" {needed / 1e9:,.1f} GB of memory in a {holder} that has"
                        f" {limit / 1e9:,.1f} GB. Lower the frequency or [solver]"
                        " points_per_wavelength, or spread the ranks over more nodes."
                    )
