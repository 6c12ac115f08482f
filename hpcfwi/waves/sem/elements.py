"""Element matrices of the weak form, and their derivative with respect to the medium.

    a(v, u) = integral of  lambda div v div u + 2 mu eps(v) : eps(u) - omega^2 rho v . u

The medium is constant in each cell of the model, and cells cut an element into rectangular
pieces. Each piece is integrated on its own, so no cell is skipped or smeared, however large the
element. On a piece every term is a product of an integral along z and one along x.
"""

from functools import cache

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.mesh import Axis
from hpcfwi.waves.sem.unknowns import element_unknowns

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

    def __init__(self, axis: Axis, elements: range, cell_edges: Real, order: int) -> None:
        bounds = np.array(elements)[:, None] + np.array([0, 1])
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
    """A rectangle of elements. Their matrices are linear in the medium.

    Pieces are summed along one axis, the *inner*, into strips, and those along the *outer*. The
    second sum is far the dearer, so the outer axis is the one with fewer pieces.
    """

    def __init__(self, z: Pieces, x: Pieces, cells_across: int, order: int, omega: complex) -> None:
        self._nodes, swap = (order + 1) ** 2, x.cells.shape[1] < z.cells.shape[1]
        self._layout = _layout(order, swap)
        cells = z.cells[:, None, :, None] * cells_across + x.cells[None, :, None, :]
        #: [row, column, outer piece, inner piece], into the flattened cells
        self._cells = np.ascontiguousarray(cells.swapaxes(2, 3) if swap else cells)
        scale = np.array([1, 1, -(omega**2 if omega.imag else omega.real**2)])
        self.dtype = np.result_type(scale, z.integrals["ss"], x.integrals["ss"])

        #: For each block: its outer integrals, and the (coefficient, inner integral) terms of each.
        self._blocks = []
        outer, inner = (x, z) if swap else (z, x)
        for terms in _WEAK_FORM:
            by_outer: dict[str, list[tuple[Complex, Complex]]] = {}
            for weights, *names in terms:
                along_inner = np.expand_dims(inner.integrals[names[not swap]], int(swap))
                by_outer.setdefault(names[swap], []).append((weights * scale, along_inner))
            along_outer = np.hstack([outer.integrals[name] for name in by_outer])
            self._blocks.append((np.expand_dims(along_outer, int(not swap)), [*by_outer.values()]))

    def matrices(self, medium: Real) -> Complex:
        """[element, unknown, unknown], from a medium [property, z, x]."""
        rows, columns, *_ = self._cells.shape
        pieces = medium.reshape(3, -1).take(self._cells, axis=1)
        blocks = np.empty((rows, columns, 3, self._nodes, self._nodes), self.dtype)
        for block, (along_outer, groups) in enumerate(self._blocks):
            strips = [
                sum(_combine(weights, pieces) @ along_inner for weights, along_inner in terms)
                for terms in groups
            ]
            np.matmul(
                along_outer.swapaxes(2, 3), np.concatenate(strips, 2), out=blocks[:, :, block]
            )
        return blocks.reshape(rows * columns, -1).take(self._layout[0], axis=1, mode="clip")

    def add_gradient(self, gradient: Real, factors: Complex) -> None:
        """Add the derivative of Re sum(factors * matrices(medium)) to [property, z, x]."""
        (rows, columns, count, _), (_, direct, mirrored) = self._cells.shape, self._layout
        factors = factors.reshape(rows, columns, -1)
        blocks = factors.take(direct, axis=2, mode="clip")
        blocks[:, :, 2] += factors.take(mirrored, axis=2, mode="clip")
        pieces = np.zeros((3, *self._cells.shape))
        for block, (along_outer, groups) in enumerate(self._blocks):
            with phase("dense products"):
                strips = along_outer @ blocks[:, :, block]
            for k, terms in enumerate(groups):
                for weights, along_inner in terms:
                    part = strips[:, :, k * count : (k + 1) * count] @ along_inner.swapaxes(2, 3)
                    for name in np.flatnonzero(weights):
                        pieces[name] += (weights[name] * part).real
        for total, part in zip(gradient.reshape(3, -1), pieces, strict=True):
            np.add.at(total, self._cells.ravel(), part.ravel())


def _combine(weights: Complex, pieces: Real) -> Complex:
    return (weights @ pieces.reshape(3, -1)).reshape(pieces.shape[1:])


@cache
def _layout(order: int, x_is_outer: bool) -> tuple[Index, Index, Index]:
    """Between blocks [xx or zz or xz, outer nodes, inner nodes] and an element's matrix, flattened.

    Returns each matrix entry's place in the blocks, each block entry's place in the matrix, and
    the place of the mirror image of each entry of xz.
    """
    nodes = order + 1
    component, z, x = (part[:, None] for part in element_unknowns(order))
    block = np.where(component == component.T, component, 2)
    outer, inner = (x, z) if x_is_outer else (z, x)
    in_blocks = np.ravel_multi_index(
        (block, outer, outer.T, inner, inner.T), (3, nodes, nodes, nodes, nodes)
    )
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
