"""The coordinates in which the surface is flat, and the model's cells as the solver sees them.

Under relief the solver works in (x, zeta), where z = zeta + H(x, zeta). At zeta = 0, H is the
surface, so that is exact and free by the natural condition. Further down H is the surface smoothed,
or its roughness would stiffen the elements at all depths. Displacements and forces keep their
directions. The users' cells are carried into cells of the new coordinates by averaging.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from hpcfwi.arrays import Index, Real
from hpcfwi.earth import Cells
from hpcfwi.earth.extras import extras_in, with_extras
from hpcfwi.earth.relief import Relief
from hpcfwi.hpc.machine import require_memory
from hpcfwi.survey import Survey

# In shortest wavelengths: the largest new cell, and the widest smoothing of the surface.
_CELL, _SMOOTHING = 0.1, 0.3
BYTES_PER_CELL = 1000  # of a frame, with the coefficients that are integrated over it
_SHARP = 0.4  # a change of the slope, at which the error falls only as the cells' size does


class ReliefScale(NamedTuple):
    """In m: the new cells' size, and the deviation of the Gaussian that smooths H at depth."""

    step: float
    smoothing: float

    @staticmethod
    def of(relief: Relief, wavelength: float, refinement: float, level: int) -> "ReliefScale":
        """They go in powers of 2, so that neighbouring frequencies share a frame.

        Each `level` of refinement halves the cells, or the ladder would not see their error.
        """
        bend = abs(np.diff(np.diff(relief.z) / np.diff(relief.x))).max(initial=0)
        share = _CELL / (max(refinement, 1) * (2 if bend > _SHARP else 1))
        cell, smoothing = np.log2(np.array([share, _SMOOTHING]) * wavelength / relief.spacing)
        powers = np.clip(np.floor(cell + 0.7), -3, 0) - level, np.clip(np.round(smoothing), -1, 6)
        return ReliefScale(*(float(relief.spacing * 2**power) for power in powers))


class Frame:
    """Without relief these are the model's own cells, but that acoustic rock counts as water."""

    is_bent = False
    #: In each cell dz/dzeta, and dz/dx at constant zeta.
    stretch: Real = np.ones((1, 1))
    slope: Real = np.zeros((1, 1))

    def __init__(self, cells: Cells) -> None:
        self.cells = replace(cells, water=np.array(True)) if cells.acoustic else cells

    def place(self, positions: Real, kind: str) -> tuple[Real, Index]:
        """Return the positions of one kind of station in this frame, and their cells."""
        return self.cells.snap_to_sea_floor(positions, kind)

    def survey(self, survey: Survey) -> Survey:
        """Return the survey with its stations in this frame."""
        return survey

    def metric(self, cells: Index) -> tuple[Real, Real]:
        """Return `stretch` and `slope` in these flat cells."""
        stretch, slope = (np.broadcast_to(v, self.cells.shape) for v in (self.stretch, self.slope))
        return stretch.flat[cells], slope.flat[cells]

    def carry(self, values: Real) -> Real:
        """Return the means in this frame's cells of values in the model's, (nz, nx)."""
        return values

    def carry_back(self, values: Real) -> Real:
        """The transpose of `carry`."""
        return values


class BentFrame(Frame):
    is_bent = True

    def __init__(self, cells: Cells, scale: ReliefScale) -> None:
        assert cells.relief
        self._relief, self._given = cells.relief, Frame(cells).cells
        x = _columns(cells.x, self._relief, scale.step)
        surface = self._relief.depth(x)
        offset = _row_offset(cells, self._relief, scale.step)
        count = int((cells.z[-1] - surface.min() + offset) / scale.step + 1 - 1e-6)
        require_memory(
            BYTES_PER_CELL * count * len(x),
            f"following the relief with cells of {scale.step:.3g} m",
            "Take a smaller grid or lower frequencies.",
        )
        zeta = np.maximum(scale.step * np.arange(count + 1) - offset, 0)
        #: z at the corners of the cells.
        self._corners = zeta[:, None] + _smoothed(x, surface, zeta, scale)
        #: `stretch` along the left edge of each cell and beyond, and `slope` along its upper edge.
        self.edge_stretch = np.diff(self._corners, axis=0) / np.diff(zeta)[:, None]
        self.edge_slope = np.diff(self._corners, axis=1) / np.diff(x)
        self.stretch = (self.edge_stretch[:, 1:] + self.edge_stretch[:, :-1]) / 2
        self.slope = (self.edge_slope[1:] + self.edge_slope[:-1]) / 2

        self._shape = self.stretch.shape
        self._shares = _overlaps(cells, x, (self._corners[:, 1:] + self._corners[:, :-1]) / 2)
        wet = self._given.water
        water = self.carry(1.0 * wet) > 0.5
        # Water and rock do not mix.
        shares = self._shares.tocoo()
        shares.data *= water.flat[shares.row] == wet.flat[shares.col]
        shares.data /= np.bincount(shares.row, shares.data)[shares.row]
        self._shares = shares.tocsr()
        new = Cells(zeta, x, water, cells.attenuation, scale.step, anisotropy=cells.anisotropy)
        extras = {
            name: 1 / np.maximum(self.carry(1 / v), 1e-100) if name[0] == "q" else self.carry(v)
            for name, v in extras_in(replace(cells, acoustic=False)).items()
        }
        self.cells = replace(with_extras(new, extras), acoustic=cells.acoustic, freed=cells.freed)

    def place(self, positions: Real, kind: str) -> tuple[Real, Index]:
        return super().place(
            self._flattened(self._given.snap_to_sea_floor(positions, kind)[0]), kind
        )

    def survey(self, survey: Survey) -> Survey:
        sources, receivers = map(self._flattened, (survey.sources, survey.receivers))
        return replace(survey, sources=sources, receivers=receivers)

    def carry(self, values: Real) -> Real:
        return (self._shares @ values.ravel()).reshape(self._shape)

    def carry_back(self, values: Real) -> Real:
        return (self._shares.T @ values.ravel()).reshape(self._given.shape)

    def _flattened(self, positions: Real) -> Real:
        (x, z), edges, zeta = positions.T, self.cells.x, self.cells.z
        column = np.searchsorted(edges[1:-1], x)
        fraction = (x - edges[column]) / np.diff(edges)[column]

        def depth(rows: Index) -> Real:
            left, right = self._corners[rows, column], self._corners[rows, column + 1]
            return left + fraction * (right - left)

        above, below = np.zeros(len(x), int), np.full(len(x), len(zeta) - 1)
        while np.any(below - above > 1):
            middle = (above + below) // 2
            deeper = depth(middle) <= z
            above, below = (
                np.where(deeper, middle, above),
                np.where(deeper, below, np.maximum(middle, 1)),
            )
        within = np.clip((z - depth(above)) / (depth(below) - depth(above)), 0, 1)
        places = zeta[above] + within * (zeta[below] - zeta[above])
        return np.column_stack([x, np.where(self._relief.below(positions) > 0, places, 0)])


