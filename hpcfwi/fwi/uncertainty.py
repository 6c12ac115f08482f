"""How well the last band's data fix the model that was found."""

import logging
from itertools import combinations

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.schema.inversion import UncertaintySection
from hpcfwi.earth import EarthModel
from hpcfwi.fwi.objective import BandObjective
from hpcfwi.hpc.progress import Progress
from hpcfwi.inverse.optimisers.preconditioner import as_matrix, scaled_inverse
from hpcfwi.inverse.posterior import GaussianPrior, posterior
from hpcfwi.inverse.priors.adaptive import AdaptiveTVWeights
from hpcfwi.inverse.priors.differences import Penalty, Weights
from hpcfwi.io.hdf5 import Tree

log = logging.getLogger(__name__)


def appraise(
    objective: BandObjective, model: EarthModel, section: UncertaintySection | None
) -> Tree:
    """The objective must stand at the model. The noise is taken as even in the weighted data.

    It costs nothing where the whole Hessian is at hand, and is then given unasked.
    """
    explicit = objective.band.simulator.method.explicit
    if not (section or explicit):
        return {}
    section, names = section or UncertaintySection(), objective.names
    variance = objective.variance(section.noise)
    noise = float(np.sqrt(2 * variance * np.count_nonzero(objective.band.weights)))
    found = (_whole if explicit else _low_rank)(objective, model, section, variance, noise)
    covariances, scales = found.pop("cells"), objective.scales(objective.point)
    covariances = covariances * scales * scales[:, None]
    covariances = covariances[..., 0] if model.tops else covariances
    deviations = np.sqrt(np.maximum(np.einsum("ii...->i...", covariances), 0))
    sizes = np.where(deviations > 0, deviations, np.inf)
    return found | {
        "deviation": dict(zip(names, deviations, strict=True)),
        "correlation": {
            f"{names[i]}-{names[j]}": covariances[i, j] / (sizes[i] * sizes[j])
            for i, j in combinations(range(len(names)), 2)
        },
        "spreads": dict(zip(names, np.linalg.norm(objective.root, axis=1), strict=True)),
        "noise": noise,
    }


def _whole(
    objective: BandObjective,
    model: EarthModel,
    section: UncertaintySection,
    variance: float,
    _: float,
) -> Tree:
    """Tarantola's posterior covariance and resolution, with the prior of the inversion."""
    length, start = section.correlation_length, objective.start
    length = objective.strategy.correlation_length or 0 if length is None else length
    nothing, gaussian = AdaptiveTVWeights(0, 1, 0, 0, 0), objective.gaussian(length)
    prior = Penalty(start, start, objective.root, nothing, Weights(), objective.active, gaussian)
    chosen = np.ix_(*[np.flatnonzero(np.broadcast_to(objective.active, start.shape))] * 2)
    data, (covariance, resolution) = (
        objective.whole_hessian() / variance,
        np.zeros((2, *[start.size] * 2)),
    )
    covariance[chosen] = scaled_inverse((data + as_matrix(prior.hessian, start.shape))[chosen])
    resolution[chosen] = covariance[chosen] @ data[chosen]
    shape = start.shape[:2] * 2
    return {
        "cells": np.einsum("izjz->ijz", covariance.reshape(shape))[..., None],
        "covariance": covariance.reshape(shape),
        "resolution": resolution.reshape(shape),
        "correlation_length": length,
        "complete": True,
    }


def _low_rank(
    objective: BandObjective,
    model: EarthModel,
    section: UncertaintySection,
    variance: float,
    noise: float,
) -> Tree:
    length, spacing = section.correlation_length, model.grid.spacing
    length = objective.cells_per_wavelength * spacing / 2 if length is None else length
    length = 0.0 if model.tops else length
    prior = GaussianPrior(objective.root, objective.active, length / spacing)
    log.info(
        f"Uncertainty: noise {100 * noise:.2g} %, prior correlation length {length:.3g} m,"
        f" {np.prod(prior.shape):,} modes"
    )
    with Progress(min(section.hessian_products, int(np.prod(prior.shape)))) as progress:
        products = iter(range(1, section.hessian_products + 1))

        def hessian(direction: Real) -> Real:
            product = objective.hessian(direction) / variance
            if not (done := next(products)) % 25:
                progress.advance(25, f"  {done} products")
            return product

        covariances, eigenvalues, complete = posterior(hessian, prior, section.hessian_products)
    if not complete:
        log.warning(
            f"The data fix more than {section.hessian_products} combinations: the least eigenvalue"
            f" found is {eigenvalues[-1]:.3g}, not below 1. The deviations are upper bounds. Raise"
            " [uncertainty] hessian_products or correlation_length."
        )
    return {
        "cells": covariances,
        "correlation_length": length,
        "eigenvalues": eigenvalues,
        "complete": complete,
    }
