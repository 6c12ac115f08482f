"""One rank's share of the shots. Its data, factors and wavefields stay here between calls."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import BoolArray, ComplexArray, FloatArray, Index, Real
from hpcfwi.hpc import timing
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.ranks import Replicated, Worker, WorkerPool
from hpcfwi.inverse.comparison import Comparison
from hpcfwi.inverse.losses import LeastSquares
from hpcfwi.inverse.misfits import DataBlock, Grouping, Misfit
from hpcfwi.inverse.noise import shared_energy
from hpcfwi.inverse.normalised import WithReceiverGains
from hpcfwi.simulation.frequency_domain import Jobs, Simulation, SolvePlan
from hpcfwi.simulation.layout import Task
from hpcfwi.simulation.schedule import Schedule
from hpcfwi.simulation.segmented import SegmentedMesh
from hpcfwi.survey import Survey
from hpcfwi.waves.protocols import (
    DenseWavefields,
    Factorisation,
    Medium,
    RoughableWavefields,
    Solver,
    Wavefields,
)

#: Values [component, trace] of some shots at one frequency, for several such tasks.
Parts = list[tuple[Task, ComplexArray]]


class RankData(NamedTuple):
    """What one rank needs of a band's data. Each dictionary is keyed by the frequency's place."""

    observed: dict[int, ComplexArray]  # [component, trace] of its group's shots
    weights: dict[int, FloatArray]
    wavelet: ComplexArray  # [frequency]
    thresholds: FloatArray  # [frequency], of a robust loss
    misfit: Replicated[Misfit]
    source_by: Grouping | None  # what shares one estimated source
    hessian_stride: int  # see `BandData`
    fits_receiver_gains: bool


@dataclass(frozen=True)
class _Batch:
    """Blocks of shots whose data are compared together, joined along the axis of traces."""

    blocks: list[Task]  # of the group
    local: list[Task]  # of each, the shots whose data this rank has
    ends: Index  # of each, the column at which it ends
    wavelet: ComplexArray  # [column]
    block: DataBlock
    comparison: Comparison

    def split(self, values: ComplexArray) -> list[ComplexArray]:
        return np.split(values, self.ends, axis=-1)[:-1]


class ShotWorker(Worker):
    """Solves the shots of this rank's group. Derivatives are by [property, z, x].

    They are taken at the medium last given to `misfit`; `BandSimulation` keeps track of which that
    is. Of the ranks that have the same data only one reports them, and each rank adds its own
    elements' part of a derivative.
    """

    def __init__(self, ranks: Communicator) -> None:
        super().__init__(ranks)
        self._solvers: dict[int, Solver[Medium]] = {}
        self._factors: dict[int, Factorisation] = {}
        #: That of the factors.
        self._medium: FloatArray = np.zeros(0)
        self._batches: list[_Batch] = []
        #: By the block, and whether they are rough.
        self._kept: dict[tuple[Task, bool], Wavefields] = {}

    def simulate(
        self, simulation: Simulation, jobs: Jobs, schedule: Schedule, medium: Medium
    ) -> Parts:
        """Return the data of this rank's tasks. Nothing is kept."""
        group, assignment = (
            self.ranks.group(schedule.ranks_per_solve),
            schedule.of_rank(self.ranks.rank),
        )

        def solve(place: int) -> Parts:
            solver = simulation.solver(*jobs[place], group)
            with closing(solver.factorise(medium, keep_wavefields=False)) as factorisation:
                blocks = (block.shots for block in assignment.blocks() if block.frequency == place)
                done = [(Task(place, solver.local_shots(s)), factorisation.data(s)) for s in blocks]
            return done if solver.is_reporting_rank else []

        return [part for task in assignment.tasks for part in solve(task.frequency)]

    def begin(self, simulation: Simulation, jobs: Jobs, schedule: Schedule) -> None:
        """Build the solvers of a band."""
        self.close()
        group, self._assignment = (
            self.ranks.group(schedule.ranks_per_solve),
            schedule.of_rank(self.ranks.rank),
        )
        self._tasks = {task.frequency: task for task in self._assignment.tasks}
        self._solvers = {place: simulation.solver(*jobs[place], group) for place in self._tasks}
        self._segmented = [p for p in self._tasks if isinstance(jobs[p][1], SegmentedMesh)]
        self._reports = all(solver.is_reporting_rank for solver in self._solvers.values())
        self._survey, self._shape = simulation.survey, simulation.cells.shape
        self._frequencies = np.array([frequency for frequency, _ in jobs.values()])

    def load(self, data: RankData) -> None:
        """Take the observed data of this rank's group, and no others."""
        self._data, self._misfit = data, data.misfit.value
        if data.fits_receiver_gains:
            self._misfit = WithReceiverGains(self._misfit)

    def misfit(self, medium: Medium, n_properties: int) -> FloatArray:
        """Solve all shots, and return seven sums over them.

        They are the misfit, that of the inliers, and its `Comparison.slope`; and the energy and the
        `shared_energy` of the residuals, and of the weighted prediction. If only the data or their
        weights are new, the factors serve again.
        """
        if not (isinstance(medium, np.ndarray) and np.array_equal(medium, self._medium)):
            self._release()
            for place, solver in self._solvers.items():
                self._factors[place] = solver.factorise(medium)
            self._medium = medium if isinstance(medium, np.ndarray) else np.zeros(0)
        self._n_properties = n_properties
        blocks = self._assignment.blocks()
        coupled = self._data.source_by == "frequency" or self._misfit.couples_ranks
        batches = [blocks] if coupled else [[block] for block in blocks]
        self._batches = [self._compare(part, coupled) for part in batches]
        sums = np.zeros(7)
        for batch in self._batches if self._reports else ():
            comparison, block, residuals = batch.comparison, batch.block, batch.comparison.residuals
            sums[:3] += comparison.misfit.value, residuals.inlier_misfit, comparison.slope
            positions = self._survey.receivers[self._survey.traces[block.traces, 1]]
            for k, values in ((3, residuals.values), (5, block.weights * comparison.fitted)):
                sums[k] += np.linalg.norm(values) ** 2
                sums[k + 1] += shared_energy(values, block.groups["shot"][0], positions)
        return sums

    def gradient(self) -> FloatArray:
        return self._back_propagate(lambda batch: batch.comparison.misfit.adjoint_source)

    def hessian(self, change: FloatArray, curvature: float) -> FloatArray:
        rough = self._data.hessian_stride > 0

        def adjoint_source(batch: _Batch) -> ComplexArray:
            gains = self._hessian_gains(batch)
            born = gains * self._born(batch, change, rough=rough)
            return gains * batch.comparison.hessian(born, curvature)

        return self._back_propagate(adjoint_source, rough=rough)

    def dense_hessian(self, curvature: float) -> FloatArray:
        """Return the Hessian as a matrix, for a method that has its Jacobian as one."""
        size = self._n_properties * np.prod(self._shape)
        total = np.zeros((size, size))
        for batch in self._batches:
            parts = [np.zeros((size, len(self._survey.components), 0), complex)]
            for fields in map(self._wavefields, batch.blocks):
                assert isinstance(fields, DenseWavefields)
                parts.append(fields.jacobian_matrix().reshape(size, *fields.data.shape))
            with timing.phase("dense_products"):
                rows = np.ascontiguousarray(batch.wavelet * np.concatenate(parts, axis=-1))
                images = np.array([batch.comparison.hessian(row, curvature) for row in rows])
                total += rows.reshape(size, -1).view(float) @ images.reshape(size, -1).view(float).T
        return (total + total.T) / 2

    def probe(self, seed: int) -> FloatArray:
        """Return J^T of white noise. Each shot has its own stream, whatever the layout."""

        def noise(batch: _Batch) -> ComplexArray:
            parts, counts = [], np.diff(self._survey.trace_starts)
            for task in batch.local:
                for shot in task.shots:
                    rng = np.random.default_rng([seed, task.frequency, shot])
                    real, imaginary = rng.standard_normal(
                        (2, len(self._survey.components), counts[shot])
                    )
                    parts.append(real + 1j * imaginary)
            # So that the phase of the data's wavelet has no say either.
            residuals = batch.comparison.residuals
            phases = np.exp(1j * np.angle(batch.wavelet * residuals.source_factors))
            return self._hessian_gains(batch) * residuals.jtvec(self._joined(parts) * phases)

        return self._back_propagate(noise, rough=self._data.hessian_stride > 0)

    def predicted(self) -> Parts:
        """Return the data as they are fitted, with the wavelet or the estimated source."""
        return self._report(lambda batch: batch.comparison.fitted)

    def source_spectra(self) -> Parts:
        """Return that wavelet or source for each trace, in one row."""
        return self._report(
            lambda batch: batch.wavelet * batch.comparison.residuals.source_factors[None]
        )

    def residuals(self) -> Parts:
        return self._report(lambda batch: batch.comparison.residuals.values)

    def jvec(self, change: FloatArray) -> Parts:
        """Return the change of the residuals for a change of the medium."""
        return self._report(
            lambda batch: batch.comparison.residuals.jvec(self._born(batch, change))
        )

    def jtvec(self, residuals: dict[int, ComplexArray]) -> FloatArray:
        """Return the adjoint of `jvec`, for values that are given as the observed data are."""
        return self._back_propagate(
            lambda batch: batch.comparison.residuals.jtvec(self._picked(residuals, batch.local))
        )

    def close(self) -> None:
        self._release()
        self._solvers = {}

    def _release(self) -> None:
        for factor in self._factors.values():
            factor.close()
        self._factors, self._batches, self._kept = {}, [], {}
        self._medium = np.zeros(0)

    def _wavefields(self, block: Task, *, rough: bool = False) -> Wavefields:
        """Only one kind is held, so that the rough ones need no memory of their own."""
        if (block, rough) not in self._kept:
            self._kept.pop((block, True), None)
            fields = self._kept.pop((block, False), None)
            if not self._assignment.keep:
                self._kept.clear()
                # Segments are factorised as their shots need them, and go with their wavefields.
                for place in self._segmented if fields is None else ():
                    self._factors[place].close()
            fields = fields or self._factors[block.frequency].solve(block.shots)
            if rough:
                assert isinstance(fields, RoughableWavefields)
                fields = fields.into_rough(self._in_hessian(block))
            self._kept[block, rough] = fields
        return self._kept[block, rough]

    def _in_hessian(self, block: Task) -> BoolArray:
        """Return which of these shots the rough Hessian has. The frequencies take turns."""
        shots = self._survey.traces[self._survey.rows(block.shots), 0]
        counted = shots[self._picked(self._data.weights, [block]).any(axis=0)]
        turns = (np.array(block.shots, int) + block.frequency) % self._data.hessian_stride
        return np.isin(block.shots, counted) & (turns == 0)

    def _hessian_gains(self, batch: _Batch) -> Real:
        """Return the factor on each column's derivative, by which a shot stands for the others."""
        if not (stride := self._data.hessian_stride):
            return np.ones(1)
        gains = [np.zeros(0)]
        for task in batch.local:
            shots = self._survey.traces[self._survey.rows(task.shots), 0]
            gains.append(stride**0.5 * self._in_hessian(task)[shots - task.shots.start])
        return np.concatenate(gains)

    def _joined(self, parts: Sequence[ComplexArray | FloatArray]) -> ComplexArray:
        return np.concatenate([np.zeros((len(self._survey.components), 0)), *parts], axis=1)

    def _picked(
        self, tables: dict[int, ComplexArray] | dict[int, FloatArray], local: list[Task]
    ) -> ComplexArray:
        """Join the columns of these shots, from tables of all the group's shots."""
        parts = []
        for task in local:
            rows, first = (
                self._survey.rows(task.shots),
                self._survey.rows(self._tasks[task.frequency].shots).start,
            )
            parts.append(tables[task.frequency][:, rows.start - first : rows.stop - first])
        return self._joined(parts)

    def _compare(self, blocks: list[Task], coupled: bool) -> _Batch:
        local = [Task(b.frequency, self._solvers[b.frequency].local_shots(b.shots)) for b in blocks]
        rows = [np.r_[self._survey.rows(task.shots)] for task in local]
        counts = [len(part) for part in rows]
        places = np.repeat(np.array([task.frequency for task in local], int), counts)
        block = self._data_block(local, places, np.concatenate([np.zeros(0, int), *rows]), coupled)
        wavelet, data = self._data.wavelet[places], self._data
        predicted = wavelet * self._joined([self._wavefields(part).data for part in blocks])
        # A user's misfit is spared an empty block, unless the other ranks wait for its sums.
        misfit = self._misfit if len(places) or self._misfit.couples_ranks else LeastSquares()
        comparison = Comparison(misfit, predicted, block, data.source_by)
        return _Batch(blocks, local, np.cumsum(counts, dtype=int), wavelet, block, comparison)

    def _data_block(
        self, local: list[Task], places: Index, traces: Index, coupled: bool
    ) -> DataBlock:
        survey, data = self._survey, self._data
        shots, receivers = survey.traces[traces].T
        gathers, gather = np.unique(places * len(survey.sources) + shots, return_inverse=True)
        groups: dict[Grouping, tuple[Index, int]] = {"shot": (gather, len(gathers))}
        if coupled:
            groups |= {
                "frequency": (places, len(self._frequencies)),
                "trace": (traces, len(survey.traces)),
                "receiver": (receivers, len(survey.receivers)),
            }
        return DataBlock(
            observed=self._picked(data.observed, local).astype(complex, copy=False),
            weights=self._picked(data.weights, local).real,
            frequencies=self._frequencies[places],
            offsets=np.linalg.norm(survey.receivers[receivers] - survey.sources[shots], axis=1),
            shots=shots,
            traces=traces,
            thresholds=data.thresholds[places],
            groups=groups,
            allreduce=lambda sums: self.ranks.allreduce(sums if self._reports else 0 * sums),
        )

    def _born(self, batch: _Batch, change: FloatArray, *, rough: bool = False) -> ComplexArray:
        return batch.wavelet * self._joined(
            [self._wavefields(b, rough=rough).jvec(change) for b in batch.blocks]
        )

    def _back_propagate(
        self, adjoint_source: Callable[[_Batch], ComplexArray], *, rough: bool = False
    ) -> FloatArray:
        total = np.zeros((self._n_properties, *self._shape))
        for batch in self._batches:
            parts = batch.split(batch.wavelet.conj() * adjoint_source(batch))
            for block, part in zip(batch.blocks, parts, strict=True):
                total += self._wavefields(block, rough=rough).jtvec(part)
        return total

    def _report(self, values: Callable[[_Batch], ComplexArray]) -> Parts:
        # The ranks that do not report must still take part in the solves.
        parts = [
            part
            for batch in self._batches
            for part in zip(batch.local, batch.split(values(batch)), strict=True)
        ]
        return parts if self._reports else []


def unit_data(
    pool: WorkerPool[ShotWorker], plan: SolvePlan, medium: Medium, schedule: Schedule | None = None
) -> ComplexArray:
    """Return the data of unit sources, [frequency, component, trace], of a plan or of one round."""
    jobs = plan.jobs(schedule := schedule or plan.schedule)
    parts = pool.gather(ShotWorker.simulate, plan.simulation, jobs, schedule, medium)
    return assemble(parts, plan.simulation.survey, [*jobs])


def assemble(of_ranks: list[Parts], survey: Survey, places: Sequence[int]) -> ComplexArray:
    """Join the ranks' parts as [frequency, component, trace], with the frequencies at `places`."""
    parts = [part for of_rank in of_ranks for part in of_rank]
    table = np.zeros((len(places), len(parts[0][1]), len(survey.traces)), complex)
    for task, values in parts:
        table[places.index(task.frequency), :, survey.rows(task.shots)] = values
    return table
