"""The form that the built-in priors share: weights on differences between neighbouring cells.

They act on d, the change from the reference in units in which the prior is white:
x - reference = L d, where L is the context's `covariance_factor`. Only active cells count, and
only differences between two of them.
"""

from collections.abc import Callable

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.inverse.operators import mix, white_noise
from hpcfwi.inverse.priors.base import LocalPrior, PriorContext, Sampler


class Differences:
    """The operator D from a field to its *terms*: differences of d along z and x, and d itself.

    Terms are (3, n_parameters, nz, nx).
    """

    def __init__(self, context: PriorContext) -> None:
        self.reference, active = context.reference, context.active
        self._whitening = np.linalg.inv(context.covariance_factor)
        #: The terms that count, (3, 1, nz, nx).
        self.counted = np.zeros((3, 1, *active.shape), bool)
        self.counted[0, 0, :-1] = active[1:] & active[:-1]
        self.counted[1, 0, :, :-1] = active[:, 1:] & active[:, :-1]
        self.counted[2, 0] = active

    def of(self, change: Real) -> Real:
        field = mix(self._whitening, change)
        terms = np.zeros((3, *field.shape))
        np.subtract(field[:, 1:], field[:, :-1], out=terms[0, :, :-1])
        np.subtract(field[:, :, 1:], field[:, :, :-1], out=terms[1, :, :, :-1])
        terms[2] = field
        return terms

    def transposed(self, terms: Real) -> Real:
        return mix(self._whitening.T, _summed(terms))

    def squares(self, x: Real) -> Real:
        """Return the squares of the terms of x - reference that count."""
        terms = self.of(x - self.reference)
        terms *= self.counted
        terms *= terms
        return terms


class DifferencePrior(LocalPrior):
    """A local prior with the Hessian H = D^T diag(weights) D, and the gradient H (x - reference).

    That is exact for a quadratic prior. For total variation it is the Hessian of iteratively
    reweighted least squares. `weights` broadcast against the terms.
    """

    def __init__(
        self, differences: Differences, x: Real, weights: Real, value: Callable[[Real], float]
    ) -> None:
        self._differences, self._x = differences, x
        self._weights = np.broadcast_to(weights * differences.counted, (3, *x.shape))
        super().__init__(value, self._product(x - differences.reference), self._product)

    @staticmethod
    def quadratic(context: PriorContext, x: Real, weights: Real) -> "DifferencePrior":
        """Return half the weighted sum of the squared terms."""
        differences = Differences(context)
        return DifferencePrior(
            differences, x, weights, lambda y: float(np.sum(weights * differences.squares(y)) / 2)
        )

    def __add__(self, other: LocalPrior) -> LocalPrior:
        if not isinstance(other, DifferencePrior):
            return super().__add__(other)
        weights = self._weights + other._weights
        return DifferencePrior(
            self._differences, self._x, weights, lambda y: self.value(y) + other.value(y)
        )

    def scaled(self, factor: float) -> LocalPrior:
        return DifferencePrior(
            self._differences, self._x, factor * self._weights, lambda y: factor * self.value(y)
        )

    def whitened_hessian(self, factor: Real) -> tuple[Real, Sampler]:
        diagonal, roots = self._weights.sum(axis=0), np.sqrt(self._weights)
        diagonal[:, 1:] += self._weights[0, :, :-1]
        diagonal[:, :, 1:] += self._weights[1, :, :, :-1]
        blocks = np.eye(len(diagonal))[..., None, None] * diagonal
        return blocks, lambda rng: _summed(roots * white_noise(rng, roots.shape))

    def _product(self, direction: Real) -> Real:
        terms = self._differences.of(direction)
        terms *= self._weights
        return self._differences.transposed(terms)


def _summed(terms: Real) -> Real:
    """Apply the transpose of taking the terms of d."""
    field = terms[2] - terms[0] - terms[1]
    field[:, 1:] += terms[0, :, :-1]
    field[:, :, 1:] += terms[1, :, :, :-1]
    return field
