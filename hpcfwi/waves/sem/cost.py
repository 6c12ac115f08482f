"""What a mesh will cost, known before anything is built."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.waves.sem.mesh import Mesh

#: The columns of an array of work.
PHASES = ("factorisation", "solves", "dense products", "assembly")


@dataclass(frozen=True)
class Cost:
    """Work is by phase, in the real operations that a dense product would do in the same time.

    A *sweep* is one solve for a block of shots, with the elements' part of J or of J^H.
    Memory is in bytes.
    """

    setup: Real  # once for a mesh
    factorisation: Real  # with assembly and condensing
    sweep: Real  # whatever the number of shots
    sweep_per_shot: Real
    factor_entries: float
    memory: float  # beside the factor
    field_memory: float  # for each shot
    solve_memory: float  # for each shot, during a solve


def cost(mesh: Mesh, damped: bool) -> Cost:
    elements, edge = len(mesh.z) * len(mesh.x), 8 * mesh.order
    unknowns = 2 * (mesh.order + 1) ** 2
    inner = unknowns - edge
    # In real numbers per number: absorbing and damped elements are complex.
    width = 2 if damped else 2 - len(mesh.z.inner) * len(mesh.x.inner) / elements
    entries, operations = _dissection(*mesh.shape, 2 * mesh.order, (False,) * 4)
    products = elements * (3 * width - 2) * inner
    matrices = elements * 70 * width * unknowns**2
    return Cost(
        setup=np.array([0, 0, 0, elements * 1200 * edge**2]),
        factorisation=np.array(
            [
                10 * operations + elements * 2500 * edge**2,
                0,
                products * 4 * (inner**2 / 3 + edge * unknowns),
                matrices + elements * 400 * edge**2,
            ]
        ),
        sweep=np.array([0, 150 * entries, products * 2 * edge * unknowns, matrices]),
        sweep_per_shot=np.array(
            [
                0,
                32 * entries + elements * 1100 * edge,
                elements * 4 * width * edge * unknowns,
                elements * 400 * edge,
            ]
        ),
        factor_entries=entries,
        memory=elements * (8 * width * edge * inner + 26 * edge**2),
        field_memory=16 * elements * unknowns,
        solve_memory=16 * 5 * mesh.edge_unknowns,
    )


@cache
def _dissection(rows: int, columns: int, side: int, cut: tuple[bool, ...]) -> tuple[float, float]:
    """Entries of the factor and complex multiplications, for a box of elements.

    `side` is the unknowns on one side of an element. `cut` tells which sides of the box (top,
    bottom, left, right) have neighbours, whose unknowns are eliminated later.
    """
    if rows > columns:
        return _dissection(columns, rows, side, cut[2:] + cut[:2])
    border = side * (columns * sum(cut[:2]) + rows * sum(cut[2:]))
    line = side * (rows if columns > 1 else 4 - sum(cut))
    entries, operations = line * (line / 2 + border), ((line + border) ** 3 - border**3) / 6
    if columns > 1:
        left = _dissection(rows, columns // 2, side, (*cut[:3], True))
        right = _dissection(rows, columns - columns // 2, side, (*cut[:2], True, cut[3]))
        entries, operations = entries + left[0] + right[0], operations + left[1] + right[1]
    return entries, operations
