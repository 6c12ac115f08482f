"""A prior that holds vp to the times of the first arrivals, which surface waves hardly see."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy import sparse

from hpcfwi import defaults
from hpcfwi.arrays import FloatArray, Real
from hpcfwi.earth import EarthModel
from hpcfwi.earth.anisotropy import THOMSEN
from hpcfwi.errors import InputError
from hpcfwi.inverse.operators import Operator, mix
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext, Sampler
from hpcfwi.rock import velocities
from hpcfwi.survey import Survey
from hpcfwi.waves.travel_times import ShortestPaths, Thomsen

# The fewest picks that have one error.
_NEIGHBOURS = 3
_LEAST_ERROR = 0.01  # of the typical time
_SEEN = "vp", *(parameter.name for parameter in THOMSEN)  # what the times depend on


@dataclass(frozen=True, eq=False)
class FirstArrivals(Prior):
    """variance * |times - picks|^2 / (2 error^2), with the variance of the waveforms' residual.

    The error is what the picks leave in the starting model, and more since they share it. Within an
    iteration the rays are held, which by Fermat's principle is right to second order.
    """

    #: In s, for each trace; 0 where there is none.
    picks: Real
    error: float  # s, as if the picks were independent
    paths: ShortestPaths = field(repr=False)
    start: EarthModel = field(repr=False)

    adapts = True

    @staticmethod
    def of(start: EarthModel, survey: Survey, picks: Real) -> "FirstArrivals":
        """`picks` holds a time in s, or NaN, for each of the survey's traces."""
        if "vp" not in start.rock.names or start.tops:
            raise InputError("they need a model of vp on the grid.")
        paths = ShortestPaths(start.grid, survey, start.in_air())
        left = picks - paths.times(*slowness_of(start))
        error = max(1.48 * np.nanmedian(abs(left)), _LEAST_ERROR * np.nanmedian(picks))
        counts = np.unique(survey.traces[np.isfinite(picks), 1], return_counts=True)[1]
        error *= np.sqrt(max(_NEIGHBOURS, defaults.SHARED_PICKS * np.median(counts)))
        return FirstArrivals(np.nan_to_num(picks), float(f"{error:.3g}"), paths, start)

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        seen = [name for name in _SEEN if name in context.parameters]
        if not seen:
            return LocalPrior(lambda _: 0.0, np.zeros_like(x), np.zeros_like)
        at_start, anisotropy = slowness_of(self.start)
        known, root = np.flatnonzero(self.picks), np.sqrt(context.noise.variance) / self.error
        # An inversion may have given the model an anisotropy that its start lacks.
        is_anisotropic = anisotropy or {*context.parameters, *context.fixed} & {*_SEEN[1:]}
        fixed = dict.fromkeys((*_SEEN[1:], "tilt"), 0 * at_start) if is_anisotropic else {}
        fixed |= {**anisotropy, "vp": 1 / at_start}

        def fields(y: Real) -> dict[str, Real]:
            given = dict(context.fixed)
            for name, values in zip(context.parameters, y, strict=True):
                given[name] = np.exp(values) if name in context.logarithmic else values
            return {n: np.where(context.active, given.get(n, v), v) for n, v in fixed.items()}

        def medium(y: Real) -> tuple[Real, Thomsen]:
            thomsen = fields(y)
            return 1 / thomsen.pop("vp"), thomsen

        def residuals(y: Real) -> Real:
            slowness, thomsen = medium(y)
            return root * (rays.lengths(thomsen) @ slowness.ravel() - self.picks)[known]

        slowness, thomsen = medium(x)
        rays, jacobians = self.paths.trace(slowness, thomsen), {}
        for name in seen:
            matrix = rays.lengths(thomsen) if name == "vp" else rays.slopes(thomsen, name)
            slopes = root * context.active * (-(slowness**2) if name == "vp" else slowness)
            slopes *= fields(x)[name] if name in context.logarithmic else 1
            k = context.parameters.index(name)
            jacobians[k] = matrix[known].multiply(slopes.ravel()).tocsr()
        return _Local(residuals, jacobians, x)


def slowness_of(model: EarthModel) -> tuple[Real, Thomsen]:
    """Return the P wave's slowness in s/m at the grid's samples, and any anisotropy there."""
    thomsen = vars(model.cells.anisotropy) if model.cells.anisotropy else {}
    vp, *others = model.on_grid(np.array([velocities(model.medium())[0], *thomsen.values()]))
    return 1 / vp, dict(zip(thomsen, others, strict=True))


class _Local(LocalPrior):
    """Half the squared `residuals`. The `jacobians` are keyed by their parameters' places in x."""

    def __init__(
        self, residuals: Operator, jacobians: dict[int, sparse.csr_array], x: Real
    ) -> None:
        self._jacobians, self._shape = jacobians, x.shape
        now = residuals(x)
        self._n_picks = len(now)
        super().__init__(
            lambda y: float(np.sum(residuals(y) ** 2)) / 2,
            self._back(now),
            lambda direction: self._back(
                np.sum([part @ direction[k].ravel() for k, part in jacobians.items()], axis=0)
            ),
        )

    def whitened_hessian(self, factor: Real) -> tuple[Real, Sampler]:
        blocks = np.zeros((len(factor), *self._shape))
        for (i, one), (j, other) in product(self._jacobians.items(), repeat=2):
            diagonal = np.reshape(one.multiply(other).sum(axis=0), self._shape[1:])
            blocks += np.multiply.outer(np.outer(factor[i], factor[j]), diagonal)
        return blocks, lambda rng: mix(factor.T, self._back(rng.standard_normal(self._n_picks)))

    def _back(self, values: Real) -> Real:
        field = np.zeros(self._shape)
        for k, jacobian in self._jacobians.items():
            field[k] = (jacobian.T @ values).reshape(self._shape[1:])
        return field
