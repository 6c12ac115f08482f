"""A survey in a model at some frequencies: their meshes, and the schedule that solves them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcfwi.arrays import BoolArray
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.errors import InputError, counted, error_context, named
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver, direct_solver
from hpcfwi.hpc.run import Capacity, Run
from hpcfwi.simulation.absorbing import absorbing_slopes
from hpcfwi.simulation.options import SolverOptions, choose_method, require_suitable
from hpcfwi.simulation.plausibility import require_sound, silent_traces
from hpcfwi.simulation.schedule import Overhead, Schedule, Scheduler
from hpcfwi.simulation.segmented import SegmentedMesh, SegmentedSolver, SegmentMesh
from hpcfwi.simulation.segments import Segment, segments_of
from hpcfwi.survey import Survey
from hpcfwi.survey.fibres import Channels
from hpcfwi.version import __version__
from hpcfwi.waves.cost import Cost
from hpcfwi.waves.fibres import FibreSolver
from hpcfwi.waves.method import WaveMethod
from hpcfwi.waves.protocols import Discretisation, Medium, Solver
from hpcfwi.waves.sizing import FINER, MeshPolicy

log = logging.getLogger(__name__)

_FEW = 30  # frequencies
#: By its place in a plan, a frequency in Hz and its mesh.
Jobs = dict[int, tuple[float, Discretisation]]


@dataclass(frozen=True)
class Simulation:
    """What all frequencies of a run share. `damping` is in 1/s."""

    cells: Cells
    survey: Survey
    damping: float
    method: WaveMethod
    direct: DirectSolver
    capacity: Capacity
    #: The relative error that the meshes aim for, and their level of refinement by frequency (Hz).
    accuracy: float | None = None
    levels: tuple[tuple[float, int], ...] = ()

    @staticmethod
    def of(
        model: EarthModel,
        survey: Survey,
        damping: float,
        options: SolverOptions,
        capacity: Capacity,
    ) -> "Simulation":
        """Choose the solvers, and refuse what they cannot do."""
        method = choose_method(options, model)
        require_suitable(method, survey, model)
        with error_context(f"{named('direct')}:"):
            direct = direct_solver(options.direct)
        if (sharing := options.ranks_per_solve or 1) > capacity.ranks:
            raise InputError(
                f"{named('ranks_per_solve')} is {sharing}, but the run has {capacity.ranks}."
            )
        if sharing > 1 and not direct.parallel:
            raise InputError(f"{named('ranks_per_solve')} above 1 needs MUMPS. {direct.warning}")
        capacity = replace(
            capacity.within(options.memory_per_rank),
            ranks_per_solve=options.ranks_per_solve if direct.parallel and method.factorises else 1,
        )
        _ = survey.kind  # which must be known by now
        # A method without a mesh is exact.
        accuracy = options.accuracy if method.finer(2) != method else None
        simulation = Simulation(model.cells, survey, damping, method, direct, capacity, accuracy)
        require_sound(simulation.silent_traces(), model.cells, survey)
        if simulation.channels and simulation.channels.is_cut:
            log.warning("A fibre's last gauges reach beyond the model, and are cut short there.")
        return simulation

    @cached_property
    def channels(self) -> Channels | None:
        """How a fibre's channels follow from displacements, if there is a fibre."""
        if not self.survey.has_fibre:
            return None
        x, z = self.cells.x[[0, -1]], self.cells.z[[0, -1]]
        box = [x, z] if self.survey.dimensions == 2 else [x, np.array([-np.inf, np.inf]), z]
        return Channels.of(self.survey, *np.transpose(box))

    @property
    def points(self) -> Survey:
        """The survey that the method sees."""
        return self.channels.points if self.channels else self.survey

    @cached_property
    def segments(self) -> list[Segment]:
        """The parts in which a long line can be solved. Ranks that share a matrix take it whole."""
        shared = (self.capacity.ranks_per_solve or 1) > 1
        return [] if shared or self.accuracy else segments_of(self.cells, self.points)

    def resolved_traces(self, mesh: Discretisation) -> BoolArray:
        """Return which traces lie clear of their source's singularity, (n_traces,)."""
        resolved = mesh.resolved_traces(self.points)
        return self.channels.resolved(resolved) if self.channels else resolved

    def silent_traces(self) -> BoolArray:
        """Return which data are 0 in any model, (n_components, n_traces)."""
        if self.method.has_level_free_top and (self.cells.water[0].any() or self.cells.acoustic):
            return silent_traces(self.cells, self.survey)
        return np.broadcast_to(False, (len(self.survey.components), len(self.survey.traces)))

    def mesh(self, medium: Medium, frequency: float, policy: MeshPolicy) -> Discretisation:
        """Return the mesh of a frequency (Hz), at the level of the next higher one that has any."""
        method, level = self.method, 0
        if self.levels:
            highest, level = next((at for at in self.levels if at[0] >= frequency), self.levels[-1])
            # Beyond the last, the waves are weak. Their elements need be no smaller.
            level = max(level - int(np.log(max(frequency / highest, 1)) / np.log(FINER)), 0)
        if level:
            method, policy = method.finer(FINER**level), policy.refined(level)
        omega = self.omega(frequency)
        # A mesh's regions are no rows and columns.
        if policy.seeks_backward_waves and method.factorises and not getattr(medium, "regions", 0):
            moduli = medium[:3] if isinstance(medium, np.ndarray) else medium.medium()
            slopes = absorbing_slopes(self.cells, moduli, omega, free_top=method.free_top)
            policy = replace(policy, absorbing_slopes=slopes)
        if not (policy.in_segments and isinstance(medium, np.ndarray) and self.segments):
            return method.mesh(self.cells, medium, self.points, omega, policy)
        parts = []
        for segment in self.segments:
            own = medium[..., segment.columns]
            mesh = method.mesh(segment.cells, own, segment.survey, omega, policy)
            parts.append(SegmentMesh.of(segment, mesh, medium))
        return SegmentedMesh(parts)

    def cost(self, mesh: Discretisation, ranks: int) -> Cost:
        """Return that of one frequency, for each of the ranks that share its matrix."""
        damped = bool(self.damping or self.cells.attenuation)

        def of(own: Discretisation, survey: Survey) -> Cost:
            return self.method.cost(own, survey, damped, self.direct, ranks)

        return mesh.cost(of) if isinstance(mesh, SegmentedMesh) else of(mesh, self.points)

    def omega(self, frequency: float) -> complex:
        """Return the complex angular frequency, in rad/s, of a frequency in Hz."""
        return 2 * np.pi * frequency + 1j * self.damping

    def describe(self) -> str:
        name = self.method.name
        return f"{name} and {self.direct.description}" if self.method.factorises else name

    def announce(self, run: Run) -> None:
        """Log the solvers and the ranks."""
        log.info(
            f"hpcfwi {__version__} with {self.describe()}, on {counted(run.capacity.ranks, 'rank')}"
            f" of up to {counted(run.threads, 'BLAS thread')}"
        )
        if self.method.factorises and self.direct.warning:
            log.warning(self.direct.warning)

    def solver(
        self, frequency: float, mesh: Discretisation, group: Communicator | None = None
    ) -> Solver[Medium]:
        omega = self.omega(frequency)

        def of_segment(part: SegmentMesh) -> Solver[Medium]:
            cells, survey = part.segment.cells, part.segment.survey
            return self.method.solver(part.mesh, cells, survey, omega, self.direct)

        solver: Solver[Medium]
        if isinstance(mesh, SegmentedMesh):
            solver = SegmentedSolver(mesh, of_segment)
        else:
            solver = self.method.solver(mesh, self.cells, self.points, omega, self.direct, group)
        return FibreSolver(solver, self.channels, omega) if self.channels else solver


