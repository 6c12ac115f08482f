"""A band's misfit as a function of rock parameters: the chain rule between rock and waves."""

from dataclasses import replace

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.config.inversion import Strategy
from hpcfwi.hpc.team import Team
from hpcfwi.inverse.inner import Operator
from hpcfwi.inverse.preconditioner import learn_inverse
from hpcfwi.inverse.restraint import Restraint
from hpcfwi.inverse.variation import Penalty
from hpcfwi.rock import speeds
from hpcfwi.survey import Model
from hpcfwi.workflows.shots import Band

_PROBES = 6
_SMOOTHING = 0.25  # wavelengths over which the Hessian changes little


class BandObjective:
    """Lives on rank 0. A point holds the parameters that are inverted for, [parameter, z, x]."""

    def __init__(
        self, team: Team, band: Band, model: Model, strategy: Strategy, least_misfit: float = np.inf
    ) -> None:
        self._least_misfit = least_misfit  # of the earlier bands
        self._team, self._model, self._strategy = team, model, strategy
        self._free = [model.rock.names.index(name) for name in strategy.bounds]
        self.lower, self.upper = np.array(list(strategy.bounds.values())).T[..., None, None]
        self.start = model.values[self._free]
        self._spreads = np.array([[[model.rock.parameters[k].spread]] for k in self._free])
        wavelength = np.median(speeds(model.medium())[1]) / max(band.plan.frequencies)
        self._cells_per_wavelength = float(wavelength / model.grid.spacing)
        self._probes: list[Real] = []
        team.gather("begin", band)

    def model(self, point: Real) -> Model:
        return self._model.with_values(self._values(point))

    def misfit(self, point: Real) -> float:
        rock, values = self._model.rock, self._values(point)
        if self._model.unstable(values).any():
            return np.inf
        self._point, self._jacobian = point, rock.jacobian(values)[:, self._free]
        self._misfit = float(self._team.sum("misfit", self._model.medium(values)))
        return self._misfit

    def penalty(self) -> Penalty:
        reference = self._strategy.working_start.values[self._free]
        least = min(self._misfit, self._least_misfit)
        restraint = Restraint.judge(self._misfit, least, self._cells_per_wavelength)
        if self._model.tops:
            # Layers are few and their tops are given, so they need no penalty.
            restraint = Restraint.judge(0, 0, self._cells_per_wavelength)
        restraint = replace(restraint, budget=self._strategy.regularisation * restraint.budget)
        return Penalty(self._point, reference, self._spreads, restraint)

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
        smoothing = 0 if self._model.tops else max(_SMOOTHING * self._cells_per_wavelength, 1)
        return learn_inverse(probes, penalty, free, smoothing)

    def _values(self, point: Real) -> Real:
        values = self._model.values.copy()
        values[self._free] = point
        return values

    def _to_parameters(self, gradient: Real) -> Real:
        return np.einsum("ipzx,izx->pzx", self._jacobian, gradient)
