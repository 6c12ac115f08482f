"""The numbering of unknowns: within an element, and on the edges of all elements."""

from functools import cache

import numpy as np

from hpcfwi.arrays import Index, Mask
from hpcfwi.waves.sem.mesh import SOLID, Box, Fields, Mesh

#: Among the ports (see `waves.elimination`), the stations are numbered from here.
FIRST_STATION = 2**60
PRESSURE = 2  # the number of that field
#: Lines between elements, each as its axis (0 for z, 1 for x) and the count of elements before it.
Cuts = tuple[tuple[int, int], ...]


@cache
def element_unknowns(order: int, fields: Fields = SOLID) -> tuple[Index, Index, Index]:
    """Field, node along z and node along x of each unknown of an element.

    Those of the 4 * order nodes on the element's edges come first.
    """
    z, x, field = np.indices((order + 1, order + 1, len(fields))).reshape(3, -1)
    edges_first = np.argsort((z % order > 0) & (x % order > 0), kind="stable")
    return np.array(fields)[field[edges_first]], z[edges_first], x[edges_first]


def edge_ports(mesh: Mesh, box: Box) -> Index:
    """[element, edge unknown]"""
    fields = mesh.fields[box.rows.start]
    edge = 4 * mesh.order * len(fields)
    field, z, x = (part[:edge] for part in element_unknowns(mesh.order, fields))
    rows, columns = (mesh.order * k.reshape(-1, 1) for k in np.meshgrid(*box, indexing="ij"))
    return np.ravel_multi_index((rows + z, columns + x, field), _nodes(mesh))


def enclosed(mesh: Mesh, box: Box, ports: Index) -> Mask:
    """Which of a box's ports are unknowns that no element outside it shares."""
    inside = ports < FIRST_STATION
    nodes = np.unravel_index(ports * inside, _nodes(mesh))
    for node, run, count in zip(nodes, box, mesh.shape, strict=False):
        for end in {run.start, run.stop} - {0, count}:
            inside &= node != mesh.order * end
    return inside


def order_along(mesh: Mesh, cuts: Cuts, ports: Index) -> list[Index]:
    """Return keys for `np.lexsort`, which put ports in the order of the first cut that they lie on.

    A box and its parts then have their shared unknowns in the same order, and in long runs.
    """
    is_station = ports >= FIRST_STATION
    *nodes, field = np.unravel_index(ports * ~is_station, _nodes(mesh))
    numbers = [np.full(count, len(cuts)) for count in _nodes(mesh)[:2]]
    for number, (axis, line) in reversed([*enumerate(cuts)]):
        numbers[axis][mesh.order * line] = number
    return [field == PRESSURE, np.minimum(numbers[0][nodes[0]], numbers[1][nodes[1]]), is_station]


def _nodes(mesh: Mesh) -> tuple[int, int, int]:
    return mesh.order * len(mesh.z) + 1, mesh.order * len(mesh.x) + 1, 3
