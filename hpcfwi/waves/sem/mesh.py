"""A mesh of rectangles: the product of two axes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.survey import Cells


@dataclass(frozen=True, eq=False)
class Axis:
    """Elements between `edges` (m), and absorbing ones before and after them.

    An absorbing element is an ordinary one whose length is complex.
    """

    edges: Real
    before: Complex = field(default_factory=lambda: np.zeros(0))
    after: Complex = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def lengths(self) -> Complex:
        return np.concatenate([self.before, np.diff(self.edges), self.after])

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def inner(self) -> range:
        """The elements that do not absorb."""
        return range(len(self.before), len(self) - len(self.after))

    def count(self, positions: Real) -> Real:
        """How many elements lie before each position, with the fraction of its own."""
        return np.interp(positions, self.edges, np.arange(self.inner.start, self.inner.stop + 1))

    def locate(self, positions: Real) -> tuple[Index, Real]:
        """The element of each position, and its place from 0 to 1 in that element."""
        count = self.count(positions)
        elements = np.minimum(count.astype(int), self.inner.stop - 1)
        return elements, count - elements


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

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.z), len(self.x)

    @property
    def box(self) -> Box:
        return Box(range(len(self.z)), range(len(self.x)))

    @property
    def unknowns(self) -> int:
        return 2 * (self.order * len(self.z) + 1) * (self.order * len(self.x) + 1)

    def node_spacing(self, cells: Cells) -> Real:
        """The mean distance (m) between nodes at each cell, along the coarser axis, [z, x]."""
        z, x = (
            axis.lengths[axis.locate((edges[1:] + edges[:-1]) / 2)[0]].real
            for axis, edges in ((self.z, cells.z), (self.x, cells.x))
        )
        return np.maximum.outer(z, x) / self.order

    def separated(self, sources: Real, receivers: Real, elements: float) -> Mask:
        """Which pairs, [source, receiver], lie at least so many elements apart."""
        along_x, along_z = (
            abs(axis.count(sources[:, k])[:, None] - axis.count(receivers[:, k]))
            for k, axis in enumerate((self.x, self.z))
        )
        return np.maximum(along_x, along_z) >= elements
