"""Narrowing a prior that the data show to be far too wide (MacKay 1992).

If the prior is right, the squared norm of the whitened change is about the number of combinations
that the data fix. A far smaller norm means that the earth is plainer than was expected, and that
the steps are fitting noise.
"""

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.defaults import NARROWING
from hpcfwi.inverse.operators import Operator, mix
from hpcfwi.inverse.priors.bedding import BeddedField


def narrowing(
    prior: BeddedField, change: Real, probes: Real, inverse: Operator, groups: Index
) -> Real:
    """Return a factor of at most 1 on the deviation of each whitened parameter.

    The `probes` are random fields whose covariance is the misfit's Hessian, and `inverse` is a
    rough inverse of that Hessian plus the prior's. The parameters of one of the `groups` share the
    widest factor, or the others would take over the part of one that is narrowed.
    """
    whiten = np.linalg.inv(prior.factor)
    fixed = np.mean(
        [np.sum(mix(prior.factor.T, z) * mix(whiten, inverse(z)), axis=(1, 2)) for z in probes], 0
    )
    ratios = np.sum(prior.whitened(change) ** 2, axis=(1, 2)) / np.maximum(fixed, 1)
    shared = np.max(np.equal.outer(groups, groups) * ratios, axis=1)
    tolerated, least = NARROWING
    return np.sqrt(np.clip(shared / tolerated, least, 1))
