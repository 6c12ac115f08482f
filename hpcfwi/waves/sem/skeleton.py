"""The numbering of unknowns: within an element, and along all the elements' edges."""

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


class Skeleton:
    """The unknowns on the elements' edges, in nested-dissection order, and their matrix."""

    def __init__(self, mesh: Mesh) -> None:
        order, self.size = mesh.order, mesh.edge_unknowns
        component, z, x = (part[: 8 * order] for part in element_unknowns(order))
        rows, columns = order * np.indices(mesh.shape)[..., None]
        #: [element row, element column, edge unknown of the element]
        self.unknowns = 2 * _dissect(mesh)[rows + z, columns + x] + component

        self._upper = np.triu_indices(8 * order)
        first, second = (self.unknowns[..., side] for side in self._upper)
        keys = np.minimum(first, second) * self.size + np.maximum(first, second)
        entries, slots = np.unique(keys.ravel(), return_inverse=True)
        self._slots = slots.astype(np.int32).reshape(keys.shape)
        self._columns = (entries % self.size).astype(np.int32)
        starts = np.searchsorted(entries, np.arange(self.size + 1) * self.size)
        self._starts = starts.astype(np.int32)

    def empty_matrix(self) -> csr_array:
        """The upper triangle, with a zero in each place that elements will fill."""
        values = np.zeros(len(self._columns), complex)
        return csr_array((values, self._columns, self._starts), shape=(self.size, self.size))

    def add(self, matrix: csr_array, where: tuple[slice, slice], elements: Complex) -> None:
        """Add the matrices [element, unknown, unknown] of a rectangle of elements."""
        values = elements[:, *self._upper].astype(complex)
        np.add.at(matrix.data, self._slots[where].ravel(), values.ravel())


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
