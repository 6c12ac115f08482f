"""The priors whose weight the user chooses.

In each, d is the change from the reference model in units of the parameters' prior standard
deviations, and grad d is its difference from cell to cell. A mean is over the cells that are
inverted for, and sums over the parameters.
"""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import FloatArray
from hpcfwi.errors import require_number
from hpcfwi.inverse.priors.adaptive import rounding
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext
from hpcfwi.inverse.priors.differences import DifferencePrior, Differences

_OF_SLOPES, _OF_CHANGE = np.reshape([[1, 1, 0], [0, 0, 1]], (2, 3, 1, 1, 1))


@dataclass(frozen=True)
class _Weighted(Prior):
    weight: float

    def __post_init__(self) -> None:
        require_number(f"the weight of {type(self).__name__}", self.weight, at_least=0)


class Tikhonov(_Weighted):
    """A prior of smooth changes: weight * mean(|grad d|^2) / 2.

    d is the change from the reference model over the parameter's prior standard deviation, and
    grad d is its difference from cell to cell. The weight has no unit; try 1e-3 to 1.
    """

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        return DifferencePrior.quadratic(
            context, x, self.weight / context.active.sum() * _OF_SLOPES
        )


class Smallness(_Weighted):
    """A prior of small changes: weight * mean(d^2) / 2. A config's key is `prior_weight`.

    d is the change from the reference model over the parameter's prior standard deviation. The
    weight has no unit.
    """

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        return DifferencePrior.quadratic(
            context, x, self.weight / context.active.sum() * _OF_CHANGE
        )


class TotalVariation(_Weighted):
    """A prior of blocky changes: weight * mean(sqrt(|grad d|^2 + epsilon^2)).

    d is the change from the reference model over the parameter's prior standard deviation, and
    grad d is its difference from cell to cell. The weight has no unit. epsilon is about 0.1 over
    the cells per wavelength, and larger while the data are fitted poorly.
    """

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        differences, epsilon = Differences(context), rounding(context)
        shares = self.weight * context.active / context.active.sum()

        def sizes(field: FloatArray) -> FloatArray:
            return np.sqrt(differences.squares(field)[:2].sum(axis=0) + epsilon**2)

        weights = shares / sizes(x) * _OF_SLOPES
        return DifferencePrior(differences, x, weights, lambda y: float(np.sum(shares * sizes(y))))
