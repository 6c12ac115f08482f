"""Element matrices of the weak form, and their derivative by its coefficients.

The medium is constant in each cell of the model, and cells cut an element into rectangular
pieces. Each piece is integrated on its own, so no cell is skipped or smeared, however large the
element. On a piece every term is a product of an integral along z and one along x.
"""

from functools import cache, cached_property, lru_cache

import numpy as np

from hpcfwi.arrays import Complex, Index, Real, single
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.axis import SLACK, Axis
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.mesh import Fields
from hpcfwi.waves.sem.unknowns import PRESSURE, element_unknowns
from hpcfwi.waves.sem.weak_form import WeakForm

_HELD = 1e12  # times its own stiffness, that of the spring which holds a pressure at zero
#: For each block: its outer integrals, and the terms of each. A term is a run of the coefficients,
#: their weights, and an inner integral.
_Blocks = list[tuple[Complex, list[list[tuple[slice, Complex, Complex]]]]]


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
        self._stacks: dict[tuple[tuple[str, ...], bool], Complex] = {}

    def stacked(self, names: tuple[str, ...], along_z: bool) -> Complex:
        """Return these integrals one after another, [row, column, piece, pair of nodes]."""
        if (key := (names, along_z)) not in self._stacks:
            joined = np.hstack([self.integrals[name] for name in names])
            self._stacks[key] = np.expand_dims(joined, int(along_z))
        return self._stacks[key]


class Elements:
    """A rectangle of elements. Their matrices are linear in the coefficients.

    Pieces are summed along one axis, the *inner*, into strips, and those along the *outer*. The
    second sum is far the dearer, so the outer axis is the one with fewer pieces.
    """

    def __init__(
        self,
        z: Pieces,
        x: Pieces,
        cells_across: int,
        order: int,
        omega: complex,
        fields: Fields,
        form: WeakForm,
    ) -> None:
        self._nodes, swap = (order + 1) ** 2, x.cells.shape[1] < z.cells.shape[1]
        pairs = tuple(pair for pair in form.blocks if set(pair) <= set(fields))
        self._layout = _layout(order, fields, pairs, swap)
        #: The pairs of fields whose blocks an inversion changes. They come first.
        self._varied = [pair for pair in pairs if form.varies(pair)]
        self.varies = bool(self._varied)
        cells = z.cells[:, None, :, None] * cells_across + x.cells[None, :, None, :]
        #: [row, column, outer piece, inner piece], into the flattened cells
        self._cells = np.ascontiguousarray(cells.swapaxes(2, 3) if swap else cells)
        inertia = -(omega**2 if omega.imag else omega.real**2)
        self._is_complex = any(
            map(np.iscomplexobj, (inertia, z.integrals["ss"], x.integrals["ss"]))
        )
        field, node_z, _ = element_unknowns(order, fields)
        self._on_surface = np.flatnonzero((field == PRESSURE) & (node_z == 0) & z.at_free_end)

        outer, inner = (x, z) if swap else (z, x)
        self._blocks: _Blocks = []
        for pair in pairs:
            names, groups = _terms(form, pair, swap, inertia)
            terms = [[(run, w, inner.stacked((n,), swap)) for run, w, n in of] for of in groups]
            self._blocks.append((outer.stacked(names, not swap), terms))

    def matrices(self, coefficients: Complex) -> Complex:
        """[element, unknown, unknown]. Given the solid's coefficients alone, that part of them."""
        rows, columns, *_ = self._cells.shape
        pieces = coefficients.reshape(len(coefficients), -1).take(self._cells, axis=1)
        dtype, of_blocks = self._in_precision_of(pieces)
        blocks = np.empty((rows, columns, len(self._blocks), self._nodes, self._nodes), dtype)
        for block, (along_outer, groups) in enumerate(of_blocks):
            if groups[0][0][0].start >= len(pieces):
                blocks[:, :, block] = 0
                continue
            strips = [
                sum(_combine(weights, pieces[run]) @ integral for run, weights, integral in terms)
                for terms in groups
            ]
            np.matmul(
                along_outer.swapaxes(2, 3), np.concatenate(strips, 2), out=blocks[:, :, block]
            )
        matrices = blocks.reshape(rows * columns, -1).take(self._layout[0], axis=1, mode="clip")
        matrices[:columns, self._on_surface, self._on_surface] *= _HELD
        return matrices

    def add_gradient(self, gradient: Complex, factors: Complex) -> None:
        """Add the derivative of sum(factors * matrices) by the varied coefficients.

        A real `gradient` takes its real part.
        """
        (rows, columns, count, _), (_, direct, mirrored) = self._cells.shape, self._layout
        factors = factors.reshape(rows, columns, -1)
        blocks = factors.take(direct[: len(self._varied)], axis=2, mode="clip")
        dtype, of_blocks = self._in_precision_of(factors)
        pieces = np.zeros((len(gradient), *self._cells.shape), dtype)
        for block, (test, trial) in enumerate(self._varied):
            if test != trial:
                blocks[:, :, block] += factors.take(mirrored[block], axis=2, mode="clip")
            along_outer, groups = of_blocks[block]
            with phase("dense_products"):
                strips = along_outer @ blocks[:, :, block]
            for k, terms in enumerate(groups):
                for run, weights, along_inner in terms:
                    part = strips[:, :, k * count : (k + 1) * count] @ along_inner.swapaxes(2, 3)
                    for row, weight in enumerate(weights, run.start):
                        pieces[row] += weight * part
        pieces = pieces if np.iscomplexobj(gradient) else pieces.real
        for total, part in zip(gradient.reshape(len(gradient), -1), pieces, strict=True):
            np.add.at(total, self._cells.ravel(), part.ravel())

    def _in_precision_of(self, values: Complex) -> tuple[np.dtype, _Blocks]:
        """Return the type of the matrices, and the blocks."""
        dtype = np.result_type(np.complex64 if self._is_complex else np.float32, values)
        return dtype, self._single_blocks if values.real.dtype == np.float32 else self._blocks

    @cached_property
    def _single_blocks(self) -> _Blocks:
        return [
            (
                single(outer),
                [[(run, single(w), single(i)) for run, w, i in terms] for terms in groups],
            )
            for outer, groups in self._blocks
        ]


