"""The size of elements along one axis, and the edges that follow from it."""

import numpy as np
from scipy.spatial import KDTree

from hpcfwi.arrays import Mask, Real
from hpcfwi.errors import InputError

_GRADING = 0.6  # growth of the element size per unit of distance


class Profile:
    """The largest element allowed at each point, given `sizes` for each cell.

    It is sampled finely enough for elements as small as `smallest`.
    """

    def __init__(self, cell_edges: Real, sizes: Real, smallest: float) -> None:
        if (count := np.sum(np.diff(cell_edges) / sizes)) > 1e5:
            raise InputError(
                f"the mesh would be {count:.3g} elements across, which no memory can hold."
                " Frequencies are in Hz, and lengths in m."
            )
        self._cell_edges = cell_edges
        samples = int(min(4 * np.ptp(cell_edges) / min(sizes.min(), smallest) + 200, 50_000))
        self._points = np.union1d(np.linspace(cell_edges[0], cell_edges[-1], samples), cell_edges)
        self._middles = (self._points[1:] + self._points[:-1]) / 2
        self._for_waves = sizes[np.searchsorted(cell_edges[1:-1], self._middles)]
        self._for_stations = np.full(len(self._middles), np.inf)
        self._grade()

    def approach(self, stations: KDTree, elements: float) -> None:
        """Fit so many elements between each station and all that lies at its least offset or more.

        The tree holds each station's position along this axis, and that offset.
        """
        distances, _ = stations.query(np.c_[self._middles, 0 * self._middles], p=np.inf)
        self._for_stations = distances / elements

    def shrink(self, positions: Real, factor: float) -> None:
        """Make the elements at these positions smaller."""
        distances, _ = KDTree(positions[:, None]).query(self._middles[:, None])
        self._for_waves[distances < factor * self._for_waves] *= factor
        self._grade()

    def counts(self, floor: float) -> Real:
        """Elements up to each point, if stations may ask for none smaller than `floor`."""
        sizes = np.minimum(self._for_waves, np.maximum(self._for_stations, floor))
        return np.r_[0, np.cumsum(np.diff(self._points) / sizes)]

    def edges(self, floor: float, interfaces: Mask) -> Real:
        """Edges of elements, among them the inner cell edges that are marked as `interfaces`."""
        counts = self.counts(floor)
        fixed = self._cell_edges[np.r_[True, interfaces, True]]
        at_fixed = np.interp(fixed, self._points, counts)
        numbers = np.r_[0, np.cumsum(np.maximum(np.ceil(np.diff(at_fixed) - 1e-6), 1))]
        steps = np.interp(np.arange(numbers[-1] + 1), numbers, at_fixed)
        return np.interp(steps, counts, self._points)

    def _grade(self) -> None:
        ramp = _GRADING * self._middles
        rising = np.minimum.accumulate(self._for_waves - ramp) + ramp
        falling = np.minimum.accumulate((self._for_waves + ramp)[::-1])[::-1] - ramp
        self._for_waves = np.minimum(rising, falling)
