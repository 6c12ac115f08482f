"""Element matrices of the weak form, and their derivative with respect to the medium.

    in solids:  lambda div v div u + 2 mu eps(v) : eps(u) - omega^2 rho v . u
    in water:   grad q . grad p / (omega^2 rho) - q p / K
    on the sea floor, whose normal n points into the water:  p v . n + q u . n

The medium is constant in each cell of the model, and cells cut an element into rectangular
pieces. Each piece is integrated on its own, so no cell is skipped or smeared, however large the
element. On a piece every term is a product of an integral along z and one along x.
"""

from functools import cache

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.axis import SLACK, Axis
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.mesh import WATER, Fields
from hpcfwi.waves.sem.unknowns import PRESSURE, element_unknowns

# Weights of the solid's coefficients (bulk and shear modulus, -omega^2 density), and the water's.
_LAMBDA, _MU, _INERTIA = np.array([[1, -2 / 3, 0], [0, 1, 0], [0, 0, 1]])
_BUOYANCY, _COMPLIANCE, _NORMAL_X, _NORMAL_Z = np.eye(4)
# The block of each pair of fields, as a sum of (coefficient, integral along z, integral along x).
# An integral is named for what it takes of the test and the trial function: the value (v), the
# slope (s), or only the value at the edge where the cell begins (e).
_WEAK_FORM = {
    (0, 0): ((_LAMBDA + 2 * _MU, "vv", "ss"), (_MU, "ss", "vv"), (_INERTIA, "vv", "vv")),
    (1, 1): ((_LAMBDA + 2 * _MU, "ss", "vv"), (_MU, "vv", "ss"), (_INERTIA, "vv", "vv")),
    (0, 1): ((_LAMBDA, "vs", "sv"), (_MU, "sv", "vs")),
    (2, 2): ((_BUOYANCY, "vv", "ss"), (_BUOYANCY, "ss", "vv"), (_COMPLIANCE, "vv", "vv")),
    (0, 2): ((_NORMAL_X, "vv", "ee"),),
    (1, 2): ((_NORMAL_Z, "ee", "vv"),),
}
_HELD = 1e12  # times its own stiffness, that of the spring which holds a pressure at zero


class Pieces:
    """A run of elements along one axis, cut by the cells' edges. Empty pieces pad short rows."""

    def __init__(self, axis: Axis, elements: range, cell_edges: Real, order: int) -> None:
        bounds = np.array(elements)[:, None] + np.array([0, 1])
        cuts = axis.cuts(cell_edges)
        first = np.searchsorted(cuts, bounds[:, :1] + SLACK) - 1
        stop = np.searchsorted(cuts, bounds[:, 1:] - SLACK)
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
        begins = (numbers[:, :-1] < stop) & (cuts[self.cells] >= bounds[:, :1] - SLACK)
        at_edge = basis.values(order, start) * begins[..., None]
        integrals["ee"] = at_edge[..., None] * at_edge[..., None, :]
        #: whether the first element lies at an end that does not absorb
        self.at_free_end = elements.start == axis.inner.start == 0
        #: [element, piece, test node and trial node]
        self.integrals = {name: part.reshape(*start.shape, -1) for name, part in integrals.items()}


