"""Any misfit, joined with the estimation of the sources and set beside least squares."""

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.errors import InputError
from hpcfwi.inverse.losses import LeastSquares, Loss, Residuals, ratio
from hpcfwi.inverse.misfits import DataBlock, Grouping, LocalMisfit, Misfit


class Comparison:
    """The predicted data of one block against the observed ones.

    The preconditioner, the priors' weights and the stopping rules need a misfit that is half the
    squared relative error. So beside a user's `misfit` stand the `residuals` of least squares, and
    the misfit's `slope` along them, from which follows the ratio of the two curvatures.
    """

    def __init__(
        self, misfit: Misfit, predicted: Complex, block: DataBlock, source_by: Grouping | None
    ) -> None:
        loss = misfit if isinstance(misfit, Loss) else LeastSquares()
        self.residuals = Residuals(predicted, block, loss, source_by)
        #: The predicted data, times the estimated source if there is one.
        self.fitted = self.residuals.source_factors * predicted
        if isinstance(misfit, Loss):
            self.misfit, self.slope = self.residuals.as_misfit(), 2 * self.residuals.inlier_misfit
            return
        self.misfit = _checked(misfit, misfit.linearise(self.fitted.copy(), block), block)
        self.slope = float(np.vdot(self.misfit.adjoint_source, self.fitted - block.observed).real)
        if source_by:
            factors = self.residuals.source_factors
            self.misfit = _through_source(self.misfit, predicted, factors, block, source_by)

    def hessian(self, change: Complex, curvature: float) -> Complex:
        """Return the Hessian times a change; for want of one, `curvature` times least squares'."""
        if self.misfit.hessian:
            return self.misfit.hessian(change)
        return curvature * self.residuals.jtvec(self.residuals.jvec(change))


def _through_source(
    local: LocalMisfit, predicted: Complex, factors: Complex, block: DataBlock, by: Grouping
) -> LocalMisfit:
    """Apply the chain rule through s p, where s = <w p, w d> / <w p, w p> depends on p."""
    squares, observed, hessian = block.weights**2, block.observed, local.hessian
    energy = block.sum_by(by, squares * predicted.conj() * predicted).real

    def forward(change: Complex) -> Complex:
        overlap = block.sum_by(by, squares * change.conj() * observed)
        growth = 2 * block.sum_by(by, squares * predicted.conj() * change).real
        return factors * change + predicted * ratio(overlap - factors * growth, energy)

    def adjoint(source: Complex) -> Complex:
        along = ratio(block.sum_by(by, source.conj() * predicted), energy)
        of_factor = squares * (along * observed - 2 * (along * factors).real * predicted)
        return factors.conj() * source + of_factor

    chained = (lambda change: adjoint(hessian(forward(change)))) if hessian else None
    return LocalMisfit(local.value, adjoint(local.adjoint_source), chained)


def _checked(misfit: Misfit, local: LocalMisfit, block: DataBlock) -> LocalMisfit:
    where = f"{type(misfit).__name__}.linearise"
    if not isinstance(local, LocalMisfit):
        raise InputError(f"{where} must return a hpcfwi.LocalMisfit, not {local!r:.60}.")
    source = np.asarray(local.adjoint_source, complex)
    if source.shape != block.observed.shape:
        raise InputError(
            f"{where} gave an adjoint_source of shape {source.shape}, but the block's data have"
            f" the shape {block.observed.shape}."
        )
    if np.ndim(local.value) or np.iscomplexobj(local.value):
        raise InputError(f"{where} must give one real number as its value.")
    if not (np.isfinite(local.value) and np.isfinite(source).all()):
        raise InputError(
            f"{where} gave NaN or infinity. Where block.weights is 0, the data may be 0 too."
        )
    return LocalMisfit(float(local.value), source, local.hessian)