def frame_of(cells: Cells, scale: ReliefScale | None) -> Frame:
    """Return the frame, which the frequencies of a band share if it is dear to make."""
    return _shared(cells, scale) if scale or cells.anisotropy else Frame(cells)


@lru_cache(4)
def _shared(cells: Cells, scale: ReliefScale | None) -> Frame:
    return BentFrame(cells, scale) if scale else Frame(cells)


def _row_offset(cells: Cells, relief: Relief, step: float) -> float:
    """Return how far above the surface the rows begin, in m."""
    wet = cells.water & ~cells.air
    rows, columns = np.nonzero(wet[:-1] & ~cells.water[1:])
    if not len(rows):
        # If the surface is level and on a row of samples, the old and the new cells agree.
        return step / 2 if step == relief.spacing else 0.0
    # A cell is all water or all rock, so the floor must lie on an edge. The model's rows are whole
    # steps apart, and water is level: if one depth of its floor does, all do.
    depths = cells.z[rows + 1] - relief.depth((cells.x[columns] + cells.x[columns + 1]) / 2)
    offset = -np.quantile(depths, 0.5, method="nearest") % step
    return float(offset) if offset < 0.999 * step else 0.0


def _columns(edges: Real, relief: Relief, step: float) -> Real:
    """Return the edges of the new columns: the old ones, the surface's bends, and more between."""
    bends = relief.x[(relief.x > edges[0]) & (relief.x < edges[-1])]
    after = np.searchsorted(edges, bends)
    bends = bends[np.minimum(bends - edges[after - 1], edges[after] - bends) > 0.1 * step]
    # Points that crowd are no bends to speak of.
    bends = bends[np.unique(np.round(2 * bends / step), return_index=True)[1]]
    fixed = np.union1d(edges, bends)
    counts = np.r_[0, np.cumsum(np.ceil(np.diff(fixed) / step - 1e-6))]
    return np.interp(np.arange(counts[-1] + 1), counts, fixed)


def _smoothed(x: Real, surface: Real, zeta: Real, scale: ReliefScale) -> Real:
    """Return H, (len(zeta), len(x)). Smoothing leaves a plane slope as it is."""
    even = np.linspace(x[0], x[-1], int(4 * np.ptp(x) / scale.step) + 3)
    line = np.interp(even, x[[0, -1]], surface[[0, -1]])
    sines = fft.dst((np.interp(even, x, surface) - line)[1:-1], 1)
    wavenumbers = np.pi * np.arange(1, len(sines) + 1) / np.ptp(x)
    rows = [surface]
    for width in scale.smoothing * np.tanh(zeta[1:] / (2 * scale.smoothing)):
        rest = fft.idst(sines * np.exp(-((wavenumbers * width) ** 2) / 2), 1)
        rows.append(np.interp(x, even, line + np.pad(rest, 1)))
    return np.array(rows)


def _overlaps(cells: Cells, x: Real, depths: Real) -> sparse.csr_array:
    """Return the share of each old cell in each new one, whose edges lie at these `depths`.

    The highest cell of ground reaches up to the surface, and the lowest goes on downwards.
    """
    (nz, nx), n_columns, entries = cells.shape, len(x) - 1, []
    parents, grounds = np.searchsorted(cells.x[1:-1], (x[1:] + x[:-1]) / 2), cells.air.sum(axis=0)
    for column, (parent, edges) in enumerate(zip(parents, depths.T, strict=True)):
        cuts = np.union1d(edges, np.clip(cells.z[1:-1], edges[0], edges[-1]))
        middles = (cuts[1:] + cuts[:-1]) / 2
        new = np.searchsorted(edges[1:-1], middles)
        old = np.clip(np.searchsorted(cells.z[1:-1], middles), grounds[parent], nz - 1)
        shares = np.diff(cuts) / np.diff(edges)[new]
        entries.append((shares, new * n_columns + column, old * nx + parent))
    shares, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.coo_array(
        (shares, (rows, columns)), ((len(depths) - 1) * n_columns, nz * nx)
    ).tocsr()
