"""A band's misfit as a function of rock parameters: the chain rule between rock and waves."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.config.inversion import Strategy
from hpcfwi.hpc.team import Team
from hpcfwi.inverse.inner import Operator
from hpcfwi.inverse.penalty import Penalty
from hpcfwi.inverse.preconditioner import learn_inverse
from hpcfwi.inverse.restraint import Restraint
from hpcfwi.rock import speeds
from hpcfwi.survey import Model
from hpcfwi.workflows.band import Band

_PROBES = 6
_SOFTENING = 0.3  # the least that one step may leave of a modulus
_SMOOTHING = 0.25  # wavelengths over which the Hessian changes little


class BandObjective:
    """Lives on rank 0. A point holds the parameters that are inverted for, [parameter, z, x]."""

    def __init__(
        self,
        team: Team,
        band: Band,
        model: Model,
        strategy: Strategy,
        names: list[str],
        least_misfit: float = np.inf,
    ) -> None:
        self._least_misfit = least_misfit  # of the earlier bands
        self._team, self._model, self._strategy = team, model, strategy
        self.band, self.names, self.active, self.core = band, names, strategy.active, np.inf
        self._free = [model.rock.names.index(name) for name in names]
        self.start = model.values[self._free]
        bounds = np.array([strategy.bounds[name] for name in names]).T[..., None, None]
        self.lower, self.upper = np.where(self.active, bounds, self.start)
        self.root = np.linalg.cholesky(strategy.covariance[np.ix_(self._free, self._free)])
        wavelength = np.median(speeds(model.medium())[1][self.active]) / max(band.plan.frequencies)
        self.cells_per_wavelength = float(wavelength / model.grid.spacing)
        self._probes: list[Real] = []
        team.gather("begin", band)

    def model(self, point: Real) -> Model:
        return self._model.with_values(self._values(point))

    def misfit(self, point: Real) -> float:
        model, values = self._model, self._values(point)
        if model.unstable(values).any():
            return np.inf
        self._point = point
        self._jacobian = np.where(self.active, model.rock.jacobian(values)[:, self._free], 0)
        value, self.core = self._team.sum("misfit", model.medium(values)).tolist()
        return float(value)

    def allowed(self, start: Real, target: Real) -> Real:
        """Each cell goes only so far that it stays solid, so that none holds up the others."""
        rock, point = self._model.rock, np.clip(target, self.lower, self.upper)
        before, after, cells = self._values(start), self._values(point), self.active.copy()
        for fraction in (0.5, 0.5, 0.5, 0.5, 0):
            old, new = before[:, cells, None], after[:, cells, None]
            with np.errstate(all="ignore"):
                firm = np.all(rock.medium(new) > _SOFTENING * rock.medium(old), axis=0)
            cells[cells] = ~(firm & rock.is_solid(new))[:, 0]
            after[:, cells] = before[:, cells] + fraction * (after - before)[:, cells]
        return after[self._free]

    def penalty(self) -> Penalty:
        strategy, least = self._strategy, min(self.core, self._least_misfit)
        # Layers are few and their tops are given, so they need no automatic penalty.
        misfits = (0.0, 0.0) if self._model.tops else (self.core, least)
        restraint = Restraint.judge(*misfits, self.cells_per_wavelength)
        restraint = replace(restraint, budget=strategy.regularisation * restraint.budget)
        reference = strategy.prior.values[self._free]
        return Penalty(self._point, reference, self.root, restraint, strategy.weights, self.active)

    def gradient(self) -> Real:
        return self._to_parameters(self._team.sum("gradient"))

    def hessian(self, direction: Real) -> Real:
        change = np.einsum("ipzx,pzx->izx", self._jacobian, direction)
        return self._to_parameters(self._team.sum("hessian", change))

    def draw_probes(self) -> None:
        """Once, before the first step: the waves' part of the Hessian changes little in a band."""
        self._probes = [self._team.sum("probe", seed) for seed in range(_PROBES)]

    def preconditioner(self, free: Mask, penalty: Penalty) -> Operator:
        probes = np.stack([self._to_parameters(probe) for probe in self._probes])
        smoothing = 0 if self._model.tops else max(_SMOOTHING * self.cells_per_wavelength, 1)
        return learn_inverse(probes, penalty, free, smoothing)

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
        values[self._free] = point
        return values

    def _to_parameters(self, gradient: Real) -> Real:
        return np.einsum("ipzx,izx->pzx", self._jacobian, gradient)
