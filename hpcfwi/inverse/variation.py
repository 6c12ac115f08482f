"""A total-variation penalty."""

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.inverse.restraint import Restraint


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Real:
    """Random signs, which are drawn ten times as fast as Gaussian numbers."""
    return rng.integers(2, size=shape, dtype=bool).view(np.int8) * 2 - 1


class Penalty:
    """For one iteration: with d = (point - reference) / spreads, the weighted sum over cells of

        sqrt(|grad d|^2 + (pull d)^2 + softness^2)

    The weights give it the value `budget` at `point`. Its Hessian is that of iteratively
    reweighted least squares. Arrays are [parameter, z, x].
    """

    def __init__(self, point: Real, reference: Real, spreads: Real, restraint: Restraint) -> None:
        self._reference, self.spreads, self.restraint = reference, spreads, restraint
        sizes = self._sizes(point)
        totals = sizes.sum(axis=(1, 2), keepdims=True)
        weights = totals**-restraint.parity
        self._weights = weights * restraint.budget / np.sum(weights * totals)
        self._stiffness = self._weights / (sizes * spreads**2)
        self.gradient = self.hessian(point - reference)
        self.diagonal = (2 + restraint.pull**2) * self._stiffness
        self.diagonal[:, 1:] += self._stiffness[:, :-1]
        self.diagonal[:, :, 1:] += self._stiffness[:, :, :-1]

    def value(self, point: Real) -> float:
        return float(np.sum(self._weights * self._sizes(point)))

    def hessian(self, direction: Real) -> Real:
        return self._transposed(self._stiffness * self._terms(direction))

    def probe(self, rng: np.random.Generator) -> Real:
        """A random field whose covariance is the Hessian."""
        noise = white_noise(rng, (3, *self._stiffness.shape))
        noise[0, :, -1] = noise[1, :, :, -1] = 0
        return self._transposed(np.sqrt(self._stiffness) * noise)

    def _sizes(self, point: Real) -> Real:
        terms = self._terms((point - self._reference) / self.spreads)
        return np.sqrt(np.einsum("i...,i...", terms, terms) + self.restraint.softness**2)

    def _terms(self, field: Real) -> Real:
        """Differences to the next cell along z and x, zero at the far edges; and the pull."""
        terms = np.zeros((3, *field.shape))
        np.subtract(field[:, 1:], field[:, :-1], out=terms[0, :, :-1])
        np.subtract(field[:, :, 1:], field[:, :, :-1], out=terms[1, :, :, :-1])
        np.multiply(self.restraint.pull, field, out=terms[2])
        return terms

    def _transposed(self, terms: Real) -> Real:
        field = self.restraint.pull * terms[2] - terms[0] - terms[1]
        field[:, 1:] += terms[0, :, :-1]
        field[:, :, 1:] += terms[1, :, :, :-1]
        return field
