"""Cutting a mesh into subdomains for the ranks, and those into patches."""

from itertools import pairwise

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.waves.axis import Axis
from hpcfwi.waves.sem.mesh import Box, Mesh

# Unknowns around a subdomain. Beyond this the direct solver is as fast, and needs less memory.
_LONGEST_BORDER = 2600
_ABSORBING = 2.2  # the work on a complex element, over that on a real one
_WORK = {1: 0.1, 2: 1.0, 3: 2.4}  # on an element, by its fields


def ways(ranks: int) -> int:
    """Return how many equal subgroups so many ranks split into: their least prime factor."""
    return next((count for count in range(2, ranks + 1) if ranks % count == 0), 1)


def divide(mesh: Mesh, box: Box, parts: int) -> list[Box]:
    """Boxes with equal shares of the work. Some are empty if there are too few elements."""
    if parts == 1 or box.size <= 1:
        return [box] + [Box(range(0), range(0))] * (parts - 1)
    first, second = _cut(mesh, box, parts // 2 / parts)
    return divide(mesh, first, parts // 2) + divide(mesh, second, parts - parts // 2)


def subdomains(mesh: Mesh, box: Box, stations: int) -> list[Box]:
    """Halve one rank's box until its parts are small enough to condense."""
    rows, columns = map(len, box)
    large = too_large(mesh.order, rows, columns, stations * box.size / mesh.box.size)
    if box.size <= 1 or not (large or box == mesh.box):
        return [box]
    return [part for half in divide(mesh, box, 2) for part in subdomains(mesh, half, stations)]


def too_large(order: int, rows: int, columns: int, stations: float) -> bool:
    """For a subdomain. Its stations are ports too, and must not outnumber its edge's."""
    return not stations <= 4 * order * (rows + columns) <= _LONGEST_BORDER


def patch_side(order: int) -> int:
    """Elements along a patch: enough for a batch, and few enough to stay in the cache."""
    return min(max(round(18 / order), 3), 10)


def runs(mesh: Mesh, box: Box) -> tuple[list[range], list[range]]:
    """Short runs of the box's rows and of its columns. The elements of each run are of one kind."""

    def cut(axis: Axis, elements: range, changes: list[int]) -> list[range]:
        ends = [
            elements.start,
            *sorted([axis.inner.start, axis.inner.stop, *changes]),
            elements.stop,
        ]
        pieces = []
        for start, stop in pairwise(np.clip(ends, elements.start, elements.stop).tolist()):
            bounds = np.linspace(start, stop, -((start - stop) // patch_side(mesh.order)) + 1)
            pieces += [range(int(low), int(high)) for low, high in pairwise(bounds)]
        return pieces

    changes = [row for row in box.rows[1:] if mesh.fields[row] != mesh.fields[row - 1]]
    return cut(mesh.z, box.rows, changes), cut(mesh.x, box.columns, [])


def _cut(mesh: Mesh, box: Box, fraction: float) -> tuple[Box, Box]:
    """Across the longer side, so that the first part has that fraction of the work."""
    k = int(len(box.columns) >= len(box.rows))
    down, across = (_is_inner(axis, run) for axis, run in zip((mesh.z, mesh.x), box, strict=True))
    rows = np.array([_WORK[len(mesh.fields[row])] for row in box.rows])
    real = down * rows * across.mean() if k == 0 else across * np.mean(down * rows)
    work = np.cumsum(_ABSORBING * (rows.mean() if k else rows) - (_ABSORBING - 1) * real)
    count = 1 + int(np.argmin(abs(work[:-1] - fraction * work[-1])))
    if k:
        return Box(box.rows, box.columns[:count]), Box(box.rows, box.columns[count:])
    return Box(box.rows[:count], box.columns), Box(box.rows[count:], box.columns)


def _is_inner(axis: Axis, run: range) -> Real:
    elements = np.arange(run.start, run.stop)
    return (elements >= axis.inner.start) & (elements < axis.inner.stop)
