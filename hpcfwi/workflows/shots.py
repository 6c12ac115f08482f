"""One rank's share of the shots. Its factors and wavefields stay here between calls."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.hpc import timing
from hpcfwi.hpc.layout import Task
from hpcfwi.hpc.machine import peak_memory
from hpcfwi.hpc.world import World
from hpcfwi.inverse.misfit import LeastSquares
from hpcfwi.waves.sem.solver import Impedance, Wavefields
from hpcfwi.workflows.plan import Plan, Simulator
from hpcfwi.workflows.schedule import Schedule


@dataclass(frozen=True)
class Band:
    """Frequencies that are inverted together. Arrays are [frequency, component, shot, receiver]."""

    simulator: Simulator
    plan: Plan
    observed: Complex
    weights: Real
    estimate_source: bool


@dataclass(frozen=True)
class _Block:
    task: Task  # of the group
    own: Task  # the shots whose data this rank has
    misfit: LeastSquares
    fields: Wavefields | None  # if there is room to keep them


class ShotWorker:
    """Every array is [property, z, x]. Derivatives are at the medium last given to `misfit`.

    Of the ranks that have the same data only one reports them. Each rank adds its own elements'
    part of a derivative.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._factors: dict[int, Impedance] = {}
        self._blocks: list[_Block] = []

    def simulate(
        self, simulator: Simulator, plan: Plan, schedule: Schedule, medium: Real
    ) -> list[tuple[Task, Complex]]:
        """The data of this rank's tasks. Nothing is kept."""
        group, share = self._world.group(schedule.ranks_per_solve), schedule.share(self._world.rank)

        def solve(f: int) -> list[tuple[Task, Complex]]:
            solver = simulator.solver(plan.frequencies[f], plan.meshes[f], group)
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

    def misfit(self, medium: Real) -> Real:
        self.release()
        for f, solver in self._solvers.items():
            self._factors[f] = solver.factorise(medium)
        self._blocks = [self._compare(task) for task in self._share.blocks()]
        return np.array(sum(block.misfit.value for block in self._reported()), float)

    def gradient(self) -> Real:
        return self._adjoint(lambda block, _: block.misfit.residuals)

    def hessian(self, change: Real) -> Real:
        return self._adjoint(lambda block, fields: block.misfit.forward(fields.jacobian(change)))

    def probe(self, seed: int) -> Real:
        """J^T of white noise. Each shot has its own stream, so the layout does not matter."""

        def noise(block: _Block, fields: Wavefields) -> Complex:
            values = np.empty_like(fields.data)
            for k, shot in enumerate(block.own.shots):
                rng = np.random.default_rng([seed, block.own.frequency, shot])
                real, imaginary = rng.standard_normal((2, *values.shape[::2]))
                values[:, k] = real + 1j * imaginary
            return values

        return self._adjoint(noise)

    def predicted(self) -> Complex:
        """The band's data as fitted, with zeros for the other ranks' shots."""
        data = np.zeros_like(self._band.observed)
        for block in self._reported():
            data[block.own.index] = block.misfit.fitted
        return data

    def usage(self) -> tuple[dict[str, float], float]:
        """Seconds in each phase, and peak memory in bytes."""
        return dict(timing.seconds), peak_memory()

    def release(self) -> None:
        for factor in self._factors.values():
            factor.close()
        self._factors, self._blocks = {}, []

    def _reported(self) -> list[_Block]:
        return [block for block in self._blocks if self._solvers[block.task.frequency].reports]

    def _shoot(self, task: Task) -> Wavefields:
        return self._factors[task.frequency].shoot(task.shots)

    def _compare(self, task: Task) -> _Block:
        band, fields = self._band, self._shoot(task)
        own = Task(task.frequency, self._solvers[task.frequency].own(task.shots))
        observed, weights = band.observed[own.index], band.weights[own.index]
        misfit = LeastSquares(fields.data, observed, weights, band.estimate_source)
        return _Block(task, own, misfit, fields if self._share.keep else None)

    def _adjoint(self, residuals: Callable[[_Block, Wavefields], Complex]) -> Real:
        total = np.zeros((3, *self._band.simulator.cells.shape))
        for block in self._blocks:
            fields = block.fields or self._shoot(block.task)
            total += fields.adjoint(block.misfit.adjoint(residuals(block, fields)))
            del fields  # before the next block's are made
        return total
