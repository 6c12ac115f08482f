"""How well the last band's data fix the model that was found."""

import logging
from itertools import combinations

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.schema import UncertaintySection
from hpcfwi.inverse.posterior import GaussianPrior, posterior
from hpcfwi.io.hdf5 import Tree
from hpcfwi.survey import Model
from hpcfwi.workflows.objective import BandObjective
from hpcfwi.workflows.progress import Progress

log = logging.getLogger(__name__)


def appraise(objective: BandObjective, model: Model, section: UncertaintySection) -> Tree:
    """The objective must stand at the model. The noise is taken as even in the weighted data."""
    noise = section.noise or float(np.sqrt(2 * objective.core))
    # Of each real and imaginary part, for the weighted data have a norm of 1.
    variance = max(noise, 1e-6) ** 2 / (2 * np.count_nonzero(objective.band.weights))
    length, spacing = section.correlation_length, model.grid.spacing
    length = objective.cells_per_wavelength * spacing / 2 if length is None else length
    length, names = 0.0 if model.tops else length, objective.names
    prior = GaussianPrior(objective.root, objective.active, length / spacing)
    log.info(
        f"Uncertainty: noise {100 * noise:.2g} %, prior correlation length {length:.3g} m,"
        f" {np.prod(prior.shape):,} modes"
    )
    with Progress(min(section.rank, int(np.prod(prior.shape)))) as progress:
        products = iter(range(1, section.rank + 1))

        def hessian(direction: Real) -> Real:
            product = objective.hessian(direction) / variance
            if not (done := next(products)) % 25:
                progress.advance(25, f"  {done} products")
            return product

        covariances, eigenvalues, complete = posterior(hessian, prior, section.rank)
    if not complete:
        log.warning(
            f"The data fix more than [uncertainty] rank = {section.rank} combinations: the least"
            f" eigenvalue found is {eigenvalues[-1]:.3g}, not below 1. The deviations are upper"
            " bounds. Raise rank or correlation_length."
        )
    covariances = covariances[..., 0] if model.tops else covariances
    deviations = np.sqrt(np.maximum(np.einsum("ii...->i...", covariances), 0))
    scales = np.where(deviations > 0, deviations, np.inf)
    return {
        "deviation": dict(zip(names, deviations, strict=True)),
        "correlation": {
            f"{names[i]}-{names[j]}": covariances[i, j] / (scales[i] * scales[j])
            for i, j in combinations(range(len(names)), 2)
        },
        "spreads": dict(zip(names, np.linalg.norm(objective.root, axis=1), strict=True)),
        "correlation_length": length,
        "noise": noise,
        "eigenvalues": eigenvalues,
        "complete": complete,
    }
