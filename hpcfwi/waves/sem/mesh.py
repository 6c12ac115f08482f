"""A mesh of rectangles: the product of two axes."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.earth import Cells
from hpcfwi.earth.relief import Relief
from hpcfwi.survey import Survey
from hpcfwi.waves.axis import SLACK, Axis
from hpcfwi.waves.sem.frame import ReliefScale

#: The unknowns at a node: displacement along x (0) and z (1), and pressure (2).
Fields = tuple[int, ...]
SOLID, WATER = (0, 1), (2,)
_SMALL = 12_000  # unknowns, below which Python's own work outweighs the arithmetic


class Box(NamedTuple):
    """A rectangle of elements."""

    rows: range
    columns: range

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)


@dataclass(frozen=True, eq=False)
class Mesh:
    z: Axis
    x: Axis
    order: int
    #: of each row of elements; solid unless given
    fields: tuple[Fields, ...] = ()
    #: within so many elements of a source, the field is wrong
    clearance: float = 1.0
    #: how many points record or emit, for the estimate of its cost
    n_stations: int = 0
    #: the surface, if it is not flat, and what its frame resolves
    relief: Relief | None = None
    relief_scale: ReliefScale | None = None
    #: the frame's cells whose rock is so soft in shear that div u must be smoothed, as flat indices
    soft_cells: Index = field(default_factory=lambda: np.zeros(0, int))
    #: see `Method.forecast_error`
    forecast_error: float = 0.0
    #: the bytes that each rank needs for a frame that has been refined
    frame_memory: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "fields", self.fields or (SOLID,) * len(self.z))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.z), len(self.x)

    @property
    def box(self) -> Box:
        return Box(range(len(self.z)), range(len(self.x)))

    @property
    def unknowns(self) -> int:
        down = self.order * sum(map(len, self.fields)) + len(self.fields[-1])
        return down * (self.order * len(self.x) + 1)

    @property
    def gains_from_single(self) -> bool:
        """Whether it is large enough for single precision to save time."""
        return self.unknowns >= _SMALL

    def node_spacing(self, cells: Cells) -> Real:
        """The mean distance (m) between nodes at each cell, along the coarser axis, [z, x]."""
        z, x = (
            axis.lengths[axis.locate((edges[1:] + edges[:-1]) / 2)[0]].real
            for axis, edges in ((self.z, cells.z), (self.x, cells.x))
        )
        return np.maximum.outer(z, x) / self.order

    def resolved_traces(self, survey: Survey) -> Mask:
        """Return which traces lie clear of their source's singularity."""
        source, receiver = survey.traces.T
        sources, receivers = (
            np.c_[at[:, 0], self.relief.below(at)] if self.relief else at
            for at in (survey.sources, survey.receivers)
        )
        along_x, along_z = (
            abs(axis.count(sources[:, k])[source] - axis.count(receivers[:, k])[receiver])
            for k, axis in enumerate((self.x, self.z))
        )
        return np.maximum(along_x, along_z) >= self.clearance


def row_fields(z: Axis, cells: Cells) -> tuple[Fields, ...]:
    """A row that the sea floor cuts, or touches from above, has the unknowns of both sides."""
    ends = np.searchsorted(z.cuts(cells.z), np.arange(len(z) + 1) - SLACK)
    spans = (cells.water[first - 1 : stop] for first, stop in pairwise(ends))
    return tuple((() if span.all() else SOLID) + (WATER if span.any() else ()) for span in spans)