class Elements:
    """A rectangle of elements. Their matrices are linear in the coefficients.

    Pieces are summed along one axis, the *inner*, into strips, and those along the *outer*. The
    second sum is far the dearer, so the outer axis is the one with fewer pieces.
    """

    def __init__(
        self, z: Pieces, x: Pieces, cells_across: int, order: int, omega: complex, fields: Fields
    ) -> None:
        self._nodes, swap = (order + 1) ** 2, x.cells.shape[1] < z.cells.shape[1]
        self._layout, self.solid = _layout(order, fields, swap), fields != WATER
        cells = z.cells[:, None, :, None] * cells_across + x.cells[None, :, None, :]
        #: [row, column, outer piece, inner piece], into the flattened cells
        self._cells = np.ascontiguousarray(cells.swapaxes(2, 3) if swap else cells)
        scale = np.array([1, 1, -(omega**2 if omega.imag else omega.real**2)])
        self._dtype = np.result_type(scale, z.integrals["ss"], x.integrals["ss"])
        field, node_z, _ = element_unknowns(order, fields)
        self._on_surface = np.flatnonzero((field == PRESSURE) & (node_z == 0) & z.at_free_end)

        #: For each block: its outer integrals, and the (coefficient, inner integral) terms of each.
        self._blocks = []
        outer, inner = (x, z) if swap else (z, x)
        for pair in _pairs(fields):
            by_outer: dict[str, list[tuple[Complex, Complex]]] = {}
            for weights, *names in _WEAK_FORM[pair]:
                along_inner = np.expand_dims(inner.integrals[names[not swap]], int(swap))
                scaled = weights if PRESSURE in pair else weights * scale
                by_outer.setdefault(names[swap], []).append((scaled, along_inner))
            along_outer = np.hstack([outer.integrals[name] for name in by_outer])
            self._blocks.append((np.expand_dims(along_outer, int(not swap)), [*by_outer.values()]))

    def matrices(self, coefficients: Complex) -> Complex:
        """[element, unknown, unknown]. Given the solid's coefficients alone, that part of them."""
        rows, columns, *_ = self._cells.shape
        pieces = coefficients.reshape(len(coefficients), -1).take(self._cells, axis=1)
        dtype = np.result_type(self._dtype, pieces)
        blocks = np.empty((rows, columns, len(self._blocks), self._nodes, self._nodes), dtype)
        for block, (along_outer, groups) in enumerate(self._blocks):
            used = pieces[:3] if self.solid and block < 3 else pieces[3:]
            if not len(used):
                blocks[:, :, block] = 0
                continue
            strips = [
                sum(_combine(weights, used) @ along_inner for weights, along_inner in terms)
                for terms in groups
            ]
            np.matmul(
                along_outer.swapaxes(2, 3), np.concatenate(strips, 2), out=blocks[:, :, block]
            )
        matrices = blocks.reshape(rows * columns, -1).take(self._layout[0], axis=1, mode="clip")
        matrices[:columns, self._on_surface, self._on_surface] *= _HELD
        return matrices

    def add_gradient(self, gradient: Complex, factors: Complex) -> None:
        """Add the derivative of sum(factors * matrices) by the solid's coefficients.

        A real `gradient` takes its real part.
        """
        (rows, columns, count, _), (_, direct, mirrored) = self._cells.shape, self._layout
        factors = factors.reshape(rows, columns, -1)
        blocks = factors.take(direct[:3], axis=2, mode="clip")
        blocks[:, :, 2] += factors.take(mirrored[2], axis=2, mode="clip")
        pieces = np.zeros((3, *self._cells.shape), np.result_type(self._dtype, factors))
        for block, (along_outer, groups) in enumerate(self._blocks[:3]):
            with phase("dense_products"):
                strips = along_outer @ blocks[:, :, block]
            for k, terms in enumerate(groups):
                for weights, along_inner in terms:
                    part = strips[:, :, k * count : (k + 1) * count] @ along_inner.swapaxes(2, 3)
                    for name in np.flatnonzero(weights):
                        pieces[name] += weights[name] * part
        pieces = pieces if np.iscomplexobj(gradient) else pieces.real
        for total, part in zip(gradient.reshape(3, -1), pieces, strict=True):
            np.add.at(total, self._cells.ravel(), part.ravel())


def _combine(weights: Complex, pieces: Complex) -> Complex:
    return (weights @ pieces.reshape(len(pieces), -1)).reshape(pieces.shape[1:])


def _pairs(fields: Fields) -> list[tuple[int, int]]:
    return [pair for pair in _WEAK_FORM if set(pair) <= set(fields)]


@cache
def _layout(order: int, fields: Fields, x_is_outer: bool) -> tuple[Index, Index, Index]:
    """Between blocks [pair of fields, outer nodes, inner nodes] and an element's matrix, flattened.

    Returns each matrix entry's place in the blocks, each block entry's place in the matrix, and
    the place of its mirror image.
    """
    nodes, pairs = order + 1, _pairs(fields)
    field, z, x = (part[:, None] for part in element_unknowns(order, fields))
    numbers = np.zeros((3, 3), int)
    numbers[*np.transpose(pairs)] = range(len(pairs))
    outer, inner = (x, z) if x_is_outer else (z, x)
    in_blocks = np.ravel_multi_index(
        (numbers[field, field.T], outer, outer.T, inner, inner.T), (len(pairs), *[nodes] * 4)
    )
    stored = field <= field.T
    places = np.arange(in_blocks.size).reshape(in_blocks.shape)
    direct, mirrored = np.empty((2, len(pairs) * nodes**4), int)
    direct[in_blocks[stored]], mirrored[in_blocks[stored]] = places[stored], places.T[stored]
    shape = (len(pairs), nodes**2, nodes**2)
    return np.where(stored, in_blocks, in_blocks.T), direct.reshape(shape), mirrored.reshape(shape)
