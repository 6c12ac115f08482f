"""What a mesh will cost, known before anything is built."""

from dataclasses import dataclass
from functools import cache

from hpcfwi.waves.sem.mesh import Mesh


@dataclass(frozen=True)
class Cost:
    """Time is in real operations at the speed of a dense product, and memory in bytes."""

    factorisation: float
    per_shot: float  # one solve, with its dense products
    factor_entries: float
    memory: float  # beside the factor
    memory_per_shot: float


def cost(mesh: Mesh, damped: bool) -> Cost:
    elements, edge = len(mesh.z) * len(mesh.x), 8 * mesh.order
    unknowns = 2 * (mesh.order + 1) ** 2
    # In real numbers per number: absorbing and damped elements are complex.
    width = 2 if damped else 2 - len(mesh.z.inner) * len(mesh.x.inner) / elements
    entries, operations = _dissection(*mesh.shape, 2 * mesh.order, (False,) * 4)
    return Cost(
        factorisation=16 * operations + elements * (6 * width**2 * unknowns**3 + 4000 * edge**2),
        per_shot=32 * entries + elements * (4 * width * edge * unknowns + 1500 * edge),
        factor_entries=entries,
        memory=elements * (8 * width * edge * (unknowns - edge) + 24 * edge**2),
        memory_per_shot=16 * (elements * unknowns + 4 * mesh.edge_unknowns),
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
