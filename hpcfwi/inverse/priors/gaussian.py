"""A Gaussian prior with an exponential correlation, whose precision links only neighbours."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ellipk

from hpcfwi.arrays import FloatArray, Mask, Real
from hpcfwi.errors import require_number
from hpcfwi.inverse.noise import white_variance
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext
from hpcfwi.inverse.priors.differences import DifferencePrior


@dataclass(frozen=True)
class GaussianPrior(Prior):
    """Bayes's prior, weighed against the noise.

        variance * (x - reference)^T C^-1 (x - reference) / 2

    In each cell C holds the parameters' prior standard deviations and correlations. Between cells
    it falls as exp(-distance / correlation_length). The variance is that of a weighted datum.

    Parameters
    ----------
    correlation_length
        In m; 0 for independent cells.
    noise
        The RMS of the data's noise, as a fraction of that of the weighted data. By default it is
        that of the current residual.
    """

    correlation_length: float
    noise: float | None = None

    def __post_init__(self) -> None:
        require_number("correlation_length", self.correlation_length, at_least=0)
        if self.noise is not None:
            require_number("noise", self.noise, above=0, at_most=1)

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        variance = data_variance(context, self.noise)
        return DifferencePrior.quadratic(
            context, x, variance * precision(context, self.correlation_length)
        )


def data_variance(context: PriorContext, noise: float | None) -> float:
    """Return the variance of each real and imaginary part of the weighted data, whose norm is 1."""
    return white_variance(noise or np.sqrt(2 * context.relative_misfit), context.n_data)


def precision(context: PriorContext, length: float) -> Real:
    """Return the inverse covariance for a variance of 1, as the weights of a `DifferencePrior`."""
    if context.layered:
        return _of_layers(context.z, length, context.active)[:, None]
    return _of_grid(length / context.spacing)


def _of_layers(depths: Real, length: float, active: Mask) -> Real:
    """Exactly the correlation exp(-distance / length) between layers centred at these depths."""
    linked = active[1:, 0] & active[:-1, 0]
    ratios = np.exp(-np.diff(depths) / length) * linked if length else np.zeros(len(linked))
    weights, shares = np.zeros((3, *active.shape)), np.r_[0, ratios / (1 + ratios), 0]
    weights[0, :-1, 0] = ratios / (1 - ratios**2)
    weights[2, :, 0] = 1 - shares[1:] - shares[:-1]
    return weights


def _of_grid(length: float) -> Real:
    """A correlation that falls as exp(-distance / length) far away, with `length` in cells."""
    # The variance on an endless grid is a complete elliptic integral.
    centre = 1 + 4 * length**2
    variance = 2 / np.pi * ellipk((4 * length**2 / centre) ** 2) / centre
    return variance * np.reshape([length**2, length**2, 1], (3, 1, 1, 1))
