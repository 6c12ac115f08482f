"""Elements along one axis."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hpcfwi.arrays import Complex, Index, Real

SLACK = 1e-9  # of an element: what lies this near its edge is on it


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
        elements = np.minimum((count + SLACK).astype(int), self.inner.stop - 1)
        return elements, count - elements

    def cuts(self, cell_edges: Real) -> Real:
        """Counted in elements, and with the outer cells running on through the absorbing layers."""
        return np.r_[-np.inf, self.count(cell_edges[1:-1]), np.inf]
