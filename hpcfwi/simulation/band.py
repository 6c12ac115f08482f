"""The waves of one band as rank 0 sees them: a misfit of the medium, and its derivatives."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hpcfwi.arrays import BoolArray, ComplexArray, FloatArray
from hpcfwi.hpc.ranks import Replicated, WorkerPool
from hpcfwi.inverse.misfits import Grouping, Misfit
from hpcfwi.inverse.noise import NoiseModel
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.simulation.shot_worker import Parts, RankData, ShotWorker, assemble
from hpcfwi.waves.protocols import Medium

Table = TypeVar("Table", ComplexArray, FloatArray)


@dataclass(frozen=True, eq=False)
class BandData:
    """What a band is to fit. Tables are (n_frequencies, n_components, n_traces)."""

    observed: ComplexArray
    weights: FloatArray
    wavelet: ComplexArray  # its spectrum, (n_frequencies,)
    thresholds: FloatArray  # of a robust loss, (n_frequencies,)
    misfit: Replicated[Misfit]
    source_by: Grouping | None  # what shares one estimated source, if it is estimated
    #: By which the observed data have been divided, (n_components, n_receivers). If there are any,
    #: the misfit also fits what is left of them.
    receiver_gains: FloatArray | None = None
    #: The Hessian and its probes take rough products of one shot in so many; 0 for the exact ones.
    hessian_stride: int = 0
    #: The traces that have no weight since they are wild, (n_components, n_traces).
    wild: BoolArray | None = None


class BandSimulation:
    """The solvers of a plan's frequencies on all ranks. Its meshes never change.

    The ranks have room for the factors and wavefields of one medium at a time.
    """

    def __init__(self, pool: WorkerPool[ShotWorker], plan: SolvePlan) -> None:
        self.pool, self.plan, self.survey = pool, plan, plan.simulation.survey
        #: The token of the wavefields that the ranks hold.
        self.current: object = None
        self._build()

    def reopen(self) -> None:
        """Build the solvers and send the data again, after the ranks have served another band."""
        self._build()
        self.load(self.data)

    def _build(self) -> None:
        plan = self.plan
        self.pool.gather(ShotWorker.begin, plan.simulation, plan.jobs(plan.schedule), plan.schedule)

    def load(self, data: BandData) -> None:
        """Send each rank the data of its own shots."""
        self.data, self.current = data, None
        parts = [
            RankData(
                observed,
                weights,
                data.wavelet,
                data.thresholds,
                data.misfit,
                data.source_by,
                data.hessian_stride,
                data.receiver_gains is not None,
            )
            for observed, weights in zip(
                self.split(data.observed), self.split(data.weights), strict=True
            )
        ]
        self.pool.scatter(ShotWorker.load, parts)

    def split(self, table: Table) -> list[dict[int, Table]]:
        """Return each rank's columns of a table, by the place of the frequency."""
        return [
            {
                task.frequency: table[task.frequency, :, self.survey.rows(task.shots)]
                for task in self.plan.schedule.of_rank(rank).tasks
            }
            for rank in range(self.pool.size)
        ]


class BandWavefields:
    """The solutions of a band in one medium. Derivatives are by (n_properties, nz, nx).

    If another medium has been solved since, this one is solved again when it is next used.

    Attributes
    ----------
    misfit
        The value of the band's misfit.
    relative_misfit
        Half the squared relative error of the weighted data, without outliers.
    curvature
        That of the misfit along the residuals, over that of least squares; 1 for a built-in one.
    noise
        What the residual is made of.
    """

    def __init__(self, band: BandSimulation, medium: Medium, n_properties: int) -> None:
        self._band, self._medium, self._n_properties = band, medium, n_properties
        self.misfit, self.relative_misfit, slope, *energies = map(float, self._solve())
        self.noise = NoiseModel(
            self.relative_misfit,
            int(np.count_nonzero(band.data.weights)),
            *(1 + max(shared, 0) / (whole or 1) for whole, shared in (energies[:2], energies[2:])),
        )
        self.curvature = (
            abs(slope) / (2 * self.relative_misfit) if slope and self.relative_misfit else 1.0
        )

    def gradient(self) -> FloatArray:
        return self._pool().sum(ShotWorker.gradient)

    def hessian(self, change: FloatArray) -> FloatArray:
        """Return the Gauss-Newton Hessian times a change of the medium."""
        return self._pool().sum(ShotWorker.hessian, change, self.curvature)

    def dense_hessian(self) -> FloatArray:
        """Return that Hessian as a matrix, if the method `has_dense_jacobian`."""
        return self._pool().sum(ShotWorker.dense_hessian, self.curvature)

    def probe(self, seed: int) -> FloatArray:
        """Return a random field whose covariance is J^T J."""
        return self._pool().sum(ShotWorker.probe, seed)

    def residuals(self) -> ComplexArray:
        """Return the weighted residuals as a table."""
        return self._table(self._pool().gather(ShotWorker.residuals))

    def jvec(self, change: FloatArray) -> ComplexArray:
        """Return J times a change of the medium: the change of the residuals."""
        return self._table(self._pool().gather(ShotWorker.jvec, change))

    def jtvec(self, residuals: ComplexArray) -> FloatArray:
        """Return Re(J^H residuals)."""
        return np.sum(self._pool().scatter(ShotWorker.jtvec, self._band.split(residuals)), axis=0)

    def predicted(self) -> ComplexArray:
        """Return the predicted data as a table, with the wavelet or the estimated source."""
        return self._table(self._pool().gather(ShotWorker.predicted))

    def source_spectra(self) -> ComplexArray:
        """Return that wavelet or source, (n_frequencies, n_sources), or 0 for no traces."""
        survey = self._band.survey
        by_trace = self._table(self._pool().gather(ShotWorker.source_spectra))[:, 0]
        spectra = np.zeros((len(by_trace), len(survey.sources)), complex)
        spectra[:, survey.traces[:, 0]] = by_trace
        return spectra

    def _solve(self) -> FloatArray:
        self._band.current = None
        sums = self._band.pool.sum(ShotWorker.misfit, self._medium, self._n_properties)
        self._band.current = self._token = object()
        return sums

    def _pool(self) -> WorkerPool[ShotWorker]:
        if self._band.current is not self._token:
            self._solve()
        return self._band.pool

    def _table(self, parts: list[Parts]) -> ComplexArray:
        return assemble(parts, self._band.survey, range(len(self._band.plan.frequencies)))
