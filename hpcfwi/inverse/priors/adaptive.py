"""Total variation whose weight follows from how well the data can be fitted."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import FloatArray
from hpcfwi.errors import require_number
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext
from hpcfwi.inverse.priors.differences import DifferencePrior, Differences

# Misfits are 1/2 for predicting nothing, so that of a relative error e is e^2 / 2.
_SOLVER_ERROR = 0.005**2 / 2  # about the most that an inversion's mesh adds
_STRUCTURE_ERROR = 0.012**2 / 2  # about the most that is taken for structure too fine to resolve


@dataclass(frozen=True)
class AdaptiveTVWeights:
    """Lengths are in cells, and parameters in units of their prior standard deviations."""

    target_value: float  # of the prior, at the current model
    epsilon: float  # the slope below which it is quadratic
    smallness_weight: float  # of a change itself, beside that of its slope
    balance_exponent: float  # 0: the parameters have one weight; 1: equal parts of the value
    diagonal_shift: float  # of the preconditioner, as a fraction of the Hessian's diagonal

    @staticmethod
    def from_misfit(context: PriorContext) -> "AdaptiveTVWeights":
        """Data that have been fitted to the solver's own error are trusted with weak parameters.

        Others hold noise, or layers too thin to resolve. A weak parameter would soak those up, so
        it may then change only in the few places where the data insist. The numbers are empirical.
        """
        # Layers are few and their tops are given, so they need no automatic prior.
        misfit, least = (
            (0, 0) if context.layered else (context.relative_misfit, context.least_misfit)
        )
        cells_per_wavelength = context.wavelength / context.spacing
        caution = least**2 / (least**2 + _SOLVER_ERROR**2)
        # The fewer wavenumbers the data reach, the further the Hessian there exceeds its diagonal.
        focus = max(cells_per_wavelength / 8, 1) ** 2
        return AdaptiveTVWeights(
            # Noise hardly reaches the model, and needs a small share. Coherent errors need more.
            target_value=0.02 * misfit + (0.5 + 0.2 * caution) * min(misfit, _STRUCTURE_ERROR),
            # A model that is still far off must be free to take long steps.
            epsilon=(0.15 - 0.05 * caution) / cells_per_wavelength + 3 * max(misfit - 0.01, 0),
            smallness_weight=3 * caution / cells_per_wavelength,
            balance_exponent=caution,
            diagonal_shift=1e-3 * (30 * focus) ** caution,
        )


@dataclass(frozen=True)
class AdaptiveTotalVariation(Prior):
    """A prior of blocky changes: a weighted sum of sqrt(|grad d|^2 + (c d)^2 + epsilon^2).

    d is the change from the reference model over the parameter's prior standard deviation, and
    grad d is its difference from cell to cell. Each iteration sets the weights, c and epsilon from
    the misfit, so that the prior's value is a small part of it. `factor` multiplies the weights,
    and is a config's `regularisation`. On its own, this prior never buys a worse fit.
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
        differences, chosen = Differences(context), AdaptiveTVWeights.from_misfit(context)
        of_terms = np.ones((3, *x.shape))
        of_terms[2] = (smallness * chosen.smallness_weight) ** 2

        def sizes(field: FloatArray) -> FloatArray:
            squares = np.sum(of_terms * differences.squares(field), axis=0)
            return np.sqrt(squares + chosen.epsilon**2)

        current = sizes(x)
        totals = np.sum(current * context.active, axis=(1, 2), keepdims=True)
        parts = totals**-chosen.balance_exponent
        shares = context.active * parts * self.factor * chosen.target_value / np.sum(parts * totals)
        weights = of_terms * (shares / current)
        return DifferencePrior(differences, x, weights, lambda y: float(np.sum(shares * sizes(y))))
