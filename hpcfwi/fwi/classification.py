"""The probabilities of the wells' facies in each cell, and the model that they give."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter

from hpcfwi.arrays import Real
from hpcfwi.fwi.objective import BandLinearisation
from hpcfwi.inverse.mixture import Evidence, evidence, update
from hpcfwi.inverse.sampled_errors import SampledErrors
from hpcfwi.io.hdf5 import Tree
from hpcfwi.wells.facies import NAMES, Facies

# Of each facies, the share that is unlike the wells and varies as all rock does: within the depths
# that they have logged, and beyond those.
_UNLIKE, _UNLIKE_BEYOND = 0.02, 0.5
_FLOOR = 0.05  # the least deviation of a facies, as a fraction of that of all rock
# An inversion recovers about this share of a change in saturation, with about this error.
_FLUID_GAIN, _FLUID_ERROR = 0.85, 0.16
_BESIDE_GAS = 0.5  # the share of the sand next to gas that holds gas too
_NEIGHBOURS = np.array([[0, 1, 1, 1, 0], [1, 1, 0, 1, 1], [0, 1, 1, 1, 0]])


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
    updates = np.moveaxis(local.x, 0, -1) - reference
    change, covariances = evidence(errors, updates)
    fluid = np.diag([1.0 * (name == "saturation") for name in facies.names])
    solid = np.eye(len(chosen)) - fluid
    # A bound and a heavy tail have made the saturation nearly all or nothing, and no Gaussian.
    unseen = np.linalg.eigvalsh(errors.shares)[..., :1, None]
    seen = Evidence(
        (reference + change)[..., chosen] @ solid
        + (reference + updates / _FLUID_GAIN)[..., chosen] @ fluid,
        solid @ covariances[block] @ solid + _FLUID_ERROR**2 / (1.01 - unseen) * fluid,
    )
    of_all = solid @ (context.covariance_factor @ context.covariance_factor.T)[block] @ solid
    narrow = facies.covariances + _FLOOR**2 * np.diag(np.diag(of_all))
    # Above and below the logs, the facies follow the starting model's trend in depth.
    rows = np.arange(len(context.z))
    nearest, counts = np.clip(rows, *facies.rows), np.maximum(context.active.sum(axis=1), 1)
    trend = np.sum(context.reference[chosen] * context.active, axis=2) / counts
    shift = solid @ (trend - trend[:, nearest]) * np.any(context.active[nearest], axis=1)
    means = (facies.means + shift).swapaxes(1, 2)[:, :, None]
    unlike = np.where(rows == nearest, _UNLIKE, _UNLIKE_BEYOND)[:, None]
    shares = np.multiply.outer(facies.shares, np.ones(context.active.shape))
    for _ in range(2):
        parts, mean, covariance = update(
            seen,
            np.concatenate([shares * (1 - unlike), shares * unlike]),
            np.concatenate([means, means]),
            np.concatenate([narrow, narrow + of_all]),
        )
        # Gas lies in pools. The second pass knows where the first has found some.
        gas = context.active * (parts[len(NAMES) - 1] + parts[-1])
        near, sand = maximum_filter(gas, footprint=_NEIGHBOURS), facies.shares[1:].sum()
        shares[2] = np.maximum(facies.shares[2], _BESIDE_GAS * sand * near)
        shares[1] = sand - shares[2]
    probabilities = context.active * (parts[: len(NAMES)] + parts[len(NAMES) :])
    x, covariances = local.x.copy(), errors.covariances
    x[chosen], covariances[:, :, chosen], covariances[..., chosen] = np.moveaxis(mean, -1, 0), 0, 0
    covariances[block] = context.active[..., None, None] * covariance
    tree = {"probability": dict(zip(NAMES, probabilities, strict=True)), "gas": probabilities[-1]}
    return Classified(objective.project_feasible(local.x, x), covariances, tree)
