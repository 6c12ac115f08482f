"""First-arrival times through a grid of slownesses, by shortest paths (Moser 1991).

The nodes are the grid's samples and the stations. Each is joined by a straight piece of ray to
those up to `_REACH` cells away, which errs by under 1 % in any direction. Between the samples the
slowness is interpolated linearly.
"""

from math import gcd

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.earth import Grid
from hpcfwi.survey import Survey

_REACH, _POINTS = 4, 12  # cells; and the points at which a piece samples the slowness
_STEPS = [
    (down, across)
    for down in range(_REACH + 1)
    for across in range(-_REACH, _REACH + 1)
    if gcd(down, across) == 1 and (down or across > 0)
]


class ShortestPaths:
    """The rays of a survey's traces. Cells in the `air`, (nz, nx), count as the ground below."""

    def __init__(self, grid: Grid, survey: Survey, air: Mask) -> None:
        self._shape, self._spacing, cells = grid.shape, grid.spacing, np.prod(grid.shape)
        rows, columns = np.indices(grid.shape)
        self._ground = (np.maximum(rows, air.sum(axis=0)) * grid.shape[1] + columns).ravel()
        stations = np.vstack([survey.sources, survey.receivers])[:, [-1, 0]]
        stations = (stations - grid.origin[::-1]) / grid.spacing
        #: The row and the column of each node.
        self._nodes = np.vstack([np.column_stack([rows.ravel(), columns.ravel()]), stations])
        ends = cells + survey.traces + [0, len(survey.sources)]
        # Times are reciprocal, so the rays start from the end of which there are fewer.
        self._ends = ends[:, :: 1 if len(survey.sources) <= len(survey.receivers) else -1]
        around = np.indices((2 * _REACH,) * 2).reshape(2, -1).T - _REACH + 1
        near = np.floor(stations).astype(int)[:, None] + around
        station, place = np.nonzero(np.all((near >= 0) & (near < grid.shape), axis=2))
        self._links = cells + station, near[station, place] @ [grid.shape[1], 1]
        self._of_links = self._lengths(*(self._nodes[end] for end in self._links))

    def times(self, slowness: Real) -> Real:
        """Return each trace's time in s, for slownesses (nz, nx) in s/m."""
        return self.rays(slowness) @ slowness.ravel()

    def rays(self, slowness: Real) -> sparse.csr_array:
        """Return the length in m of each trace's ray in each cell, which is d time / d slowness."""
        graph = self._graph(slowness.flat[self._ground].reshape(self._shape))
        origins, origin = np.unique(self._ends[:, 0], return_inverse=True)
        before = dijkstra(graph, indices=origins, return_predecessors=True)[1]
        traces, here, pieces = np.arange(len(origin)), self._ends[:, 1], []
        while len(traces):
            earlier = before[origin[traces], here]
            going = earlier >= 0
            pieces.append((traces[going], here[going], earlier[going]))
            traces, here = traces[going], earlier[going]
        trace, *nodes = map(np.concatenate, zip(*pieces, strict=True))
        # Rays share most of their pieces.
        keys, piece = np.unique(
            nodes[0] * np.int64(len(self._nodes)) + nodes[1], return_inverse=True
        )
        uses = sparse.csr_array((np.ones(len(trace)), (trace, piece)), (len(origin), len(keys)))
        lengths = uses @ self._lengths(*(self._nodes[k] for k in np.divmod(keys, len(self._nodes))))
        cells = np.arange(len(self._ground))
        return lengths @ sparse.csr_array(
            (1.0 + 0 * cells, (cells, self._ground)), (len(cells),) * 2
        )

    def _graph(self, slowness: Real) -> sparse.csr_array:
        (nz, nx), numbers = self._shape, np.arange(slowness.size).reshape(self._shape)
        edges = [(*self._links, self._of_links @ slowness.ravel() + 1e-12)]
        for down, across in (step for step in _STEPS if step[0] < nz and abs(step[1]) < nx):
            left, height, width = max(-across, 0), nz - down, nx - abs(across)
            stencil = self._lengths(np.array([[0, left]]), np.array([[down, left + across]]))
            times = np.zeros((height, width))
            for k, i, length in zip(*np.divmod(stencil.indices, nx), stencil.data, strict=True):
                if length:
                    times += length * slowness[k : k + height, i : i + width]
            first = numbers[:height, left : left + width].ravel()
            edges.append((first, first + down * nx + across, times.ravel()))
        one, other, times = map(np.concatenate, zip(*edges, strict=True))
        places = np.r_[one, other].astype(np.int32), np.r_[other, one].astype(np.int32)
        return sparse.csr_array((np.r_[times, times], places), (len(self._nodes),) * 2)

    def _lengths(self, starts: Real | Index, stops: Real | Index) -> sparse.csr_array:
        """Return each sample's share in m of straight pieces between rows and columns."""
        along = (np.arange(_POINTS) + 0.5)[:, None, None] / _POINTS
        points = np.clip(starts + along * (stops - starts), 0, np.subtract(self._shape, 1))
        corners = np.minimum(points.astype(int), np.subtract(self._shape, 2))
        share = self._spacing * np.linalg.norm(stops - starts, axis=1) / _POINTS
        weights, cells = [], []
        for corner in np.ndindex(2, 2):
            weights.append(share * np.prod(1 - abs(points - corners - corner), axis=2))
            cells.append((corners + corner) @ [self._shape[1], 1])
        pieces = np.broadcast_to(np.arange(len(starts)), np.shape(cells))
        entries = np.ravel(weights), (pieces.ravel(), np.ravel(cells))
        return sparse.csr_array(entries, (len(starts), np.prod(self._shape)))
