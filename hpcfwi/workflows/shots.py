"""One rank's share of the shots. Its factors and wavefields stay here between calls."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.hpc.layout import Layout, Task
from hpcfwi.inverse.misfit import LeastSquares
from hpcfwi.waves.sem.solver import Impedance, Wavefields
from hpcfwi.workflows.plan import Plan, Simulator


@dataclass(frozen=True)
class Band:
    """Frequencies that are inverted together. Arrays are [frequency, component, shot, receiver]."""

    simulator: Simulator
    plan: Plan
    observed: Complex
    weights: Real
    estimate_source: bool


class ShotWorker:
    """Every array is [property, z, x]. Derivatives are at the medium last given to `misfit`."""

    def __init__(self, rank: int) -> None:
        self._rank = rank
        self._factors: list[Impedance] = []
        self._solved: list[tuple[Task, Wavefields, LeastSquares]] = []

    def simulate(
        self, simulator: Simulator, plan: Plan, layout: Layout, medium: Real
    ) -> list[tuple[Task, Complex]]:
        """The data of this rank's tasks. Nothing is kept."""
        done = []
        for task in layout[self._rank]:
            solver = simulator.solver(plan.frequencies[task.frequency], plan.meshes[task.frequency])
            with closing(solver.factorise(medium)) as impedance:
                size = plan.blocks[task.frequency]
                blocks = (task.shots[k : k + size] for k in range(0, len(task.shots), size))
                done.append((task, np.hstack([impedance.shoot(shots).data for shots in blocks])))
        return done

    def begin(self, band: Band) -> None:
        self.release()
        self._band, plan = band, band.plan
        self._solvers = {
            task: band.simulator.solver(
                plan.frequencies[task.frequency], plan.meshes[task.frequency]
            )
            for task in plan.tasks[self._rank]
        }

    def misfit(self, medium: Real) -> Real:
        self.release()
        band = self._band
        for task, solver in self._solvers.items():
            self._factors.append(solver.factorise(medium))
            fields = self._factors[-1].shoot(task.shots)
            misfit = LeastSquares(
                fields.data,
                band.observed[task.index],
                band.weights[task.index],
                band.estimate_source,
            )
            self._solved.append((task, fields, misfit))
        return np.array(sum(misfit.value for _, _, misfit in self._solved), float)

    def gradient(self) -> Real:
        total = self._zeros()
        for _, fields, misfit in self._solved:
            total += fields.adjoint(misfit.adjoint(misfit.residuals))
        return total

    def hessian(self, change: Real) -> Real:
        total = self._zeros()
        for _, fields, misfit in self._solved:
            total += fields.adjoint(misfit.adjoint(misfit.forward(fields.jacobian(change))))
        return total

    def probe(self, seed: int) -> Real:
        """J^T of white noise. Each shot has its own stream, so the layout does not matter."""
        total = self._zeros()
        for task, fields, misfit in self._solved:
            streams = (np.random.default_rng([seed, task.frequency, shot]) for shot in task.shots)
            shape = 2, *fields.data.shape[::2]
            real, imaginary = np.stack([rng.standard_normal(shape) for rng in streams], axis=2)
            total += fields.adjoint(misfit.adjoint(real + 1j * imaginary))
        return total

    def predicted(self) -> Complex:
        """The band's data as fitted, with zeros for the other ranks' shots."""
        data = np.zeros_like(self._band.observed)
        for task, fields, misfit in self._solved:
            data[task.index] = misfit.strengths * fields.data
        return data

    def release(self) -> None:
        for factor in self._factors:
            factor.close()
        self._factors, self._solved = [], []

    def _zeros(self) -> Real:
        return np.zeros((3, *self._band.simulator.cells.shape))
