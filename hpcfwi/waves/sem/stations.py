"""Sources and receivers as weights on the unknowns of the element that each lies in."""

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.survey import Survey
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.unknowns import element_unknowns

# A force is the transpose of a receiver of displacement, and an explosion of one of divergence.
_X, _Z, _DIVERGENCE = range(3)
_KINDS = {"force_x": _X, "force_z": _Z, "explosion": _DIVERGENCE}
_KINDS |= {"ux": _X, "vx": _X, "uz": _Z, "vz": _Z}


class Stations:
    """The receivers, component by component, and then the sources."""

    def __init__(self, mesh: Mesh, survey: Survey) -> None:
        groups = [(name, survey.receivers) for name in survey.components]
        groups.append((survey.kind, survey.sources))
        self._mesh, positions = mesh, np.vstack([points for _, points in groups])
        self._kinds = np.concatenate([np.full(len(at), _KINDS[name]) for name, at in groups])
        self._rows, self._z = mesh.z.locate(positions[:, 1])
        self._columns, self._x = mesh.x.locate(positions[:, 0])

    def __len__(self) -> int:
        return len(self._kinds)

    def within(self, box: Box) -> tuple[Index, Real]:
        """Numbers [element, slot] and weights [element, unknown, slot].

        Elements with fewer stations are padded, with the count of all stations and with zeros.
        """
        height, width = len(box.rows), len(box.columns)
        row, column = self._rows - box.rows.start, self._columns - box.columns.start
        (inside,) = np.nonzero((row >= 0) & (row < height) & (column >= 0) & (column < width))
        elements = (row * width + column)[inside]
        by_element = np.argsort(elements, kind="stable")
        inside, elements = inside[by_element], elements[by_element]
        slots = np.arange(len(inside)) - np.searchsorted(elements, elements)
        numbers = np.full((box.size, slots.max(initial=-1) + 1), len(self))
        weights = np.zeros((box.size, 2 * (self._mesh.order + 1) ** 2, numbers.shape[1]))
        if len(inside):
            numbers[elements, slots], weights[elements, :, slots] = inside, self._weights(inside)
        return numbers, weights

    def _weights(self, chosen: Index) -> Real:
        mesh, z, x = self._mesh, self._z[chosen], self._x[chosen]
        component, node_z, node_x = element_unknowns(mesh.order)
        value_z, value_x = basis.values(mesh.order, z), basis.values(mesh.order, x)
        slope_z = basis.slopes(mesh.order, z) / mesh.z.lengths[self._rows[chosen], None].real
        slope_x = basis.slopes(mesh.order, x) / mesh.x.lengths[self._columns[chosen], None].real
        value = value_z[:, node_z] * value_x[:, node_x]
        divergence = np.where(
            component == 0,
            value_z[:, node_z] * slope_x[:, node_x],
            slope_z[:, node_z] * value_x[:, node_x],
        )
        kinds = self._kinds[chosen, None]
        return np.where(kinds == _DIVERGENCE, divergence, value * (component == kinds))
