"""The cost of spectral elements, from the sizes of their tree of boxes."""

from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.shared_lu import PANEL, is_shared
from hpcfwi.waves.cost import Cost, by_phase
from hpcfwi.waves.sem.mesh import WATER, Mesh
from hpcfwi.waves.sem.subdomains import patch_side, too_large, ways

_SENT = 120  # the work of sending a complex number: about 5 GB/s for each rank
_MESSAGE = 2e6  # of a message, however short: about 50 microseconds
# What each halving of a group adds to a sweep and to a factorisation, in small calls and in waiting
# for the slower half: about 2.5 and 12 ms. They are from the critical paths of 8 and 32 ranks.
_LEVEL_OF_SWEEP, _LEVEL_OF_FACTOR = 1e8, 5e8


def cost(mesh: Mesh, damped: bool, stations: int, direct: DirectSolver, ranks: int = 1) -> Cost:
    (elements, shape), edge, unknowns = _as_solid(mesh), 8 * mesh.order, 2 * (mesh.order + 1) ** 2
    inner, patches = unknowns - edge, 1.25 * mesh.box.size / patch_side(mesh.order) ** 2
    width = 2 if damped else _width(mesh)
    products = elements * (3 * width - 2) * inner
    matrices = elements * 70 * width * unknowns**2
    partners = ways(ranks)
    sharing = ranks // partners
    tree = _walk(
        mesh.order, stations / prod(shape), damped, *shape, _OUTER, max(partners, 2), sharing
    )
    # Whole elements cannot be shared out evenly.
    share = (1 + (ranks > 1) * 0.7 * (ranks / elements) ** 0.5) / ranks
    # The interface system is small, and sharing its factor is taken to save memory but no time.
    solving = (32 * tree.entries + 1000 * tree.unknowns + 1500 * stations) / sharing
    exchanged = 2 * _SENT * np.log2(sharing) * 8 * mesh.order * (elements / ranks) ** 0.5
    # An acoustic element has a quarter of a solid one's matrix, but half of its field.
    values = elements * unknowns * (2 if {*mesh.fields} == {WATER} else 1)
    return Cost(
        setup=by_phase(assembly=share * 5e7 * patches),
        factorisation=by_phase(
            factorisation=12 * tree.operations
            + 2500 * tree.matrix
            + tree.shared_work
            + _LEVEL_OF_FACTOR * np.log2(ranks)
            + share * (tree.work + products * (3 * inner**2 + 4 * edge * unknowns)),
            assembly=share * matrices,
        ),
        data_per_shot=by_phase(solves=solving),
        sweep=by_phase(
            solves=100 * tree.entries
            + 30 * (tree.shared_responses + share * tree.responses)
            + 2e6 * share * patches
            + 10 * _MESSAGE
            + _LEVEL_OF_SWEEP * np.log2(ranks),
            dense=share * (products * 2 * edge * unknowns + 1e6 * patches),
            assembly=share * (matrices + 4e6 * patches),
        ),
        sweep_per_shot=by_phase(
            solves=solving + exchanged / 2 + share * (4 * tree.responses + 100 * tree.ports),
            dense=share * elements * 5 * width * edge * unknowns,
        ),
        # MUMPS spreads a factor unevenly.
        memory=share * 100 * values
        + (direct.bytes_per_entry * tree.entries + 50 * tree.matrix) * min(1.4 / partners, 1),
        passing_memory=50 * tree.largest,
        # The rough products keep a copy in single precision.
        response_memory=(12 if mesh.gains_from_single else 8)
        * (share * (tree.responses + elements * width * edge * inner) + tree.shared_responses),
        field_memory=16 * share * values,
        solve_memory=16 * ((5 * tree.unknowns + 4 * stations) / sharing + 6 * tree.largest**0.5),
    )


def shot_work(mesh: Mesh) -> float:
    """A quick measure of a shot's cost, by which to compare meshes of different orders."""
    elements, shape = _as_solid(mesh)
    tree = _walk(mesh.order, 0, False, *shape, _OUTER, 1, 1)
    in_elements = 80 * elements * _width(mesh) * mesh.order * (mesh.order + 1) ** 2
    return 32 * tree.entries + 4 * tree.responses + 100 * tree.ports + in_elements


