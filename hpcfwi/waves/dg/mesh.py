"""A mesh of triangles with its absorbing layers, and the numbers of the unknowns on its edges."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.survey import Survey
from hpcfwi.waves.dg.reference import SIDES

#: The kinds of triangle, and their fields: displacement along x (0) and z (1), and pressure (2).
ELASTIC, POROUS, WATER = range(3)
FIELDS = {ELASTIC: (0, 1), POROUS: (0, 1, 2), WATER: (2,)}


@dataclass(frozen=True, eq=False)
class Triangles:
    """Corners are listed in rising order, so that two neighbours run their edge the same way.

    An absorbing triangle is an ordinary one with complex corners. Its `points` stay on the border.
    """

    points: Real  # [vertex, (x, z)]
    stretched: Complex
    corners: Index  # [triangle, corner]
    cells: Index  # of the model, flattened: each triangle's own, or that of its centre

    @staticmethod
    def plain(points: Real, corners: Index, cells: Index) -> "Triangles":
        return Triangles(points, points + 0j, np.sort(corners, axis=1), cells)

    def __len__(self) -> int:
        return len(self.corners)

    @cached_property
    def edges(self) -> tuple[Index, Index]:
        """The ends of each edge, and the edges of each triangle, which rise."""
        count = len(self.points)
        keys, sides = np.unique(self.corners[:, SIDES] @ [count, 1], return_inverse=True)
        return np.column_stack(np.divmod(keys, count)), sides.reshape(-1, 3)

    def beside(self, chosen: Mask) -> Index:
        """How many of the chosen triangles each edge has."""
        ends, sides = self.edges
        return np.bincount(sides[chosen].ravel(), minlength=len(ends))

    @property
    def border(self) -> Mask:
        return self.beside(np.ones(len(self), bool)) == 1

    @property
    def absorbing(self) -> Mask:
        return np.count_nonzero(self.stretched.imag[self.corners], axis=(1, 2)) > 0

    def spans(self, chosen: Index | slice = slice(None)) -> Complex:
        """From the first corner to the others: the Jacobian, [triangle, (r, s), (x, z)]."""
        corners = self.stretched[self.corners[chosen]]
        return corners[:, 1:] - corners[:, :1]

    def along(self, axis: int, end: int) -> tuple[Index, Index]:
        """The triangles at one side of the bounding box (an `end` of 0 or -1), and their edges."""
        (ends, sides), places = self.edges, self.points[:, axis]
        there = abs(places - (places.max() if end else places.min())) <= 1e-9 * np.ptp(places)
        others = self.stretched[ends, 1 - axis]
        level = there[ends].all(axis=1) & (others[:, 0] != others[:, 1])
        owners, side = np.nonzero((level & self.border)[sides])
        return owners, ends[sides[owners, side]]

    def extended(self, axis: int, end: int, lengths: Complex) -> "Triangles":
        """Return the mesh with layers of these thicknesses beyond that side."""
        owners, ends = self.along(axis, end)
        seeds, places = np.unique(ends, return_inverse=True)
        shifts = np.outer((1 if end else -1) * lengths.cumsum(), np.arange(2) == axis)
        fresh = len(self.points) + np.arange(len(lengths) * len(seeds)).reshape(-1, len(seeds))
        rows = np.vstack([seeds, fresh])[:, places.reshape(-1, 2)]
        corners = halved(rows[:-1], rows[1:])
        return Triangles(
            np.vstack([self.points, *[self.points[seeds]] * len(lengths)]),
            np.vstack([self.stretched, *(self.stretched[seeds] + shifts[:, None])]),
            np.vstack([self.corners, np.sort(corners, axis=1)]),
            np.r_[self.cells, np.tile(self.cells[owners], 2 * len(lengths))],
        )

    def diameters(self) -> Real:
        ends, sides = self.edges
        return np.linalg.norm(np.diff(self.points[ends], axis=1), axis=2)[sides, 0].max(axis=1)

    def locate(self, positions: Real) -> tuple[Index, Real]:
        """The triangle of each position, and how far outside it that lies, in m."""
        (inner,) = np.nonzero(~self.absorbing)
        corners = self.points[self.corners[inner]]
        low, high = corners.min(axis=1).T.copy(), corners.max(axis=1).T.copy()
        inverses = np.linalg.inv(self.spans(inner).real)
        slopes = np.concatenate([-inverses.sum(axis=2, keepdims=True), inverses], axis=2)
        heights, slack = 1 / np.linalg.norm(slopes, axis=1), 0.2 * (high - low).max(axis=0)
        low, high = low - slack, high + slack
        hosts, outside = np.zeros(len(positions), int), np.full(len(positions), np.inf)
        # Positions are taken in batches along x, each with the triangles that lie around it.
        for batch in np.array_split(np.argsort(positions[:, 0]), len(positions) // 256 + 1):
            at = positions[batch, :, None]
            reached = (low <= at.max(0, initial=-np.inf)) & (at.min(0, initial=np.inf) <= high)
            (around,) = np.nonzero(reached.all(axis=0))
            rows, near = np.nonzero(((low[:, around] <= at) & (at <= high[:, around])).all(axis=1))
            rows, near = batch[rows], around[near]
            shares = np.einsum("tx,txc->tc", positions[rows] - corners[near, 0], slopes[near])
            beyond = np.max(-(shares + np.eye(3)[0]) * heights[near], axis=1)
            order = np.lexsort((beyond, rows))
            best = order[np.unique(rows[order], return_index=True)[1]]
            hosts[rows[best]], outside[rows[best]] = inner[near[best]], beyond[best]
        return hosts, outside


def halved(first: Index, second: Index) -> Index:
    """Two triangles for each quadrangle between two edges, which are [..., end]."""
    upper, lower = np.dstack([first, second[..., :1]]), np.dstack([first[..., 1:], second])
    return np.stack([upper, lower]).reshape(-1, 3)


@dataclass(frozen=True)
class Shortfall:
    """Where the nodes lie furthest apart for the slow wave. Lengths are in m."""

    wavelength: float
    skin_depth: float
    spacing: float
    position: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Mesh:
    triangles: Triangles
    order: int
    kinds: Index
    #: Triangles with the same number have the same rock. Those with -1 hold several cells.
    materials: Index
    sealed: bool  # whether the pores are closed at the border
    #: The places [station, (x, z)] and triangles of each kind of source and receiver.
    stations: dict[str, tuple[Real, Index]]
    clearance: float  # within so many elements of a source, the field is wrong
    shortfall: Shortfall | None = None
    points: float = 0  # per shortest wavelength, at the least
    forecast_error: float = 0.0  # see `Method.forecast_error`

    @cached_property
    def numbers(self) -> Index:
        """The number of each [edge, field], which has order + 1 unknowns; -1 for none."""
        beside, kinds = self.triangles.beside, self.kinds
        solid, wet = beside(kinds != WATER) > 0, beside(kinds != ELASTIC) > 0
        closed = self.sealed & solid
        present = np.column_stack([solid, solid, wet & (closed | ~self.triangles.border)])
        return np.where(present, present.cumsum().reshape(-1, 3) - 1, -1)

    @property
    def unknowns(self) -> int:
        return int(self.numbers.max() + 1) * (self.order + 1)

    def ports(self, chosen: Index) -> Index:
        """The unknowns on the edges of triangles of one kind, rising but for a -1 for none."""
        fields, nodes = FIELDS[self.kinds[chosen[0]]], np.arange(self.order + 1)
        groups = self.numbers[self.triangles.edges[1][chosen]][..., fields, None]
        return np.where(groups < 0, -1, len(nodes) * groups + nodes).reshape(len(chosen), -1)

    def resolved_traces(self, survey: Survey) -> Mask:
        """Return which traces lie clear of their source's singularity."""
        source, receiver = survey.traces.T
        offsets = abs(survey.receivers[receiver] - survey.sources[source])
        at_sources, at_receivers = (
            np.ptp(self.triangles.points[self.triangles.corners[self.stations[name][1]]], axis=1)
            for name in (survey.kind, survey.components[0])
        )
        sizes = (at_sources[source] + at_receivers[receiver]) / 2
        return np.max(offsets / sizes, axis=1) >= self.clearance