@lru_cache(64)
def _terms(
    form: WeakForm, pair: tuple[int, int], x_is_outer: bool, inertia: complex
) -> tuple[tuple[str, ...], list[list[tuple[slice, Complex, str]]]]:
    """Return the names of a block's outer integrals, and the terms of each, as in `_Blocks`."""
    by_outer: dict[str, list[tuple[slice, Complex, str]]] = {}
    for by_name, *names in form.blocks[pair]:
        rows = [form.names.index(name) for name in by_name]
        weights = np.array([*by_name.values()]) * (inertia if "density" in by_name else 1.0)
        term = slice(rows[0], rows[-1] + 1), weights, names[not x_is_outer]
        by_outer.setdefault(names[x_is_outer], []).append(term)
    return tuple(by_outer), [*by_outer.values()]


def _combine(weights: Complex, pieces: Complex) -> Complex:
    if len(weights) == 1:
        return pieces[0] if weights[0] == 1 else weights[0] * pieces[0]
    return (weights @ pieces.reshape(len(pieces), -1)).reshape(pieces.shape[1:])


@cache
def _layout(
    order: int, fields: Fields, pairs: tuple[tuple[int, int], ...], x_is_outer: bool
) -> tuple[Index, Index, Index]:
    """Between blocks [pair of fields, outer nodes, inner nodes] and an element's matrix, flattened.

    Returns each matrix entry's place in the blocks, each block entry's place in the matrix, and
    the place of its mirror image.
    """
    nodes = order + 1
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
