"""Sources and receivers as weights on the unknowns of the element that each lies in."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.mesh import Mesh
from hpcfwi.waves.sem.skeleton import element_unknowns


@dataclass(frozen=True)
class Placed:
    """The stations of a rectangle of elements. Elements with fewer are padded with zeros."""

    numbers: Index  # [element, slot]; the count of all stations, for padding
    weights: Real  # [element, unknown, slot]


class Stations:
    """One station for each kind ("x", "z" or "divergence") at each position, kind by kind.

    A force is the transpose of a receiver of displacement, and an explosion of one of divergence.
    """

    def __init__(self, mesh: Mesh, positions: Real, kinds: list[str]) -> None:
        (rows, z), (columns, x) = mesh.z.locate(positions[:, 1]), mesh.x.locate(positions[:, 0])
        component, node_z, node_x = element_unknowns(mesh.order)
        value_z, value_x = basis.values(mesh.order, z), basis.values(mesh.order, x)
        slope_z = basis.slopes(mesh.order, z) / mesh.z.lengths[rows, None].real
        slope_x = basis.slopes(mesh.order, x) / mesh.x.lengths[columns, None].real
        value = value_z[:, node_z] * value_x[:, node_x]
        weights = {
            "x": value * (component == 0),
            "z": value * (component == 1),
            "divergence": np.where(
                component == 0,
                value_z[:, node_z] * slope_x[:, node_x],
                slope_z[:, node_z] * value_x[:, node_x],
            ),
        }
        self._weights = np.concatenate([weights[kind] for kind in kinds])
        self._rows, self._columns = np.tile(rows, len(kinds)), np.tile(columns, len(kinds))

    def __len__(self) -> int:
        return len(self._weights)

    def within(self, rows: slice, columns: slice) -> Placed:
        height, width = rows.stop - rows.start, columns.stop - columns.start
        row, column = self._rows - rows.start, self._columns - columns.start
        (inside,) = np.nonzero((row >= 0) & (row < height) & (column >= 0) & (column < width))
        elements = (row * width + column)[inside]
        by_element = np.argsort(elements, kind="stable")
        inside, elements = inside[by_element], elements[by_element]
        slots = np.arange(len(inside)) - np.searchsorted(elements, elements)
        numbers = np.full((height * width, slots.max(initial=-1) + 1), len(self))
        numbers[elements, slots] = inside
        weights = np.zeros((height * width, self._weights.shape[1], numbers.shape[1]))
        weights[elements, :, slots] = self._weights[inside]
        return Placed(numbers, weights)
