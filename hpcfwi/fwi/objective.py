"""A band's misfit as a function of rock parameters: the chain rule between rock and waves."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.config.inversion import Strategy
from hpcfwi.earth import EarthModel
from hpcfwi.fwi.weighting import Band
from hpcfwi.hpc.ranks import Team
from hpcfwi.inverse.optimisers.base import unbound
from hpcfwi.inverse.optimisers.krylov import Operator
from hpcfwi.inverse.optimisers.marquardt import stiffening
from hpcfwi.inverse.optimisers.preconditioner import (
    as_matrix,
    exact_inverse,
    probing_preconditioner,
)
from hpcfwi.inverse.priors import gaussian as markov
from hpcfwi.inverse.priors.adaptive import AdaptiveTVWeights
from hpcfwi.inverse.priors.differences import Penalty
from hpcfwi.rock import velocities

_PROBES = 6
_LEAST_NOISE = 1e-4  # that a residual is taken to show
_SOFTENING = 0.3  # the least that one step may leave of a modulus
_SMOOTHING = 0.25  # wavelengths over which the Hessian changes little


class BandObjective:
    """Lives on rank 0. A point holds the parameters that are inverted for, [parameter, z, x]."""

    def __init__(
        self,
        team: Team,
        band: Band,
        model: EarthModel,
        strategy: Strategy,
        names: list[str],
        least_misfit: float = np.inf,
        prior: EarthModel | None = None,
    ) -> None:
        self._least_misfit = least_misfit  # of the earlier bands
        self._team, self._model, self.strategy = team, model, strategy
        self.band, self.names, self.active, self.core = band, names, strategy.active, np.inf
        self._free = [model.rock.names.index(name) for name in names]
        self._method, self._logs = band.simulator.method, np.isin(names, strategy.logarithmic)
        self.start = self._as_point(model.values[self._free])
        self._reference = self._as_point((prior or strategy.prior).values[self._free])
        bounds = np.array([strategy.bounds[name] for name in names]).T[..., None, None]
        self.lower, self.upper = (
            np.where(self.active, self._as_point(b), self.start) for b in bounds
        )
        self.root = np.linalg.cholesky(strategy.covariance[np.ix_(self._free, self._free)])
        wavelength = np.median(velocities(model.medium())[1][self.active]) / max(
            band.plan.frequencies
        )
        self.cells_per_wavelength = float(wavelength / model.grid.spacing)
        self._probes: list[Real] = []
        self._whole: Real | None = None
        self._start_misfit = 0.0
        team.gather("begin", band)

    def model(self, point: Real) -> EarthModel:
        return self._model.with_values(self._values(point))

    def scales(self, point: Real) -> Real:
        """The derivatives of the parameters by the point's entries."""
        return np.where(self._logs[:, None, None], self._values(point)[self._free], 1)

    def misfit(self, point: Real) -> float:
        model, values = self._model, self._values(point)
        if model.unstable(values).any():
            return np.inf
        self.point, self._whole = point, None
        chain = self._method.chain(model.rock, values, self._free)
        self._jacobian = np.where(self.active, chain * self.scales(point), 0)
        medium = self._method.medium(model.with_values(values, checked=True), self.names)
        value, self.core = self._team.sum("misfit", medium).tolist()
        return float(value)

    def allowed(self, start: Real, target: Real) -> Real:
        """Each cell goes only so far that it stays solid, so that none holds up the others."""
        rock, point = self._model.rock, np.clip(target, self.lower, self.upper)
        before, cells = self._values(start), self.active.copy()
        for fraction in (0.5, 0.5, 0.5, 0.5, 0):
            old, new = before[:, cells, None], self._values(point)[:, cells, None]
            with np.errstate(all="ignore"):
                firm = np.all(rock.medium(new) > _SOFTENING * rock.medium(old), axis=0)
            cells[cells] = ~(firm & rock.is_solid(new))[:, 0]
            if not cells.any():
                break
            point[:, cells] = start[:, cells] + fraction * (point - start)[:, cells]
        return point

    def variance(self, noise: float | None = None) -> float:
        """Of each real and imaginary part of the weighted data, which have a norm of 1."""
        noise = noise or self.strategy.section.noise or max(np.sqrt(2 * self.core), _LEAST_NOISE)
        return noise**2 / (2 * np.count_nonzero(self.band.weights))

    def gaussian(self, length: float) -> Real:
        """The prior's inverse covariance, as a `Penalty` takes it."""
        if not self._model.tops:
            return markov.of_grid(length / self._model.grid.spacing, self.active)
        tops = self._model.cells.z[:-1]
        # The half-space counts as a layer as thick as the one above it.
        thickness = np.resize(np.r_[np.diff(tops), np.diff(tops)[-1:], 1], len(tops))
        return markov.of_layers(tops + thickness / 2, length, self.active)

    def penalty(self) -> Penalty:
        strategy, least = self.strategy, min(self.core, self._least_misfit)
        # Layers are few and their tops are given, so they need no automatic penalty.
        misfits = (0.0, 0.0) if self._model.tops else (self.core, least)
        restraint = AdaptiveTVWeights.judge(*misfits, self.cells_per_wavelength)
        restraint = replace(restraint, budget=strategy.regularisation * restraint.budget)
        length, held = strategy.correlation_length, (self.point, self._reference, self.root)
        gaussian = None if length is None else self.variance() * self.gaussian(length)
        penalty = Penalty(*held, restraint, strategy.weights, self.active, gaussian)
        if self._method.explicit:
            gradient = self.gradient() + penalty.gradient
            free = np.flatnonzero(unbound(self, self.point, gradient))
            matrices = self.whole_hessian(), as_matrix(penalty.hessian, gradient.shape)
            hessian, prior = (matrix[np.ix_(free, free)] for matrix in matrices)
            if gradient.flat[free].any() and self._start_misfit:
                penalty.stiffen(stiffening(hessian, prior, gradient.flat[free], self._start_misfit))
        return penalty

    def gradient(self) -> Real:
        return self._to_parameters(self._team.sum("gradient"))

    def hessian(self, direction: Real) -> Real:
        change = np.einsum("ipzx,pzx->izx", self._jacobian, direction)
        return self._to_parameters(self._team.sum("hessian", change))

    def whole_hessian(self) -> Real:
        """As a matrix, for a method that is `explicit`."""
        if self._whole is None:
            chain = self._jacobian[..., 0]
            whole = self._team.sum("whole_hessian").reshape(chain.shape[::2] * 2)
            self._whole = np.einsum("ipz,izjy,jqy->pzqy", chain, whole, chain, optimize=True)
        return self._whole.reshape(self.start.size, -1)

    def draw_probes(self) -> None:
        """Once, before the first step: the waves' part of the Hessian changes little in a band."""
        self._start_misfit = self.core
        seeds = range(0 if self._method.explicit else _PROBES)
        self._probes = [self._team.sum("probe", seed) for seed in seeds]

    def preconditioner(self, free: Mask, penalty: Penalty) -> Operator:
        if self._method.explicit:
            return exact_inverse(self.whole_hessian(), penalty, free)
        probes = np.stack([self._to_parameters(probe) for probe in self._probes])
        smoothing = 0 if self._model.tops else max(_SMOOTHING * self.cells_per_wavelength, 1)
        return probing_preconditioner(probes, penalty, free, smoothing)

    def fit(self) -> dict[str, Any]:
        """How the data are fitted at the current point."""
        return {
            "frequencies": np.array(self.band.plan.frequencies),
            "components": list(self.band.simulator.survey.components),
            "observed": self.band.observed,
            "predicted": self._team.sum("predicted"),
            "used": self.band.weights > 0,
            "strengths": self._team.sum("strengths"),
        }

    def _values(self, point: Real) -> Real:
        values = self._model.values.copy()
        for k, logarithmic, own in zip(self._free, self._logs, point, strict=True):
            values[k] = np.where(self.active, np.exp(own), values[k]) if logarithmic else own
        return values

    def _as_point(self, values: Real) -> Real:
        point = values.astype(float)
        point[self._logs] = np.log(np.maximum(point[self._logs], 1e-300))
        return point

    def _to_parameters(self, gradient: Real) -> Real:
        return np.einsum("ipzx,izx->pzx", self._jacobian, gradient)