class SolvePlan:
    """The meshes of some frequencies (Hz), and how the ranks share them.

    It raises InputError if they cannot be solved in the memory that there is.
    """

    def __init__(
        self,
        simulation: Simulation,
        medium: Medium,
        frequencies: Sequence[float],
        policy: MeshPolicy,
    ) -> None:
        if len(frequencies) > _FEW:
            # If the largest mesh cannot be solved, that is known before all the others are made.
            SolvePlan(simulation, medium, [max(frequencies)], policy)
        self.frequencies, self.simulation, self.policy = tuple(frequencies), simulation, policy
        self.meshes: list[Discretisation] = []
        cells, survey, method = simulation.cells, simulation.survey, simulation.method
        for frequency in frequencies:
            with error_context(f"at {frequency:g} Hz"):
                self.meshes.append(simulation.mesh(medium, frequency, policy))

        # Rank 0 holds the optimiser's arrays and several copies of the data.
        lasting, passing, per_datum = (65, 75, 160) if policy.inverting else (8, 0, 80)
        n_data = len(frequencies) * len(survey.components) * len(survey.traces)
        size = 8 * (3 + len(cells.freed)) * int(np.prod(cells.shape))
        overhead = Overhead(lasting * size + per_datum * n_data, passing * size)
        #: Whether the line is solved in segments.
        self.is_segmented = isinstance(self.meshes[0], SegmentedMesh)
        capacity = simulation.capacity
        self._scheduler = Scheduler(
            replace(capacity, ranks_per_solve=1) if self.is_segmented else capacity,
            self.cost,
            len(survey.sources),
            overhead,
            policy.inverting,
        )
        unknowns, frequency = max(zip((m.unknowns for m in self.meshes), frequencies, strict=True))
        extent = f"at {frequency:g} Hz the mesh has {unknowns:,} {method.counted},"
        if method.holds_all_pairs and survey.is_sparse:
            extent += (
                f' method "{method.name}" (unlike "sem") holds a value for every source at each of'
                f" {len(survey.receivers):,} receivers,"
            )
        with error_context(f"{extent} and"):
            self.schedule = self._scheduler.schedule(range(len(frequencies)))

    def cost(self, frequency: int, ranks: int) -> Cost:
        """Return the cost of the frequency at that place, for each of the ranks that share it."""
        return self.simulation.cost(self.meshes[frequency], ranks)

    def jobs(self, schedule: Schedule) -> Jobs:
        """Return the frequencies that a schedule solves, with their meshes."""
        places = sorted({task.frequency for group in schedule.groups for task in group.tasks})
        return {place: (self.frequencies[place], self.meshes[place]) for place in places}

    def rounds(self, wanted: Sequence[int]) -> list[Schedule]:
        """Return schedules of a few frequencies each, so that modelling can save them in turn."""
        by_size = sorted(wanted, key=lambda place: self.meshes[place].unknowns)
        count = len(self.schedule.groups) * self.simulation.method.batch
        starts = range(0, len(by_size), count)
        return [self._scheduler.schedule(by_size[start : start + count]) for start in starts]
