"""From the optimiser's variables to a model, and the chain rule on the way back."""

from collections.abc import Sequence

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import FloatArray
from hpcfwi.earth import EarthModel
from hpcfwi.earth.attenuation import RECIPROCAL
from hpcfwi.fwi.unknowns import Unknowns
from hpcfwi.rock import Elastic, velocities


class Parameterisation:
    """A *field* x holds the parameters `names`, or their logarithms, (n_parameters, nz, nx).

    It holds 1/Q in place of Q, since the moduli are nearly linear in that.
    All else is taken from `model`. In cells that are not active, both bounds are the start.
    """

    def __init__(self, model: EarthModel, names: Sequence[str], unknowns: Unknowns) -> None:
        self._model, self.names, self.active = model, tuple(names), unknowns.active
        #: The places of those parameters among the model's.
        self.inverted = [model.names.index(name) for name in names]
        self.logarithmic = tuple(name for name in names if name in unknowns.logarithmic)
        self._speed_ratio = unknowns.speed_ratio
        self._logs = np.isin(names, self.logarithmic)
        self._reciprocals = np.isin(names, RECIPROCAL) & np.isin(names, model.cells.freed)
        self._reciprocals &= ~self._logs
        self.start = self.field(model)
        bounds = np.array([unknowns.bounds[name] for name in names]).T[..., None, None]
        ends = np.sort([self._as_field(end) for end in bounds], axis=0)
        self.lower, self.upper = (np.where(self.active, end, self.start) for end in ends)
        #: L, where L L^T is the prior covariance of a cell's changes.
        self.covariance_factor = np.linalg.cholesky(
            unknowns.covariance[np.ix_(self.inverted, self.inverted)]
        )

    def field(self, model: EarthModel) -> FloatArray:
        return self._as_field(model.values[self.inverted])

    def values(self, x: FloatArray) -> FloatArray:
        """Return all the parameters, stacked as a model's `values` are."""
        values = self._model.values.copy()
        kinds = zip(self.inverted, self._logs, self._reciprocals, x, strict=True)
        for k, logarithmic, reciprocal, part in kinds:
            if logarithmic or reciprocal:
                changed = np.exp(part) if logarithmic else 1 / np.where(part == 0, 1e-100, part)
                part = np.where(self.active, changed, values[k])
            values[k] = part
        return values

    def model(self, x: FloatArray) -> EarthModel:
        """Return the model, or raise InputError if it is not solid."""
        return self._model.with_values(self.values(x))

    def derivatives(self, x: FloatArray) -> FloatArray:
        """Return the derivative of each parameter by its own entry of the field."""
        values, kinds = self.values(x)[self.inverted], np.array([self._logs, self._reciprocals])
        return np.select([*kinds[..., None, None]], [values, -(values**2) * self.active], 1)

    def project_feasible(self, start: FloatArray, target: FloatArray) -> FloatArray:
        """Let each cell go only so far that it stays solid, so that none holds up the others."""
        rock, x = self._model.rock, self._within_ratio(np.clip(target, self.lower, self.upper))
        before, cells = self.values(start), self.active.copy()
        for fraction in (0.5, 0.5, 0.5, 0.5, 0):
            values = self.values(x)
            old, new = (self._model.rock_values(v)[:, cells, None] for v in (before, values))
            with np.errstate(all="ignore"):
                firm = np.all(
                    (medium := rock.medium(new)) >= defaults.SOFTENING * rock.medium(old), axis=0
                )
                if self._model.cells.anisotropy:
                    firm &= ~self._model.unstable(values)[cells, None]
                if self._speed_ratio:
                    ratios = np.divide(*velocities(medium))
                    firm &= np.isclose(ratios, np.clip(ratios, *self._speed_ratio), rtol=1e-6)
            cells[cells] = ~(firm & rock.is_solid(new))[:, 0]
            if not cells.any():
                break
            x[:, cells] = start[:, cells] + fraction * (x - start)[:, cells]
        return x

    def _within_ratio(self, x: FloatArray) -> FloatArray:
        """Move vp and vs to the nearest vp/vs that is allowed, if they are the parameters."""
        moving = [k for k, name in enumerate(self.names) if name in ("vp", "vs")]
        if not (self._speed_ratio and isinstance(self._model.rock, Elastic) and moving):
            return x
        values = self.values(x)
        ratios = values[0, self.active] / values[1, self.active]
        factors = (np.clip(ratios, *self._speed_ratio) / ratios) ** (1 / len(moving))
        values[0, self.active] *= factors
        values[1, self.active] /= factors
        moved = self._as_field(values[self.inverted])
        return np.clip(moved, self.lower, self.upper)

    def _as_field(self, values: FloatArray) -> FloatArray:
        x = values.astype(float)
        x[self._logs] = np.log(np.maximum(x[self._logs], 1e-300))
        x[self._reciprocals] = 1 / x[self._reciprocals]
        return x
