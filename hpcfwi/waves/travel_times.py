"""First-arrival times through a grid of slownesses, by shortest paths (Moser 1991).

The nodes are the grid's samples and the stations. Each is joined by a straight piece of ray to
those up to `_REACH` cells away, which errs by under 1 % in any direction. Between the samples the
slowness is interpolated linearly. In anisotropic rock each piece has the group slowness of its own
direction.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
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


#: Thomsen's "epsilon" and "delta", and the "tilt" in degrees, each (nz, nx); or nothing.
Thomsen = Mapping[str, Real]


class ShortestPaths:
    """The rays of a survey's traces. Cells in the `air`, (nz, nx), count as the ground below.

    Slownesses are (nz, nx) in s/m. With anisotropy they are those along its axis.
    """

    def __init__(self, grid: Grid, survey: Survey, air: Mask) -> None:
        self._shape, self._spacing, cells = grid.shape, grid.spacing, np.prod(grid.shape)
        rows, columns = np.indices(grid.shape)
        self._ground = (np.maximum(rows, air.sum(axis=0)) * grid.shape[1] + columns).ravel()
        stations = np.vstack([survey.sources, survey.receivers])[:, [-1, 0]]
        stations = (stations - grid.origin[::-1]) / grid.spacing
        #: The row and the column of each node.
        self._nodes = np.vstack([np.column_stack([rows.ravel(), columns.ravel()]), stations])
        ends: Index = cells + survey.traces + [0, len(survey.sources)]
        # Times are reciprocal, so the rays start from the end of which there are fewer.
        self._ends = ends[:, :: 1 if len(survey.sources) <= len(survey.receivers) else -1]
        around = np.indices((2 * _REACH,) * 2).reshape(2, -1).T - _REACH + 1
        near = np.floor(stations).astype(int)[:, None] + around
        station, place = np.nonzero(np.all((near >= 0) & (near < grid.shape), axis=2))
        self._links = cells + station, near[station, place] @ [grid.shape[1], 1]
        self._of_links = self._lengths(*(self._nodes[end] for end in self._links))

    def times(self, slowness: Real, anisotropy: Thomsen | None = None) -> Real:
        """Return each trace's time in s."""
        return self.trace(slowness, anisotropy).lengths(anisotropy) @ slowness.ravel()

    def rays(self, slowness: Real) -> sparse.csr_array:
        """Return the length in m of each trace's ray in each cell of an isotropic model."""
        return self.trace(slowness).lengths()

    def trace(self, slowness: Real, anisotropy: Thomsen | None = None) -> "Rays":
        """Return the fastest ray of each trace."""
        in_ground = {name: v.flat[self._ground] for name, v in (anisotropy or {}).items()}
        graph, pieces = self._graph(slowness.flat[self._ground], in_ground), []
        for traces, nodes in self._windows():
            first, here = np.searchsorted(nodes, self._ends[traces].T)
            origins, origin = np.unique(first, return_inverse=True)
            before = dijkstra(graph[nodes][:, nodes], indices=origins, return_predecessors=True)[1]
            while len(traces):
                going = (earlier := before[origin, here]) >= 0
                pieces.append((traces[going], nodes[here[going]], nodes[earlier[going]]))
                traces, origin, here = traces[going], origin[going], earlier[going]
        trace, *ends = map(np.concatenate, zip(*pieces, strict=True))
        # Rays share most of their pieces.
        keys, piece = np.unique(ends[0] * np.int64(len(self._nodes)) + ends[1], return_inverse=True)
        uses = sparse.csr_array((np.ones(len(trace)), (trace, piece)), (len(self._ends), len(keys)))
        starts, stops = (self._nodes[k] for k in np.divmod(keys, len(self._nodes)))
        cells = np.arange(len(self._ground))
        to_ground = sparse.csr_array(
            (np.ones(len(cells)), (cells, self._ground)), (len(cells),) * 2
        )
        return Rays(uses, self._lengths(starts, stops) @ to_ground, stops - starts)

    def _windows(self) -> Iterator[tuple[Index, Index]]:
        """Yield groups of traces, each with the nodes of the part of the line that it may cross.

        That reaches beyond its stations by the grid's depth or by the longest offset, if that is
        more. So the cost grows with the length of the line, and not with its square.
        """
        columns = self._nodes[:, 1]
        origins, others = columns[self._ends.T]
        width = max(self._shape[0], abs(others - origins).max(), _REACH)
        for block in np.unique(blocks := origins // width):
            at = columns[self._ends[traces := np.flatnonzero(blocks == block)]]
            inside = (columns >= at.min() - width) & (columns <= at.max() + width)
            yield traces, np.flatnonzero(inside)

    def _graph(self, slowness: Real, anisotropy: Thomsen) -> sparse.csr_array:
        """Return the time along each piece. The fields are flattened."""
        (nz, nx), numbers = self._shape, np.arange(slowness.size).reshape(self._shape)
        stations, samples = (self._nodes[end] for end in self._links)
        of_links = _stretched(self._of_links, samples - stations, anisotropy) @ slowness
        edges = [(*self._links, of_links + 1e-12)]
        for down, across in (step for step in _STEPS if step[0] < nz and abs(step[1]) < nx):
            left, height, width = max(-across, 0), nz - down, nx - abs(across)
            stencil = self._lengths(np.array([[0, left]]), np.array([[down, left + across]]))
            factor = group_slowness(down, across, **anisotropy) if anisotropy else 1
            times, along = np.zeros((height, width)), (factor * slowness).reshape(self._shape)
            for k, i, length in zip(*np.divmod(stencil.indices, nx), stencil.data, strict=True):
                if length:
                    times += length * along[k : k + height, i : i + width]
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


@dataclass(frozen=True, eq=False)
class Rays:
    """Straight pieces, and which of them make up each trace's ray."""

    uses: sparse.csr_array  # [trace, piece]
    shares: sparse.csr_array  # m, [piece, cell]
    directions: Real  # [piece, (down, across)]

    def lengths(self, anisotropy: Thomsen | None = None) -> sparse.csr_array:
        """Return d time / d slowness in m, [trace, cell]. In isotropic rock those are lengths."""
        return self.uses @ _stretched(self.shares, self.directions, anisotropy or {})

    def slopes(self, anisotropy: Thomsen, name: str) -> sparse.csr_array:
        """Return the derivative of the `lengths` by epsilon or delta, by a complex step."""
        return self.lengths({**anisotropy, name: anisotropy[name] + 1e-30j}).imag * 1e30


def group_slowness(
    down: Real | float, across: Real | float, epsilon: Real, delta: Real, tilt: Real
) -> Real:
    """Return the P wave's group slowness in this direction, over its slowness along the axis.

    This is the anelliptic approximation of Fomel (2004). It is exact along the axis and across it.
    """
    cosine = np.cos(np.arctan2(across, down) - np.radians(tilt))
    axial, lateral = cosine**2, (1 - cosine**2) / (1 + 2 * epsilon)
    q, ellipse = (1 + 2 * epsilon) / (1 + 2 * delta), axial + lateral
    root = np.sqrt(ellipse**2 + 4 * (q**2 - 1) * axial * lateral)
    return np.sqrt(((1 + 2 * q) * ellipse + root) / (2 + 2 * q))


def _stretched(shares: sparse.csr_array, directions: Real, anisotropy: Thomsen) -> sparse.csr_array:
    """Return the pieces' shares of each cell, times the `group_slowness` there."""
    if not anisotropy:
        return shares
    down, across = np.repeat(directions, np.diff(shares.indptr), axis=0).T
    local = {name: values.ravel()[shares.indices] for name, values in anisotropy.items()}
    stretched = shares.data * group_slowness(down, across, **local)
    return sparse.csr_array((stretched, shares.indices, shares.indptr), shares.shape)
