"""Element matrices of the weak form, and their derivative with respect to the medium.

    a(v, u) = integral of  lambda div v div u + 2 mu eps(v) : eps(u) - omega^2 rho v . u

The medium is constant in each cell of the model, and cells cut an element into rectangular
pieces. Each piece is integrated on its own, so no cell is skipped or smeared, however large the
element. On a piece every term is a product of an integral along z and one along x.
"""

from functools import cache

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.mesh import Axis
from hpcfwi.waves.sem.skeleton import element_unknowns

# Coefficients, as weights of (bulk modulus, shear modulus, -omega^2 density).
_LAMBDA, _MU, _INERTIA = np.array([[1, -2 / 3, 0], [0, 1, 0], [0, 0, 1]])
# The blocks xx, zz and xz as sums of (coefficient, integral along z, integral along x). An
# integral is named for what it takes of the test and the trial function: value (v) or slope (s).
_WEAK_FORM = (
    ((_LAMBDA + 2 * _MU, "vv", "ss"), (_MU, "ss", "vv"), (_INERTIA, "vv", "vv")),
    ((_LAMBDA + 2 * _MU, "ss", "vv"), (_MU, "vv", "ss"), (_INERTIA, "vv", "vv")),
    ((_LAMBDA, "vs", "sv"), (_MU, "sv", "vs")),
)


class Pieces:
    """A run of elements along one axis, cut by the cells' edges. Empty pieces pad short rows."""

    def __init__(self, axis: Axis, elements: slice, cell_edges: Real, order: int) -> None:
        bounds = np.arange(len(axis))[elements, None] + np.array([0, 1])
        # Counted in elements, and with the outer cells running on through the absorbing layers.
        cuts = np.r_[-np.inf, axis.count(cell_edges[1:-1]), np.inf]
        first = np.searchsorted(cuts, bounds[:, :1] + 1e-9) - 1
        stop = np.searchsorted(cuts, bounds[:, 1:] - 1e-9)
        numbers = first + np.arange((stop - first).max() + 1)
        places = np.where(numbers < stop, cuts[np.minimum(numbers, stop)] - bounds[:, :1], 1)
        places[:, 0] = 0
        start, end = places[:, :-1], places[:, 1:]
        #: [element, piece]
        self.cells: Index = np.minimum(numbers[:, :-1], stop - 1)

        lengths = axis.lengths[elements, None, None, None]
        lengths = lengths if lengths.imag.any() else lengths.real
        vv, sv, ss = basis.integrals(order, start, end)
        if order == 1:
            # Lumping turns bilinear elements into the finite differences of Pratt (1990).
            vv = vv.sum(axis=3, keepdims=True) * np.eye(2)
        integrals = {"vv": vv * lengths, "sv": sv, "vs": sv.swapaxes(2, 3), "ss": ss / lengths}
        #: [element, piece, test node and trial node]
        self.integrals = {name: part.reshape(*start.shape, -1) for name, part in integrals.items()}


class Elements:
    """A rectangle of elements. Their matrices are linear in the medium."""

    def __init__(self, z: Pieces, x: Pieces, cells_across: int, order: int, omega: complex) -> None:
        self._order = order
        #: [row, column, piece along z, piece along x], into the flattened cells
        self._cells = z.cells[:, None, :, None] * cells_across + x.cells[None, :, None, :]
        scale = np.array([1, 1, -(omega**2 if omega.imag else omega.real**2)])
        self.dtype = np.result_type(scale, z.integrals["ss"], x.integrals["ss"])
        self._blocks = [
            (
                np.stack([weights * scale for weights, _, _ in terms]),
                np.concatenate([z.integrals[name] for _, name, _ in terms], axis=1)[:, None],
                np.stack([x.integrals[name] for _, _, name in terms], axis=1),
            )
            for terms in _WEAK_FORM
        ]

    def matrices(self, medium: Real) -> Complex:
        """[element, unknown, unknown], from a medium [property, z, x]."""
        rows, columns, *_ = self._cells.shape
        nodes = (self._order + 1) ** 2
        pieces = medium.reshape(3, -1)[:, self._cells]
        blocks = np.empty((rows, columns, 3, nodes, nodes), self.dtype)
        for block, (weights, along_z, along_x) in enumerate(self._blocks):
            coefficients = np.moveaxis(np.tensordot(weights, pieces, axes=1), 0, 2)
            strips = (coefficients @ along_x).reshape(rows, columns, -1, nodes)
            np.matmul(along_z.swapaxes(2, 3), strips, out=blocks[:, :, block])
        return blocks.reshape(rows * columns, -1).take(_layout(self._order)[0], axis=1, mode="clip")

    def add_gradient(self, gradient: Real, factors: Complex) -> None:
        """Add the derivative of Re sum(factors * matrices(medium)) to [property, z, x]."""
        rows, columns, pieces_z, _ = self._cells.shape
        _, direct, mirrored = _layout(self._order)
        factors = factors.reshape(rows, columns, -1)
        blocks = factors.take(direct, axis=2, mode="clip")
        blocks[:, :, 2] += factors.take(mirrored, axis=2, mode="clip")
        pieces = np.zeros((3, *self._cells.shape))
        for block, (weights, along_z, along_x) in enumerate(self._blocks):
            strips = (along_z @ blocks[:, :, block]).reshape(
                rows, columns, len(weights), pieces_z, -1
            )
            pieces += np.tensordot(weights, strips @ along_x.swapaxes(2, 3), axes=(0, 2)).real
        for total, part in zip(gradient.reshape(3, -1), pieces, strict=True):
            np.add.at(total, self._cells.ravel(), part.ravel())


@cache
def _layout(order: int) -> tuple[Index, Index, Index]:
    """Between blocks [xx or zz or xz, z nodes, x nodes] and an element's matrix, both flattened.

    Returns each matrix entry's place in the blocks, each block entry's place in the matrix, and
    the place of the mirror image of each entry of xz.
    """
    nodes = order + 1
    component, z, x = (part[:, None] for part in element_unknowns(order))
    block = np.where(component == component.T, component, 2)
    in_blocks = np.ravel_multi_index((block, z, z.T, x, x.T), (3, nodes, nodes, nodes, nodes))
    stored = component <= component.T
    places = np.arange(in_blocks.size).reshape(in_blocks.shape)
    direct, mirrored = np.empty((2, 3 * nodes**4), int)
    direct[in_blocks[stored]], mirrored[in_blocks[stored]] = places[stored], places.T[stored]
    shape = (3, nodes**2, nodes**2)
    return (
        np.where(stored, in_blocks, in_blocks.T),
        direct.reshape(shape),
        mirrored.reshape(shape)[2],
    )
