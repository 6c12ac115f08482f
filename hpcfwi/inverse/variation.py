"""A total-variation penalty whose weight follows the misfit, so that it needs no tuning."""

import numpy as np

from hpcfwi.arrays import Real

# The misfit of data that err by 0.6 %: about what a mesh adds in a model with sharp contrasts.
_SOLVER_ERROR = 0.006**2 / 2


def penalty_budget(misfit: float) -> float:
    """A value for the penalty, given a misfit that is 1/2 for predicting nothing.

    Noise hardly reaches the model, and needs a small share. The solver's own error looks like
    structure, would all be fitted, and needs a large one.
    """
    return 0.02 * misfit + 0.5 * min(misfit, _SOLVER_ERROR)


class Penalty:
    """The sum of |grad(point - reference)| over z and x, in `spreads`, for one iteration.

    It is scaled to have the value `budget` at `point`, and is quadratic in differences between
    cells below `softness`. Its Hessian is that of iteratively reweighted least squares.
    """

    def __init__(
        self, point: Real, reference: Real, spreads: Real, softness: float, budget: float
    ) -> None:
        self._reference, self._spreads, self._softness = reference, spreads, softness
        sizes = self._sizes(point)
        self._weight = budget / sizes.sum()
        self._stiffness = self._weight / (sizes * spreads**2)
        self.gradient = self.hessian(point - reference)
        self.diagonal = 2 * self._stiffness
        self.diagonal[:, 1:] += self._stiffness[:, :-1]
        self.diagonal[:, :, 1:] += self._stiffness[:, :, :-1]

    def value(self, point: Real) -> float:
        return float(self._weight * self._sizes(point).sum())

    def hessian(self, direction: Real) -> Real:
        return _transposed(self._stiffness * _differences(direction))

    def probe(self, rng: np.random.Generator) -> Real:
        """A random field whose covariance is the Hessian."""
        noise = rng.standard_normal((2, *self._stiffness.shape))
        noise[0, :, -1] = noise[1, :, :, -1] = 0
        return _transposed(np.sqrt(self._stiffness) * noise)

    def _sizes(self, point: Real) -> Real:
        differences = _differences((point - self._reference) / self._spreads)
        return np.sqrt(np.sum(differences**2, axis=0) + self._softness**2)


def _transposed(differences: Real) -> Real:
    down, across = differences
    return -np.diff(down, axis=1, prepend=0) - np.diff(across, axis=2, prepend=0)


def _differences(field: Real) -> Real:
    """To the next cell along z and along x; zero at the far edges."""
    down, across = np.zeros((2, *field.shape))
    down[:, :-1], across[:, :, :-1] = np.diff(field, axis=1), np.diff(field, axis=2)
    return np.stack([down, across])
