"""A Gaussian prior whose inverse covariance links only neighbours, as a `Penalty` does.

Its variance is 1. Each function gives the weights of the squared differences along z and x, and of
the squared values, [term, z, x].
"""

import numpy as np
from scipy.special import ellipk

from hpcfwi.arrays import Mask, Real


def of_layers(depths: Real, length: float, active: Mask) -> Real:
    """Exactly the correlation exp(-distance / length) between layers centred at these depths."""
    linked = active[1:, 0] & active[:-1, 0]
    ratios = np.exp(-np.diff(depths) / length) * linked if length else 0.0 * linked
    weights, shares = np.zeros((3, *active.shape)), np.r_[0, ratios / (1 + ratios), 0]
    weights[0, :-1, 0] = ratios / (1 - ratios**2)
    weights[2, :, 0] = active[:, 0] * (1 - shares[1:] - shares[:-1])
    return weights


def of_grid(length: float, active: Mask) -> Real:
    """A correlation that falls as exp(-distance / length) far away, with `length` in cells."""
    # The variance on an endless grid is a complete elliptic integral.
    centre = 1 + 4 * length**2
    variance = 2 / np.pi * ellipk((4 * length**2 / centre) ** 2) / centre
    return variance * np.reshape([length**2, length**2, 1], (3, 1, 1)) * active
