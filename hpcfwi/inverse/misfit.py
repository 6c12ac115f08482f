"""How predicted data are compared with observed ones."""

import numpy as np

from hpcfwi.arrays import Complex, Real


class LeastSquares:
    """|r|^2 / 2 with r = weights * (strength * predicted - observed), [component, shot, receiver].

    Each shot's complex strength is 1, or with `estimate_source` the best one (Pratt 1999).
    """

    def __init__(
        self, predicted: Complex, observed: Complex, weights: Real, estimate_source: bool
    ) -> None:
        strengths = np.ones((1, predicted.shape[1], 1), complex)
        # Per shot, the unit vector along which a change of strength absorbs any change of data.
        self._absorbed = np.zeros_like(predicted)
        if estimate_source:
            weighted = weights * predicted
            norms = np.sqrt(_per_shot(weighted, weighted).real)
            norms[norms == 0] = 1
            self._absorbed = weighted / norms
            strengths = _per_shot(self._absorbed, weights * observed) / norms
        self.fitted, self._gains = strengths * predicted, weights * strengths
        self.residuals = self._gains * predicted - weights * observed
        self.value = float(np.vdot(self.residuals, self.residuals).real / 2)

    def forward(self, change: Complex) -> Complex:
        """The Gauss-Newton change of the residuals for a change of the predicted data."""
        return self._project(self._gains * change)

    def adjoint(self, residuals: Complex) -> Complex:
        return self._gains.conj() * self._project(residuals)

    def _project(self, residuals: Complex) -> Complex:
        return residuals - self._absorbed * _per_shot(self._absorbed, residuals)


def _per_shot(first: Complex, second: Complex) -> Complex:
    return np.sum(first.conj() * second, axis=(0, 2), keepdims=True)
