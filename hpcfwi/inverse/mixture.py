"""Trading a Gaussian prior for a mixture of Gaussians, cell by cell, once the inversion is done.

Dividing a cell's posterior by its prior leaves what the data and the neighbours say of it: a value,
and its covariance. Bayes's rule then joins that with each part of the mixture. This is one step of
expectation propagation (Minka 2001).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from hpcfwi.arrays import Real
from hpcfwi.inverse.sampled_errors import SampledErrors

_SHARES = 0.02, 0.98  # the least and the most of the prior's variance that is taken to be left


class Evidence(NamedTuple):
    """A value of each cell, (..., p), and the covariance of its error, (..., p, p)."""

    values: Real
    covariances: Real


def evidence(errors: SampledErrors, change: Real) -> Evidence:
    """Return the change from the prior's mean, (nz, nx, p), as if no prior had held it back."""
    shares, vectors = np.linalg.eigh(errors.shares)
    shares, axes = np.clip(shares, *_SHARES), errors.roots @ vectors
    along = np.linalg.solve(axes, change[..., None]) / (1 - shares)[..., None]
    spread = axes * (shares / (1 - shares))[..., None, :]
    return Evidence((axes @ along)[..., 0], spread @ axes.swapaxes(-1, -2))


def update(
    seen: Evidence, weights: Real, means: Real, covariances: Real
) -> tuple[Real, Real, Real]:
    """Return each part's probability (k, ...), and the mean (..., p) and covariance (..., p, p).

    The mixture's `weights` (k, ...), `means` (k, ..., p) and `covariances` (k, ..., p, p) broadcast
    over the cells.
    """
    logs, centres, spreads = [], [], []
    for weight, mean, covariance in zip(weights, means, covariances, strict=True):
        total, away = covariance + seen.covariances, (seen.values - mean)[..., None]
        inverse = np.linalg.inv(total)
        distance = np.sum(away * (inverse @ away), axis=(-2, -1))
        logs.append(np.log(weight) - (distance + np.linalg.slogdet(total)[1]) / 2)
        centres.append(mean + (covariance @ inverse @ away)[..., 0])
        spreads.append(covariance - covariance @ inverse @ covariance)
    probabilities = softmax(np.array(logs), axis=0)
    mean = np.sum(probabilities[..., None] * centres, axis=0)
    covariance = sum(
        p[..., None, None] * (spread + (centre - mean)[..., None] * (centre - mean)[..., None, :])
        for p, centre, spread in zip(probabilities, centres, spreads, strict=True)
    )
    return probabilities, mean, np.asarray(covariance)
