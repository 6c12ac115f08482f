"""The built-in misfits, which sum a loss of each weighted residual."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from hpcfwi.arrays import Complex, ComplexArray, FloatArray, Real
from hpcfwi.inverse.misfits import DataBlock, Grouping, LocalMisfit, Misfit

_REWEIGHTINGS = 40  # a fixed number, since the ranks may have to take them together


class Loss(Misfit):
    """The sum of a loss of r = weights * (predicted - observed).

    Every loss is |r|^2 / 2 well below the block's thresholds. The Hessian is that of iteratively
    reweighted least squares.
    """

    name: ClassVar[str]
    #: Whether it needs thresholds, which are found from the residuals of a band's first model.
    is_robust: ClassVar[bool] = True

    @abstractmethod
    def of(self, sizes: FloatArray, thresholds: FloatArray) -> FloatArray:
        """Return the loss of residuals whose moduli are `sizes`."""

    @abstractmethod
    def irls_weight(self, ratios: FloatArray) -> FloatArray:
        """Return the loss's slope over that of least squares, at multiples of the threshold."""

    def linearise(self, predicted: ComplexArray, block: DataBlock) -> LocalMisfit:
        return Residuals(predicted, block, self).as_misfit()


class LeastSquares(Loss):
    """|r|^2 / 2"""

    name, is_robust = "least_squares", False

    def of(self, sizes: FloatArray, thresholds: FloatArray) -> FloatArray:
        return sizes**2 / 2

    def irls_weight(self, ratios: FloatArray) -> FloatArray:
        return np.ones_like(ratios)


class Huber(Loss):
    """|r|^2 / 2 up to the threshold t, and t (|r| - t / 2) beyond it."""

    name = "huber"

    def of(self, sizes: FloatArray, thresholds: FloatArray) -> FloatArray:
        within = np.minimum(sizes, thresholds)
        return within * (sizes - within / 2)

    def irls_weight(self, ratios: FloatArray) -> FloatArray:
        return 1 / np.maximum(ratios, 1)


class StudentT(Loss):
    """t^2 log(1 + |r|^2 / t^2) / 2, for the threshold t."""

    name = "student"

    def of(self, sizes: FloatArray, thresholds: FloatArray) -> FloatArray:
        return thresholds**2 * np.log1p((sizes / thresholds) ** 2) / 2

    def irls_weight(self, ratios: FloatArray) -> FloatArray:
        return 1 / (1 + ratios**2)


class Residuals:
    """A loss in the form of least squares: reweighted residuals, and their Jacobian.

    With `source_by`, each shot or each frequency is first multiplied by the complex factor that
    fits it best (Pratt 1999). The Jacobian then leaves out what a change of that factor absorbs.
    Arrays are (n_components, n_columns).
    """

    def __init__(
        self, predicted: Complex, block: DataBlock, loss: Loss, source_by: Grouping | None = None
    ) -> None:
        self._block, self._source_by = block, source_by
        weights, thresholds = block.weights, block.thresholds
        predicted, observed = weights * predicted, weights * block.observed
        #: The factor on each column's predicted data.
        self.source_factors = np.ones(len(thresholds), complex)
        if source_by:
            # Beginning at zero, a wild trace has little weight from the first.
            self.source_factors[:] = 0
            for _ in range(_REWEIGHTINGS if loss.is_robust else 1):
                ratios = abs(self.source_factors * predicted - observed) / thresholds
                trusted = loss.irls_weight(ratios) * predicted
                overlap, energy = self._dot(trusted, observed), self._dot(trusted, predicted)
                self.source_factors = ratio(overlap, energy)
        residuals = self.source_factors * predicted - observed
        sizes: Real = abs(residuals)
        roots = np.sqrt(loss.irls_weight(sizes / thresholds))
        self.values, self._gains = roots * residuals, roots * weights * self.source_factors
        self.misfit = float(np.sum(loss.of(sizes, thresholds)))
        #: The misfit without what lies beyond the thresholds: a scale that no outlier sways.
        self.inlier_misfit = float(np.sum(np.minimum(sizes, thresholds) ** 2) / 2)
        if source_by:
            # The unit vector along which a change of the source absorbs any change of the data.
            along = roots * predicted
            self._absorbed = ratio(along, np.sqrt(self._dot(along, along).real))

    def jvec(self, change: Complex) -> Complex:
        """Return the Gauss-Newton change of the residuals for a change of the predicted data."""
        return self._project(self._gains * change)

    def jtvec(self, residuals: Complex) -> Complex:
        """Return the adjoint of `jvec`."""
        return self._gains.conj() * self._project(residuals)

    def as_misfit(self) -> LocalMisfit:
        return LocalMisfit(
            self.misfit, self.jtvec(self.values), lambda change: self.jtvec(self.jvec(change))
        )

    def _project(self, residuals: Complex) -> Complex:
        if not self._source_by:
            return residuals
        return residuals - self._absorbed * self._dot(self._absorbed, residuals)

    def _dot(self, first: Complex, second: Complex) -> Complex:
        assert self._source_by
        return self._block.sum_by(self._source_by, first.conj() * second)


def ratio(numerator: Complex, denominator: Complex | Real) -> Complex:
    """Return their quotient, and the numerator where there are no data to divide by."""
    return numerator / np.where(denominator == 0, 1, denominator)
