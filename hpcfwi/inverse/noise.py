"""What a residual is made of: noise, and waves that the model does not explain."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.defaults import COHERENCE_LAGS, LEAST_LIKENESS, MODEL_ERROR

_LEAST_NOISE = 1e-4  # which keeps a prior's weight above 0


@dataclass(frozen=True)
class NoiseModel:
    """A white part, and a part that neighbouring traces share, both fitted to a residual.

    It weighs the prior, stops a band, and gives the error bars their noise. A misfit is half the
    squared norm of weighted data, of which the observed ones have a norm of 1.

    Attributes
    ----------
    misfit
        That of the whole residual, without outliers.
    n_data
        How many complex data count.
    coherence
        How many neighbouring traces share one residual: 1 for white noise, and more for waves.
    coherence_of_waves
        The same of the predicted data.
    shots
        How many shots may share a residual, as neighbouring traces do.
    """

    misfit: float
    n_data: int
    coherence: float = 1.0
    coherence_of_waves: float = 1.0
    shots: float = 1.0

    @property
    def coherent(self) -> float:
        """The part of the misfit that is waves, and that a better model could remove."""
        return self.misfit * coherent_share(self.coherence - 1, self.coherence_of_waves - 1)

    @property
    def white(self) -> float:
        """The part of the misfit that is noise."""
        return self.misfit - self.coherent

    @property
    def is_white(self) -> bool:
        """Whether neighbouring traces hardly share the residual."""
        return self.coherence - 1 < LEAST_LIKENESS

    @property
    def variance(self) -> float:
        """That of the real or the imaginary part of independent data that would tell as much.

        Traces that share an error tell no more than one of them, and neither do shots.
        """
        sharing = self.coherence * min(self.coherence, self.shots)
        return sharing * white_variance(np.sqrt(2 * self.misfit), self.n_data)

    def least_gain(self, tolerance: float) -> float:
        """Return the fall of the misfit below which a step is not worth another.

        That is the `tolerance` of what can be removed. A tolerance above 0 also ends with a gain
        that another draw of the noise might have given or taken by chance.
        """
        return tolerance * self.coherent + self.white * min((2 * self.n_data) ** -0.5, tolerance)

    def reweighted(self, weights: Real, observed: Complex, ambient: Real) -> Real:
        """Return the factor on each of the `weights` that allows for noise of a known variance.

        A datum errs by the `ambient` noise, and by a share of the waves that is the same for all
        weighted data: what the residual has of them, and at least the error of modelling. The
        factor is the inverse of that deviation. All arrays broadcast as the table of the data.
        """
        noise, counted = weights**2 * ambient, weights > 0
        waves = max(2 * self.coherent, MODEL_ERROR**2) * np.mean(
            abs(weights * observed)[counted] ** 2
        )
        factors = (waves + noise) ** -0.5
        return factors / np.linalg.norm(factors * weights * observed)


def white_variance(size: float, n_data: int) -> float:
    """Return the variance of each real and imaginary part, for noise whose norm is `size`."""
    return float(max(size, _LEAST_NOISE) ** 2 / (2 * n_data))


def coherent_share(likeness: float, likeness_of_waves: float) -> float:
    """Return the share of some data's energy that is waves, given their `shared_energy` over it.

    Noise dilutes each autocorrelation by that share. It is 1 if the receivers are too few or too
    far apart for even the predicted waves to be alike.
    """
    if likeness_of_waves <= LEAST_LIKENESS:
        return 1.0
    return float(np.sqrt(np.clip(likeness / likeness_of_waves, 0, 1)))


def gather_order(gathers: Index, positions: Real) -> Index:
    """Return the traces gather by gather, and within each along the line and then down.

    `gathers` numbers the gather of each trace, and `positions` are those of its receiver, as rows.
    """
    return np.lexsort((*positions.T[::-1], gathers))


def shared_energy(residuals: Complex, gathers: Index, positions: Real) -> float:
    """Return the residuals' energy times 2 sum(|autocorrelation|^2), over the lags within gathers.

    Over the energy itself, plus 1, that is the number of neighbours that act as one datum. It is 0
    on average for independent noise. `residuals` is (n_components, n_traces); `gathers` numbers
    the gather of each trace from 0, and `positions` are those of the receivers, as rows.
    """
    order = gather_order(gathers, positions)
    gathers, total = gathers[order], 0.0
    for values in residuals[:, order]:
        squares = abs(values) ** 2
        energies = np.bincount(gathers, squares)
        energies[energies == 0] = np.inf
        for lag in range(1, min(COHERENCE_LAGS + 1, len(values))):
            products = values[lag:] * values[:-lag].conj() * (gathers[lag:] == gathers[:-lag])
            real, imaginary, by_chance = (
                np.bincount(gathers[lag:], part, len(energies))
                for part in (products.real, products.imag, abs(products) ** 2)
            )
            total += 2 * float(np.sum((real**2 + imaginary**2 - by_chance) / energies))
    return total
