"""What holds a model back: total variation, smoothness, and nearness to a prior model.

Arrays are [parameter, z, x]. All terms act on d, the change from a reference in units in which the
prior is white: point - reference = root d, where root root^T is the parameters' covariance.
"""

from dataclasses import astuple, dataclass

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.priors.adaptive import AdaptiveTVWeights


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Real:
    """Random signs, which are drawn ten times as fast as Gaussian numbers."""
    return rng.integers(2, size=shape, dtype=bool).view(np.int8) * 2 - 1


def mix(matrix: Real, field: Real) -> Real:
    """The matrix times the parameters of each cell."""
    return np.tensordot(matrix, field, axes=1)


@dataclass(frozen=True)
class Weights:
    """Of the means over the cells of |grad d|^2 / 2, d^2 / 2 and |grad d|."""

    tikhonov: float = 0.0
    prior_weight: float = 0.0
    total_variation: float = 0.0

    def __bool__(self) -> bool:
        return any(astuple(self))


class Penalty:
    """For one iteration: the terms that have `weights`, and an automatic one, the weighted sum of

        sqrt(|grad d|^2 + (pull d)^2 + softness^2)

    with the value `budget` at `point`. The Hessian is that of iteratively reweighted least squares.
    Only `active` cells count, and only differences between two of them. A `gaussian` prior adds
    half the squared differences along z and x, and of d itself, each with its weights [z, x].
    """

    def __init__(
        self,
        point: Real,
        reference: Real,
        root: Real,
        restraint: AdaptiveTVWeights,
        weights: Weights,
        active: Mask,
        gaussian: Real | None = None,
    ) -> None:
        self._reference, self.root, self.restraint = reference, root, restraint
        self._whitening = np.linalg.inv(root)
        self.weights, self.active = weights, active
        self._links = np.zeros((2, 1, *active.shape), bool)
        self._links[0, 0, :-1] = active[1:] & active[:-1]
        self._links[1, 0, :, :-1] = active[:, 1:] & active[:, :-1]
        self._share = active / active.sum()

        slopes, changes = self._squares(point)
        sizes = self._rounded(slopes + restraint.pull**2 * changes)
        totals = np.sum(sizes * active, axis=(1, 2), keepdims=True)
        parts = totals**-restraint.parity
        self._automatic = parts * restraint.budget / np.sum(parts * totals)
        on_slopes = active * self._automatic / sizes
        on_changes = restraint.pull**2 * on_slopes + weights.prior_weight * self._share
        if weights:
            on_slopes += self._share * (
                weights.tikhonov + weights.total_variation / self._rounded(slopes)
            )
        #: of the differences along z and x, and of the change itself
        self._stiffness = np.stack([*(self._links * on_slopes), on_changes])
        self._gaussian = gaussian
        if gaussian is not None:
            self._gaussian = gaussian[:, None] * np.concatenate([self._links, active[None, None]])
            self._stiffness += self._gaussian
        #: whether the user has asked for any of its terms
        self.deliberate = bool(weights) or gaussian is not None
        self.gradient = self.hessian(point - reference)
        #: of the Hessian by d
        self.diagonal = self._stiffness.sum(axis=0)
        self.diagonal[:, 1:] += self._stiffness[0, :, :-1]
        self.diagonal[:, :, 1:] += self._stiffness[1, :, :, :-1]

    def value(self, point: Real) -> float:
        (slopes, changes), weights = self._squares(point), self.weights
        sizes = self._rounded(slopes + self.restraint.pull**2 * changes)
        value = np.sum(self._automatic * self.active * sizes)
        if weights:
            given = (weights.tikhonov * slopes + weights.prior_weight * changes) / 2
            value += np.sum(self._share * (given + weights.total_variation * self._rounded(slopes)))
        if self._gaussian is not None:
            terms = _terms(mix(self._whitening, point - self._reference))
            value += np.sum(self._gaussian * terms**2) / 2
        return float(value)

    def hessian(self, direction: Real) -> Real:
        terms = _terms(mix(self._whitening, direction))
        terms *= self._stiffness
        return mix(self._whitening.T, _transposed(terms))

    def stiffen(self, factor: float) -> None:
        """Shorten the steps: the Hessian grows, while the value and the gradient stay."""
        self._stiffness *= factor
        self.diagonal *= factor

    def probe(self, rng: np.random.Generator) -> Real:
        """A random field whose covariance is the Hessian by d."""
        return _transposed(np.sqrt(self._stiffness) * white_noise(rng, self._stiffness.shape))

    def _squares(self, point: Real) -> tuple[Real, Real]:
        """|grad d|^2 and d^2"""
        terms = _terms(mix(self._whitening, point - self._reference))
        terms[:2] *= self._links
        terms *= terms
        return terms[0] + terms[1], terms[2]

    def _rounded(self, squares: Real) -> Real:
        return np.sqrt(squares + self.restraint.softness**2)


def _terms(field: Real) -> Real:
    """Differences to the next cell along z and x, zero at the far edges; and the field."""
    terms = np.zeros((3, *field.shape))
    np.subtract(field[:, 1:], field[:, :-1], out=terms[0, :, :-1])
    np.subtract(field[:, :, 1:], field[:, :, :-1], out=terms[1, :, :, :-1])
    terms[2] = field
    return terms


def _transposed(terms: Real) -> Real:
    field = terms[2] - terms[0] - terms[1]
    field[:, 1:] += terms[0, :, :-1]
    field[:, :, 1:] += terms[1, :, :, :-1]
    return field
