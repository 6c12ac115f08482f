"""The numbering of unknowns: within an element, and on the *skeleton* of all element edges."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Index
from hpcfwi.waves.sem.mesh import Mesh


@cache
def element_unknowns(order: int) -> tuple[Index, Index, Index]:
    """Component (0 for x), node along z and node along x of each unknown of an element.

    The 8 * order unknowns on the element's edges come first.
    """
    z, x, component = np.indices((order + 1, order + 1, 2)).reshape(3, -1)
    edges_first = np.argsort((z % order > 0) & (x % order > 0), kind="stable")
    return component[edges_first], z[edges_first], x[edges_first]


def edge_unknowns(mesh: Mesh) -> Index:
    """The skeleton's numbers, in nested-dissection order, [element row, column, edge unknown]."""
    component, z, x = (part[: 8 * mesh.order] for part in element_unknowns(mesh.order))
    rows, columns = mesh.order * np.indices(mesh.shape)[..., None]
    return 2 * _dissect(mesh)[rows + z, columns + x] + component


class Pattern:
    """Where the entries of some elements, [element, edge unknown], go in the skeleton's matrix."""

    def __init__(self, size: int, unknowns: Index) -> None:
        self._upper = np.triu_indices(unknowns.shape[1])
        first, second = (unknowns[:, side] for side in self._upper)
        keys = np.minimum(first, second) * size + np.maximum(first, second)
        del first, second
        entries, slots = np.unique(keys.ravel(), return_inverse=True)
        self._slots = slots.astype(np.int32).reshape(keys.shape)
        self._columns = (entries % size).astype(np.int32)
        self._starts = np.searchsorted(entries, np.arange(size + 1) * size).astype(np.int32)

    def assemble(self, runs: Iterable[Complex]) -> csr_array:
        """The upper triangle, from runs of element matrices in the elements' order."""
        values, done = np.zeros(len(self._columns), complex), 0
        for matrices in runs:
            slots = self._slots[done : (done := done + len(matrices))]
            np.add.at(values, slots.ravel(), matrices[:, *self._upper].astype(complex).ravel())
        size = len(self._starts) - 1
        return csr_array((values, self._columns, self._starts), shape=(size, size))


def _dissect(mesh: Mesh) -> Index:
    """Number the nodes on element edges: two halves of a box, then the line between them."""
    order = mesh.order
    z, x = np.indices([order * count + 1 for count in mesh.shape])
    on_edge = (z % order == 0) | (x % order == 0)
    nodes = np.stack([z[on_edge], x[on_edge]])
    low = np.zeros_like(nodes)
    high = low + np.array(mesh.shape)[:, None]
    each = np.arange(nodes.shape[1])
    # A node's path down the tree of boxes, in base 3: left half, right half, or on the line.
    path = np.zeros(len(each), np.int64)
    on_line = np.zeros(len(each), bool)
    while (high - low).max() > 1:
        axis = (high - low).argmax(axis=0)
        middle = (low[axis, each] + high[axis, each]) // 2
        side = nodes[axis, each] - order * middle
        on_line |= (side == 0) & (middle > low[axis, each])
        path = 3 * path + np.where(on_line, 2, side > 0)
        right = (side > 0) | (middle == low[axis, each])
        low[axis[right], each[right]] = middle[right]
        high[axis[~right], each[~right]] = middle[~right]
    numbers = np.full(z.shape, -1)
    numbers[on_edge] = np.argsort(np.argsort(path, kind="stable"))
    return numbers
