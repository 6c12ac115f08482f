"""How predicted data are compared with observed ones."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from hpcfwi.arrays import Complex, Real

Loss = Literal["least_squares", "huber", "student"]
#: Takes a value for each shot, and gives each the sum over the shots that share its strength.
Pool = Callable[[Complex], Complex]
_REWEIGHTINGS = 40  # a fixed number, since the ranks may have to take them together


class Misfit:
    """The sum of a loss of r = weights * (strength * predicted - observed).

    Arrays are [component, shot, receiver]; `strengths` and `thresholds` have one value per shot.
    Every loss is |r|^2 / 2 well below its threshold. With a `pool`, the strengths are replaced
    by the best ones (Pratt 1999).

    The derivatives are those of iteratively reweighted least squares.
    """

    def __init__(
        self,
        predicted: Complex,
        observed: Complex,
        weights: Real,
        strengths: Complex | float = 1.0,
        pool: Pool | None = None,
        loss: Loss = "least_squares",
        thresholds: Real | float = np.inf,
    ) -> None:
        predicted, observed, self._pool = weights * predicted, weights * observed, pool
        strengths, limits = np.reshape(strengths, (-1, 1)), np.reshape(thresholds, (-1, 1))
        if pool:
            # Beginning at zero, a wild trace has little weight from the first.
            strengths = np.zeros_like(limits)
            for _ in range(1 if loss == "least_squares" else _REWEIGHTINGS):
                trusted = _trust(loss, abs(strengths * predicted - observed) / limits) * predicted
                strengths = _ratio(self._dot(trusted, observed), self._dot(trusted, predicted))
        residuals = strengths * predicted - observed
        sizes = abs(residuals)
        roots = np.sqrt(_trust(loss, sizes / limits))
        self.strengths = np.broadcast_to(strengths[:, 0], predicted.shape[1])
        self.residuals, self._gains = roots * residuals, roots * weights * strengths
        self.value = float(np.sum(_loss(loss, sizes, limits)))
        #: The value without what lies beyond the thresholds: a scale that no outlier sways.
        self.core = float(np.sum(np.minimum(sizes, limits) ** 2) / 2)
        if pool:
            # The unit vector along which a change of strength absorbs any change of the data.
            along = roots * predicted
            self._absorbed = _ratio(along, np.sqrt(self._dot(along, along).real))

    def forward(self, change: Complex) -> Complex:
        """The Gauss-Newton change of the residuals for a change of the predicted data."""
        return self._project(self._gains * change)

    def adjoint(self, residuals: Complex) -> Complex:
        return self._gains.conj() * self._project(residuals)

    def _project(self, residuals: Complex) -> Complex:
        if not self._pool:
            return residuals
        return residuals - self._absorbed * self._dot(self._absorbed, residuals)

    def _dot(self, first: Complex, second: Complex) -> Complex:
        assert self._pool
        return self._pool(np.einsum("csr,csr->s", first.conj(), second))[:, None]


def _loss(loss: Loss, sizes: Real, thresholds: Real) -> Real:
    if loss == "student":
        return thresholds**2 * np.log1p((sizes / thresholds) ** 2) / 2
    within = np.minimum(sizes, thresholds)
    return within * (sizes - within / 2)


def _trust(loss: Loss, ratios: Real) -> Real:
    """The loss's slope over that of least squares, at these multiples of the threshold."""
    return 1 / (1 + ratios**2 if loss == "student" else np.maximum(ratios, 1))


def _ratio(numerator: Complex, denominator: Complex) -> Complex:
    return numerator / np.where(denominator == 0, 1, denominator)
