"""A prior that holds vp to the times of the first arrivals, which surface waves hardly see."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from hpcfwi import defaults
from hpcfwi.arrays import FloatArray, Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.inverse.operators import Operator, mix
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext, Sampler
from hpcfwi.rock import velocities
from hpcfwi.survey import Survey
from hpcfwi.waves.travel_times import ShortestPaths

# The fewest picks that have one error.
_NEIGHBOURS = 3
_LEAST_ERROR = 0.01  # of the typical time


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
        left = picks - paths.times(1 / velocities(start.medium())[0])
        error = max(1.48 * np.nanmedian(abs(left)), _LEAST_ERROR * np.nanmedian(picks))
        counts = np.unique(survey.traces[np.isfinite(picks), 1], return_counts=True)[1]
        error *= np.sqrt(max(_NEIGHBOURS, defaults.SHARED_PICKS * np.median(counts)))
        return FirstArrivals(np.nan_to_num(picks), float(f"{error:.3g}"), paths, start)

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        if "vp" not in context.parameters:
            return LocalPrior(lambda _: 0.0, np.zeros_like(x), np.zeros_like)
        k, in_logs = context.parameters.index("vp"), "vp" in context.logarithmic
        fixed = velocities(self.start.medium())[0]

        def slowness(y: Real) -> Real:
            return 1 / np.where(context.active, np.exp(y[k]) if in_logs else y[k], fixed)

        known, root = self.picks > 0, np.sqrt(context.noise.variance) / self.error
        rays = root * self.paths.rays(now := slowness(x))[np.flatnonzero(known)]
        slopes = -(now if in_logs else now**2) * context.active

        def residuals(y: Real) -> Real:
            return rays @ slowness(y).ravel() - root * self.picks[known]

        jacobian = rays.multiply(slopes.ravel()).tocsr()
        return _Local(residuals, jacobian, k, x)


class _Local(LocalPrior):
    """Half the squared `residuals`, whose `jacobian` is by the parameter `k` alone."""

    def __init__(self, residuals: Operator, jacobian: sparse.csr_array, k: int, x: Real) -> None:
        self._jacobian, self._k, self._shape = jacobian, k, x.shape
        super().__init__(
            lambda y: float(np.sum(residuals(y) ** 2)) / 2,
            self._back(residuals(x)),
            lambda direction: self._back(jacobian @ direction[k].ravel()),
        )

    def whitened_hessian(self, factor: Real) -> tuple[Real, Sampler]:
        diagonal = np.reshape(self._jacobian.power(2).sum(axis=0), self._shape[1:])
        return (
            np.multiply.outer(np.outer(factor[self._k], factor[self._k]), diagonal),
            lambda rng: mix(factor.T, self._back(rng.standard_normal(self._jacobian.shape[0]))),
        )

    def _back(self, values: Real) -> Real:
        field = np.zeros(self._shape)
        field[self._k] = (self._jacobian.T @ values).reshape(self._shape[1:])
        return field
