"""The probabilities of the wells' facies in each cell, and the model that they give."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.fwi.objective import BandLinearisation
from hpcfwi.inverse.mixture import Evidence, evidence, update
from hpcfwi.inverse.sampled_errors import SampledErrors
from hpcfwi.io.hdf5 import Tree
from hpcfwi.wells.facies import NAMES, Facies

# Of each facies, the share that is unlike the wells and varies as all rock does: within the depths
# that they have logged, and beyond those.
_UNLIKE, _UNLIKE_BEYOND = 0.05, 0.5
_FLOOR = 0.1  # the least deviation of a facies, as a fraction of that of all rock
_FLUID_ERROR = 0.08  # the least error of a saturation, since a bound and a heavy tail distort it


@dataclass(frozen=True, eq=False)
class Classified:
    #: The mean over the facies, and its covariance in each cell, (nz, nx, p, p).
    x: Real
    covariances: Real
    #: The group `facies` of a result.
    tree: Tree


def classify(local: BandLinearisation, errors: SampledErrors, facies: Facies) -> Classified:
    """Give the cells of an inverted model the wells' facies in place of one Gaussian prior."""
    context, objective = local.context, local.objective
    chosen = [context.parameters.index(name) for name in facies.names]
    block, reference = (..., np.c_[chosen], chosen), np.moveaxis(context.reference, 0, -1)
    change, covariances = evidence(errors, np.moveaxis(local.x, 0, -1) - reference)
    fluid = np.diag([1.0 * (name == "saturation") for name in facies.names])
    seen = Evidence((reference + change)[..., chosen], covariances[block] + _FLUID_ERROR**2 * fluid)
    solid = np.eye(len(chosen)) - fluid
    of_all = solid @ (context.covariance_factor @ context.covariance_factor.T)[block] @ solid
    narrow = facies.covariances + _FLOOR**2 * np.diag(np.diag(of_all))
    # Above and below the logs, the facies follow the starting model's trend in depth.
    rows = np.arange(len(context.z))
    nearest, counts = np.clip(rows, *facies.rows), np.maximum(context.active.sum(axis=1), 1)
    trend = np.sum(context.reference[chosen] * context.active, axis=2) / counts
    shift = solid @ (trend - trend[:, nearest]) * np.any(context.active[nearest], axis=1)
    means = (facies.means + shift).swapaxes(1, 2)[:, :, None]
    unlike = np.where(rows == nearest, _UNLIKE, _UNLIKE_BEYOND)[:, None]
    shares = facies.shares[:, None, None]
    parts, mean, covariance = update(
        seen,
        np.concatenate([shares * (1 - unlike), shares * unlike]),
        np.concatenate([means, means]),
        np.concatenate([narrow, narrow + of_all]),
    )
    probabilities = context.active * (parts[: len(NAMES)] + parts[len(NAMES) :])
    x, covariances = local.x.copy(), errors.covariances
    x[chosen], covariances[:, :, chosen], covariances[..., chosen] = np.moveaxis(mean, -1, 0), 0, 0
    covariances[block] = context.active[..., None, None] * covariance
    tree = {"probability": dict(zip(NAMES, probabilities, strict=True)), "gas": probabilities[-1]}
    return Classified(objective.project_feasible(local.x, x), covariances, tree)
