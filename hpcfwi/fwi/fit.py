"""Predicted against observed data, as tables (n_frequencies, n_components, n_traces) on rank 0."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.inverse.losses import ratio
from hpcfwi.inverse.noise import coherent_share, gather_order, shared_energy
from hpcfwi.survey import Survey

_OUTLIER = 3  # thresholds of a robust loss, beyond which a trace says nothing of the model
_NEIGHBOURS = 5  # traces, over which noise is averaged out of a phase


@dataclass(frozen=True, eq=False)
class Fit:
    """Both tables hold weighted data, and are 0 where those do not count."""

    survey: Survey
    observed: Complex
    predicted: Complex

    @staticmethod
    def of(
        survey: Survey, observed: Complex, predicted: Complex, weights: Real, thresholds: Real
    ) -> "Fit":
        """Weigh the data, and leave out the outliers of a robust loss with these `thresholds`."""
        limits = _OUTLIER * thresholds[:, None, None]
        weights = weights * (abs(weights * (predicted - observed)) <= limits)
        return Fit(survey, weights * observed, weights * predicted)

    def at(self, place: int) -> "Fit":
        """Return the fit of one frequency."""
        return Fit(self.survey, self.observed[[place]], self.predicted[[place]])

    def best_sources(self) -> Complex:
        """Return the factors that suit the predicted data best, (n_frequencies, n_sources)."""
        overlap, energy = (
            self._by_shot(np.sum(self.predicted.conj() * other, axis=1))
            for other in (self.observed, self.predicted)
        )
        return ratio(overlap, energy)

    def with_best_sources(self) -> "Fit":
        """Return the fit with each shot and frequency scaled by that factor."""
        factors = self.best_sources()[:, None, self.survey.traces[:, 0]]
        return Fit(self.survey, self.observed, factors * self.predicted)

    def with_robust_sources(self) -> "Fit":
        """Return the same, for factors that no wild trace sways: means of phases and logarithms."""
        sizes = abs(self.predicted) * (self.observed != 0)
        ratios = np.where(sizes > 0, ratio(self.observed, self.predicted), 1)
        phase, logarithm, total = (
            self._by_shot(np.sum(sizes * part, axis=1))
            for part in (ratios / abs(ratios), np.log(abs(ratios)), 1)
        )
        factors = np.exp(ratio(logarithm, total) + 1j * np.angle(phase))
        shots = self.survey.traces[:, 0]
        return Fit(self.survey, self.observed, factors[:, None, shots] * self.predicted)

    def residual(self, shots: Mask | slice = slice(None)) -> float:
        """Return |predicted - observed| / |observed| of these shots; NaN if they have no data."""
        left, whole = self._energies[:, shots].sum(axis=1)
        return float(np.sqrt(left / whole)) if whole else np.nan

    def unexplained(self, shots: Mask) -> float:
        """Return the part of that residual which is waves, and not noise."""
        return self.residual(shots) * self._coherent_residual**0.5

    @cached_property
    def _coherent_residual(self) -> float:
        return self.coherent_share(self.predicted - self.observed)

    def by_shot(self) -> Real:
        """Return that residual for each shot."""
        left, whole = self._energies
        return np.sqrt(left / np.where(whole > 0, whole, np.nan))

    def coherent_share(self, table: Complex) -> float:
        """Return the share of a table's energy that is waves like the predicted ones, not noise.

        It is 1 if the receivers are too few or too far apart to tell.
        """
        return coherent_share(self._likeness(table), self._likeness(self.predicted))

    @cached_property
    def overlaps(self) -> Complex:
        """The local mean of observed times conjugate predicted data, (n_frequencies, n_traces).

        Its phase is how far the two are out of step.
        """
        shots, receivers = self.survey.traces.T
        order = gather_order(shots, self.survey.receivers[receivers])
        # Gaps between the shots keep them out of each other's means.
        places = np.empty_like(order)
        places[order] = np.arange(len(order)) + _NEIGHBOURS * shots[order]
        spread = np.zeros((len(self.observed), places.max() + 1), complex)
        spread[:, places] = np.sum(self.observed * self.predicted.conj(), axis=1)
        means = uniform_filter1d(spread, _NEIGHBOURS, axis=1, mode="constant")[:, places]
        return means * self.observed.any(axis=1)

    def out_of_step(self) -> Real:
        """Return for each frequency the share of traces over a quarter of a period out of step.

        Traces count by their amplitude up to the median, so that those drowned in noise do not.
        """
        shares = []
        for overlaps in self.overlaps:
            sizes = abs(overlaps[overlaps != 0])
            counts = np.minimum(sizes, np.median(sizes)) if sizes.size else sizes
            shares.append(counts[overlaps[overlaps != 0].real < 0].sum() / (counts.sum() or 1))
        return np.array(shares)

    @cached_property
    def _energies(self) -> Real:
        tables = np.array([self.predicted - self.observed, self.observed])
        return self._by_shot(np.sum(abs(tables) ** 2, axis=(1, 2)))

    def _by_shot(self, values: Real) -> Real:
        sums = np.zeros((len(values), len(self.survey.sources)), values.dtype)
        np.add.at(sums.T, self.survey.traces[:, 0], values.T)
        return sums

    def _likeness(self, table: Complex) -> float:
        shots, receivers = self.survey.traces.T
        shared = sum(shared_energy(part, shots, self.survey.receivers[receivers]) for part in table)
        return shared / (float(np.sum(abs(table) ** 2)) or 1)
