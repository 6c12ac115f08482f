"""Levenberg and Marquardt's damping of a Gauss-Newton step, where the whole Hessian is at hand.

An exact step explains the last bit of the residual with the weakest unknowns. But that bit is
mostly the error of linearising, which grows as the square of the residual that is removed.
"""

import numpy as np
from scipy.linalg import eigh, eigvalsh

from hpcfwi import defaults
from hpcfwi.arrays import Real

_FACTORS = np.logspace(0, 16, 161)


def marquardt_damping(hessian: Real, prior: Real, gradient: Real, start_misfit: float) -> float:
    """The factor on the `prior`'s Hessian at which a step forgoes its share of the gain.

    It falls to 1 on the way to a minimum, so that the minimum stays where it is.
    """
    if np.diag(prior).min() <= 0:
        return 1.0
    scales = np.diag(prior) ** -0.5
    if eigvalsh(prior * np.outer(scales, scales))[0] < 1e-12:
        # A prior that leaves some direction free gives no measure of a step's length.
        return 1.0
    values, vectors = eigh(*(matrix * np.outer(scales, scales) for matrix in (hessian, prior)))
    values = np.maximum(values, 0)
    gains = ((scales * gradient) @ vectors) ** 2 / (2 * (values + 1))
    forgone = ((_FACTORS[:, None] - 1) / (_FACTORS[:, None] + values)) ** 2 @ gains
    return float(_FACTORS[forgone * start_misfit <= defaults.FORGONE_GAIN * gains.sum() ** 2].max())
