"""Samples along a well, each a layer that reaches halfway to its neighbours."""

import numpy as np
from scipy.ndimage import median_filter

from hpcfwi.arrays import Real

# A step is a gap in the log if it is over so many of the steps around it, and over a metre.
_GAP = 8
_STEPS_IN_GAP = 64


class Beds:
    """At rising `depths` (m). NaN marks a sample that is missing."""

    def __init__(self, depths: Real) -> None:
        steps = np.diff(depths)
        usual = median_filter(steps, 9, mode="mirror")
        reach = np.where(steps > np.maximum(_GAP * usual, 1), usual, steps) / 2
        self.depths = depths
        self.tops, self.bases = depths - np.r_[reach[0], reach], depths + np.r_[reach, reach[-1]]

    def mean(self, values: Real, tops: Real, bases: Real, cover: float = 0.0) -> Real:
        """Over each interval, weighted by overlap. NaN unless samples `cover` that share of it.

        Differences of one running integral make the cost independent of the intervals' length.
        """
        known, edges = np.isfinite(values), np.column_stack([self.tops, self.bases]).ravel()
        edges = np.maximum.accumulate(edges)

        def integral(density: Real) -> Real:
            sums = np.r_[0, np.cumsum(np.where(known, density, 0) * (self.bases - self.tops))]
            sums = np.repeat(sums, 2)[1:-1]
            return np.interp(bases, edges, sums) - np.interp(tops, edges, sums)

        length = integral(np.ones(()))
        length = np.where(length > max(cover, 1e-9) * (bases - tops), length, np.nan)
        # Rounding must not take a fraction past 0 or 1.
        least, most = np.fmin.reduce(values), np.fmax.reduce(values)
        return np.clip(least + integral(values - least) / length, least, most)

    def running_mean(self, values: Real, window: float) -> Real:
        """Over the samples that the window (m) holds. A missing one stays missing."""
        means = self.mean(values, self.depths - window / 2, self.depths + window / 2)
        return np.where(np.isfinite(values), means, np.nan)

    def bridged(self, values: Real, smooth: Real) -> tuple[Real, Real]:
        """Return depths (m) and values without gaps, over the range where `smooth` is known.

        A gap runs evenly between the `smooth` values at its edges, and those also lie just beyond
        the ends. One noisy sample at an edge would otherwise stand for a thick bed.
        """
        known = np.isfinite(smooth)
        depths, tops, bases = self.depths[known], self.tops[known], self.bases[known]
        gaps = np.flatnonzero(tops[1:] - bases[:-1] > 1e-6)
        filling = np.linspace(bases[gaps], tops[gaps + 1], _STEPS_IN_GAP).ravel()
        added = np.r_[tops[0], filling, bases[-1]]
        order = np.argsort(every := np.r_[depths, added], kind="stable")
        return every[order], np.r_[values[known], np.interp(added, depths, smooth[known])][order]
