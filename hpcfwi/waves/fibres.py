"""A solver of a fibre's channels, on top of any solver of displacements."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hpcfwi.arrays import BoolArray, ComplexArray, FloatArray
from hpcfwi.survey.fibres import Channels
from hpcfwi.waves.protocols import (
    DenseWavefields,
    Factorisation,
    Medium,
    RoughableWavefields,
    Solver,
    Wavefields,
)


class FibreSolver:
    """A `Solver` of `channels.survey`, given one of `channels.points`. `omega` is in rad/s."""

    def __init__(self, of_points: Solver[Medium], channels: Channels, omega: complex) -> None:
        self._of_points, self._n_kinds = of_points, len(channels.points.components)
        self._matrix = lru_cache(1)(lambda shots: channels.matrix(self.local_shots(shots)))
        rates = np.equal(channels.survey.components, "strain_rate")
        self._gains = np.where(rates, -1j * omega, 1)[:, None]

    @property
    def is_reporting_rank(self) -> bool:
        return self._of_points.is_reporting_rank

    def local_shots(self, shots: range) -> range:
        return self._of_points.local_shots(shots)

    def factorise(self, medium: Medium, *, keep_wavefields: bool = True) -> Factorisation:
        return _Factorisation(
            self, self._of_points.factorise(medium, keep_wavefields=keep_wavefields)
        )

    def record(self, shots: range, at_points: ComplexArray) -> ComplexArray:
        """Return the channels' data of the points', both (..., n_components, n_traces)."""
        *leading, n_kinds, n_traces = at_points.shape
        flat = self._matrix(shots) @ at_points.reshape(int(np.prod(leading)), n_kinds * n_traces).T
        return self._gains * flat.T.reshape(*leading, len(self._gains), -1)

    def adjoint(self, shots: range, residuals: ComplexArray) -> ComplexArray:
        flat = self._matrix(shots).T @ (self._gains.conj() * residuals).ravel()
        return flat.reshape(self._n_kinds, -1)


@dataclass(frozen=True)
class _Factorisation:
    solver: FibreSolver
    of_points: Factorisation

    def data(self, shots: range) -> ComplexArray:
        return self.solver.record(shots, self.of_points.data(shots))

    def solve(self, shots: range) -> Wavefields:
        fields = self.of_points.solve(shots)
        return _Wavefields(self.solver, shots, fields, self.solver.record(shots, fields.data))

    def close(self) -> None:
        self.of_points.close()


@dataclass(frozen=True)
class _Wavefields:
    solver: FibreSolver
    shots: range
    of_points: Wavefields
    data: ComplexArray

    def jvec(self, change: FloatArray) -> ComplexArray:
        return self.solver.record(self.shots, self.of_points.jvec(change))

    def jtvec(self, residuals: ComplexArray) -> FloatArray:
        return self.of_points.jtvec(self.solver.adjoint(self.shots, residuals))

    def into_rough(self, chosen: BoolArray) -> Wavefields:
        assert isinstance(self.of_points, RoughableWavefields)
        return replace(self, of_points=self.of_points.into_rough(chosen))

    def jacobian_matrix(self) -> ComplexArray:
        assert isinstance(self.of_points, DenseWavefields)
        return self.solver.record(self.shots, self.of_points.jacobian_matrix())
