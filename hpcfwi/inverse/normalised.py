"""Misfits that do not trust the amplitudes."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import ComplexArray, Real
from hpcfwi.inverse.misfits import DataBlock, LocalMisfit, Misfit


class _Rescaled(Misfit):
    """|r|^2 / 2, for r = p |d| / |p| - d and the weighted data p and d of each group."""

    @abstractmethod
    def total(self, values: Real, block: DataBlock) -> Real:
        """Return for each datum the sum of `values` over its group."""

    def linearise(self, predicted: ComplexArray, block: DataBlock) -> LocalMisfit:
        weights = block.weights
        p, d = weights * predicted, weights * block.observed
        wanted = self.total(abs(d) ** 2, block)
        # So that equal data have no residual, the floor counts in both.
        held = self.total(abs(p) ** 2, block) + defaults.PHASE_FLOOR**2 * wanted + 1e-300
        gains = np.sqrt((1 + defaults.PHASE_FLOOR**2) * wanted / held)

        def turned(change: ComplexArray) -> ComplexArray:
            """The derivative of r by p, which is its own transpose."""
            return gains * (change - p * self.total((p.conj() * change).real, block) / held)

        residuals = gains * p - d
        return LocalMisfit(
            float(np.sum(abs(residuals) ** 2)) / 2,
            weights * turned(residuals),
            lambda change: weights * turned(turned(weights * change)),
        )


class TraceNormalised(_Rescaled):
    """Each predicted trace is scaled to its observed one, over all frequencies of the band."""

    couples_ranks = True

    def total(self, values: Real, block: DataBlock) -> Real:
        return np.array([block.sum_by("trace", component) for component in values])


class Phase(_Rescaled):
    """Each predicted datum gets the observed amplitude, so that only its phase counts."""

    def total(self, values: Real, block: DataBlock) -> Real:
        return values


@dataclass(frozen=True)
class WithReceiverGains(Misfit):
    """Any misfit, once each component of each receiver is scaled to its observed energy.

    The gains follow the model. If they were held, the model would bend to fit their errors.
    """

    inner: Misfit
    couples_ranks = True

    def linearise(self, predicted: ComplexArray, block: DataBlock) -> LocalMisfit:
        def total(values: Real) -> Real:
            return np.array([block.sum_by("receiver", component) for component in values])

        weighted = block.weights**2 * predicted
        held = total((predicted.conj() * weighted).real) + 1e-300
        gains = np.sqrt(total(abs(block.weights * block.observed) ** 2) / held)

        def forward(change: ComplexArray) -> ComplexArray:
            return gains * (change - predicted * total((weighted.conj() * change).real) / held)

        def adjoint(source: ComplexArray) -> ComplexArray:
            return gains * (source - weighted * total((predicted.conj() * source).real) / held)

        local = self.inner.linearise(gains * predicted, block)
        hessian = local.hessian
        chained = (lambda change: adjoint(hessian(forward(change)))) if hessian else None
        return LocalMisfit(local.value, adjoint(local.adjoint_source), chained)
