"""Total variation whose weight follows from how well the data can be fitted."""

from dataclasses import dataclass

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import FloatArray
from hpcfwi.errors import require_number
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext
from hpcfwi.inverse.priors.differences import DifferencePrior, Differences

# It weighs against no more than half the error of modelling, or it would hold up the first steps.
_MOST_MISFIT = (defaults.MODEL_ERROR / 2) ** 2 / 2


def is_clean(context: PriorContext, error: float = defaults.MODEL_ERROR) -> float:
    """Return 1 for data that have been fitted far within a relative error, and else 0.

    It goes smoothly between those. What is left of such data is no noise, so they resolve edges.
    """
    return 1 / (1 + (2 * context.least_misfit / error**2) ** 2)


def rounding(context: PriorContext) -> float:
    """Return the slope, in spreads per cell, below which a total variation is quadratic.

    A model that is still far off must be free to take long steps.
    """
    misfit = 0 if context.layered else context.relative_misfit
    return defaults.TV_ROUNDING * context.spacing / context.wavelength + 3 * max(misfit - 0.01, 0)


@dataclass(frozen=True)
class AdaptiveTotalVariation(Prior):
    """A prior of blocky changes: a weighted sum of sqrt(|grad d|^2 + (c d)^2 + epsilon^2).

    d is the change from the reference model over the parameter's prior standard deviation, and
    grad d is its difference from cell to cell. Each iteration sets the weights, c and epsilon from
    the misfit, so that the prior's value is a part of it. `factor` multiplies the weights, and is a
    config's `regularisation`. On its own, this prior never buys a worse fit.
    """

    factor: float = 1.0

    adapts = True

    def __post_init__(self) -> None:
        require_number("the factor of AdaptiveTotalVariation", self.factor, at_least=0)

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        return self.with_smallness(x, context, np.ones_like(x))

    def with_smallness(
        self, x: FloatArray, context: PriorContext, smallness: FloatArray
    ) -> LocalPrior:
        """Return it near x, with c multiplied by `smallness`, which is shaped as x."""
        differences, epsilon = Differences(context), rounding(context)
        of_terms = np.ones((3, *x.shape))
        # A residual above the solver's own error comes from beds that are too thin to resolve. A
        # weak parameter would soak that up, so it may then change only where the data insist.
        caution = 0 if context.layered else 1 - is_clean(context, defaults.SOLVER_ERROR)
        smallness = caution * defaults.TV_SMALLNESS * smallness
        of_terms[2] = (smallness * context.spacing / context.wavelength) ** 2

        def sizes(field: FloatArray) -> FloatArray:
            squares = np.sum(of_terms * differences.squares(field), axis=0)
            return np.sqrt(squares + epsilon**2)

        current = sizes(x)
        totals = np.sum(current * context.active, axis=(1, 2), keepdims=True)
        parts = totals**-caution
        # Layers are few and their tops are given, so they need no such prior.
        error = 0 if context.layered else min(context.relative_misfit, _MOST_MISFIT)
        shares = (
            context.active
            * parts
            * self.factor
            * defaults.TV_SHARE
            * error
            / np.sum(parts * totals)
        )
        weights = of_terms * (shares / current)
        return DifferencePrior(differences, x, weights, lambda y: float(np.sum(shares * sizes(y))))