def _as_solid(mesh: Mesh) -> tuple[float, tuple[int, int]]:
    """The count of solid elements, and the shape of a solid mesh, that would cost as much."""
    sizes = np.array([len(fields) / 2 for fields in mesh.fields])
    return len(mesh.x) * np.sum(sizes**2), (max(round(sizes.sum()), 1), len(mesh.x))


def _width(mesh: Mesh) -> float:
    """Real numbers per number, on average: absorbing elements are complex."""
    return 2 - len(mesh.z.inner) * len(mesh.x.inner) / mesh.box.size


class _Tree(NamedTuple):
    """The sizes of a tree of boxes."""

    unknowns: float = 0  # of the interface system
    entries: float = 0  # of its factor
    operations: float = 0  # complex multiplications that make it
    matrix: float = 0  # entries of its matrix
    work: float = 0  # of condensing all fronts
    responses: float = 0  # real numbers in them
    ports: float = 0  # values that pass through them, for each shot
    # Along the worst path down the tree:
    largest: float = 0  # entries of a front
    shared_work: float = 0  # that every rank of a subgroup has
    shared_responses: float = 0  # that every rank of a subgroup holds


_ALONG_A_PATH = _Tree._fields.index("largest")
_OUTER = (False,) * 4


@cache
def _walk(
    order: int,
    density: float,
    damped: bool,
    rows: int,
    columns: int,
    cut: tuple[bool, ...],
    parts: int,
    sharing: float,
) -> _Tree:
    """Size the tree of a box of at least so many subdomains, each with `sharing` ranks.

    `density` is the stations per element. `cut` tells which sides of the box (top, bottom, left,
    right) have neighbours. Boxes are taken as halves all the way down to the patches.
    """
    if rows > columns:
        return _walk(order, density, damped, columns, rows, cut[2:] + cut[:2], parts, sharing)
    side, stations = 2 * order, density * rows * columns
    border = side * (columns * sum(cut[:2]) + rows * sum(cut[2:]))
    large = parts == sharing == 1 and too_large(order, rows, columns, stations)
    on_interface = columns > 1 and (parts > 1 or large)
    if on_interface or rows * columns > 1.3 * patch_side(order) ** 2:
        line, fraction = side * rows, (parts // 2 / parts if parts > 1 else 0.5)
        first = min(max(round(columns * fraction), 1), columns - 1)
        # Parts of a subdomain are none themselves: they count as 0.
        shares = (max(parts // 2, 1), parts - parts // 2) if on_interface else (0, 0)
        halves = zip(
            (first, columns - first), ((cut[2], True), (True, cut[3])), shares, strict=True
        )
        below = sharing if on_interface else max(sharing / 2, 1)
        sizes = np.array(
            [
                _walk(order, density, damped, rows, count, cut[:2] + ends, n_parts, below)
                for count, ends, n_parts in halves
            ]
        )
        tree = np.r_[sizes[:, :_ALONG_A_PATH].sum(axis=0), sizes[:, _ALONG_A_PATH:].max(axis=0)]
    else:
        line = (side - 1) * (2 * rows * columns + rows + columns - border // side)
        tree = np.array(_Tree(ports=8 * side * rows * columns), float)
    size, ports = line + border, border + stations
    if on_interface:
        return _Tree(*tree + _Tree(line, line * (line / 2 + border), (size**3 - border**3) / 6))

    width = 1 if all(cut) and not damped else 2
    pivots, column = 1.7 * width**2 * line**3, width**2 * line * (3.5 * line + 2 * border)
    # A rank has the columns of its own stretch of the box's edge, and sums two arrays.
    summed = (400 + 2 * _SENT) * width / 2 * line * (size + ports) + 4 * _MESSAGE
    repeated = pivots
    if is_shared(line, sharing):
        # The ranks wait for each panel, which is factorised at half the rate of a product.
        repeated = pivots * (1 / sharing + 3 * PANEL / line) + line / PANEL * _MESSAGE
        summed += 2 * _SENT * width * line**2
    front = _Tree(
        matrix=bool(parts) * border**2 / 2,
        # One rank alone makes only a triangle.
        work=(0.7 if sharing == 1 else 1) * (pivots + column * ports + 400 * width * size**2) + 4e6,
        responses=width * line * ports,
        ports=3 * (line + ports),
        shared_work=(sharing > 1) * (repeated + summed + column * ports / (2 * sharing**0.5)),
        shared_responses=(sharing > 1) * width * line * ports,
    )
    total = _Tree(*tree + front)
    return total._replace(largest=max(total.largest, size * (size + stations)))
