"""One rank's share of the shots. Its factors and wavefields stay here between calls."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.fwi.weighting import Band
from hpcfwi.hpc import timing
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.machine import peak_memory
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.layout import Task
from hpcfwi.simulation.schedule import Schedule
from hpcfwi.waves.fd3d.stepper import Stepper


@dataclass(frozen=True)
class _Batch:
    """Blocks of shots whose data are compared together, stacked along the axis of shots."""

    blocks: list[Task]  # of the group
    own: list[Task]  # of each, the shots whose data this rank has
    predicted: Complex
    misfit: Misfit

    def split(self, values: Complex) -> list[Complex]:
        ends = np.cumsum([len(task.shots) for task in self.own], dtype=int)
        return np.split(values, ends, axis=1)[:-1]


class ShotWorker:
    """Every array is [property, z, x]. Derivatives are at the medium last given to `misfit`.

    Of the ranks that have the same data only one reports them. Each rank adds its own elements'
    part of a derivative.
    """

    def __init__(self, world: Communicator) -> None:
        self._world, self.stepper = world, Stepper(world)
        self._factors: dict[int, Any] = {}
        self._batches: list[_Batch] = []
        self._kept: dict[Task, Any] = {}

    def simulate(
        self,
        simulator: Simulation,
        jobs: dict[int, tuple[float, Any]],
        schedule: Schedule,
        medium: Any,
    ) -> list[tuple[Task, Complex]]:
        """The data of this rank's tasks. Nothing is kept."""
        group, share = self._world.group(schedule.ranks_per_solve), schedule.share(self._world.rank)

        def solve(f: int) -> list[tuple[Task, Complex]]:
            solver = simulator.solver(*jobs[f], group)
            with closing(solver.factorise(medium, wavefields=False)) as impedance:
                blocks = (block.shots for block in share.blocks() if block.frequency == f)
                done = [(Task(f, solver.own(shots)), impedance.data(shots)) for shots in blocks]
            return done if solver.reports else []

        return [pair for task in share.tasks for pair in solve(task.frequency)]

    def begin(self, band: Band) -> None:
        self.release()
        self._band, plan = band, band.plan
        group = self._world.group(plan.schedule.ranks_per_solve)
        self._share = plan.schedule.share(self._world.rank)
        self._solvers = {
            f: band.simulator.solver(plan.frequencies[f], plan.meshes[f], group)
            for f in (task.frequency for task in self._share.tasks)
        }
        self._reports = all(solver.reports for solver in self._solvers.values())

    def misfit(self, medium: Any) -> Real:
        """Its value and its core."""
        self.release()
        self._properties = len(getattr(medium, "varied", ())) or 3
        for f, solver in self._solvers.items():
            self._factors[f] = solver.factorise(medium)
        blocks, shared = self._share.blocks(), self._band.estimate_source == "shared"
        self._batches = [
            self._compare(part) for part in ([blocks] if shared else [[b] for b in blocks])
        ]
        parts = [(batch.misfit.value, batch.misfit.core) for batch in self._batches]
        return self._reports * np.sum([(0.0, 0.0), *parts], axis=0)

    def gradient(self) -> Real:
        return self._adjoint(lambda batch: batch.misfit.residuals)

    def hessian(self, change: Real) -> Real:
        def residuals(batch: _Batch) -> Complex:
            changes = [self._fields(block).jacobian(change) for block in batch.blocks]
            return batch.misfit.forward(self._stacked(changes))

        return self._adjoint(residuals)

    def whole_hessian(self) -> Real:
        """As a matrix, for a method that has its Jacobian as one."""
        size = self._properties * np.prod(self._band.simulator.cells.shape)
        total = np.zeros((size, size))
        for batch in self._batches:
            parts = [self._fields(block).matrix for block in batch.blocks]
            parts = [part.reshape(size, *part.shape[3:]) for part in parts]
            with timing.phase("dense_products"):
                rows = [
                    batch.misfit.forward(self._stacked([p[k] for p in parts])) for k in range(size)
                ]
                real = np.reshape(rows, (size, -1)).view(float)
                total += real @ real.T
        return total

    def probe(self, seed: int) -> Real:
        """J^T of white noise. Each shot has its own stream, so the layout does not matter."""

        def noise(batch: _Batch) -> Complex:
            values = np.empty_like(batch.predicted)
            for k, (frequency, shot) in enumerate(_shots(batch.own)):
                rng = np.random.default_rng([seed, frequency, shot])
                real, imaginary = rng.standard_normal((2, *values.shape[::2]))
                values[:, k] = real + 1j * imaginary
            # So that the phase of the data's wavelet has no say either.
            return values * np.exp(1j * np.angle(batch.misfit.strengths))[:, None]

        return self._adjoint(noise)

    def predicted(self) -> Complex:
        """The band's data as fitted, with zeros for the other ranks' shots."""
        data = np.zeros_like(self._band.observed)
        for batch in self._batches:
            fitted = self._reports * batch.misfit.strengths[:, None] * batch.predicted
            for task, values in zip(batch.own, batch.split(fitted), strict=True):
                data[task.index] = values
        return data

    def strengths(self) -> Complex:
        """Likewise the sources' strengths, [frequency, shot]."""
        strengths = np.zeros(self._band.observed.shape[::2], complex)
        for batch in self._batches:
            strengths[*_shots(batch.own).T] = self._reports * batch.misfit.strengths
        return strengths

    def usage(self) -> tuple[dict[str, float], float]:
        """Seconds in each phase, and peak memory in bytes."""
        return dict(timing.seconds), peak_memory()

    def release(self) -> None:
        for factor in self._factors.values():
            factor.close()
        self._factors, self._batches, self._kept = {}, [], {}

    def _fields(self, block: Task) -> Any:
        if block not in self._kept:
            if not self._share.keep:
                self._kept.clear()
            self._kept[block] = self._factors[block.frequency].shoot(block.shots)
        return self._kept[block]

    def _stacked(self, parts: list[Complex]) -> Complex:
        return np.concatenate([self._band.weights[0, :, :0], *parts], axis=1)

    def _compare(self, blocks: list[Task]) -> _Batch:
        band = self._band
        own = [Task(b.frequency, self._solvers[b.frequency].own(b.shots)) for b in blocks]
        predicted = self._stacked([self._fields(block).data for block in blocks])
        observed, weights = (
            self._stacked([values[task.index] for task in own])
            for values in (band.observed, band.weights)
        )
        frequencies = _shots(own)[:, 0]

        def pool(values: Complex) -> Complex:
            if band.estimate_source != "shared":
                return values
            sums = np.zeros(len(band.observed), complex)
            np.add.at(sums, frequencies, self._reports * values)
            return self._world.allreduce(sums)[frequencies]

        strengths, thresholds = band.strengths[frequencies], band.thresholds[frequencies]
        pooling = pool if band.estimate_source else None
        misfit = Misfit(predicted, observed, weights, strengths, pooling, band.loss, thresholds)
        return _Batch(blocks, own, predicted, misfit)

    def _adjoint(self, residuals: Callable[[_Batch], Complex]) -> Real:
        total = np.zeros((self._properties, *self._band.simulator.cells.shape))
        for batch in self._batches:
            parts = batch.split(batch.misfit.adjoint(residuals(batch)))
            for block, part in zip(batch.blocks, parts, strict=True):
                total += self._fields(block).adjoint(part)
        return total


def _shots(tasks: list[Task]) -> Index:
    """Rows of frequency and shot."""
    return np.array([(t.frequency, shot) for t in tasks for shot in t.shots], int).reshape(-1, 2)
