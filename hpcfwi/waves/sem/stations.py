"""Sources and receivers as weights on the unknowns of the element that each lies in.

A force is the transpose of a receiver of displacement, and an explosion of one of divergence.
In water the displacement is grad p / (rho omega^2), and its divergence -p / K.
"""

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import Cells
from hpcfwi.survey import Survey
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.unknowns import PRESSURE, element_unknowns

_X, _Z, _DIVERGENCE, _HYDROPHONE, _PRESSURE_SOURCE = range(5)
_KINDS = {"force_x": _X, "force_z": _Z, "explosion": _DIVERGENCE, "pressure": _PRESSURE_SOURCE}
_KINDS |= {"ux": _X, "vx": _X, "uz": _Z, "vz": _Z, "p": _HYDROPHONE}


class Stations:
    """The receivers, component by component, and then the sources."""

    def __init__(self, mesh: Mesh, cells: Cells, survey: Survey) -> None:
        groups = [(name, survey.receivers) for name in survey.components]
        groups.append((survey.source_kind, survey.sources))
        settled = (cells.snap_to_sea_floor(points, name) for name, points in groups)
        positions, self._cells = map(np.concatenate, zip(*settled, strict=True))
        names = np.repeat([name for name, _ in groups], [len(points) for _, points in groups])
        self._mesh, self._kinds = mesh, np.array([_KINDS[name] for name in names])
        self._velocity, self._wet = np.isin(names, ["vx", "vz"]), cells.water.flat[self._cells]
        self._rows, self._z = mesh.z.locate(positions[:, 1])
        self._columns, self._x = mesh.x.locate(positions[:, 0])
        #: Hydrophones in a solid record -K div u. Their numbers, and their cells.
        self.buried = np.flatnonzero((self._kinds == _HYDROPHONE) & ~self._wet)
        self.buried_in = self._cells[self.buried]

    def __len__(self) -> int:
        return len(self._kinds)

    def gains(self, coefficients: Complex, omega: complex, pressure: float) -> Complex:
        """The factors on each station's weights. `pressure` is the unit of that unknown."""
        local, gains = coefficients.reshape(len(coefficients), -1), np.ones(len(self), complex)
        gains[self.buried] = -local[0, self.buried_in]
        if self._wet.any():
            (buoyancy, compliance), kinds = local[3:5, self._cells] / pressure, self._kinds
            in_water = np.select(
                [kinds == _DIVERGENCE, kinds == _HYDROPHONE], [compliance, pressure], buoyancy
            )
            gains = np.where(self._wet, in_water, gains)
        return gains * np.where(self._velocity, -1j * omega, 1)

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
        unknowns = element_unknowns(self._mesh.order, self._mesh.fields[box.rows.start])
        weights = np.zeros((box.size, len(unknowns[0]), numbers.shape[1]))
        if len(inside):
            numbers[elements, slots] = inside
            weights[elements, :, slots] = self._weights(inside, *unknowns)
        return numbers, weights

    def _weights(self, chosen: Index, field: Index, node_z: Index, node_x: Index) -> Real:
        mesh, z, x = self._mesh, self._z[chosen], self._x[chosen]
        value_z, value_x = basis.values(mesh.order, z), basis.values(mesh.order, x)
        slope_z = basis.slopes(mesh.order, z) / mesh.z.lengths[self._rows[chosen], None].real
        slope_x = basis.slopes(mesh.order, x) / mesh.x.lengths[self._columns[chosen], None].real
        value, kinds = value_z[:, node_z] * value_x[:, node_x], self._kinds[chosen, None]
        slopes = [value_z[:, node_z] * slope_x[:, node_x], slope_z[:, node_z] * value_x[:, node_x]]
        divergence = np.select([field == _X, field == _Z], slopes)
        in_solid = np.where(kinds > _Z, divergence, value * (field == kinds))
        in_water = np.select([kinds == _X, kinds == _Z], slopes, value) * (field == PRESSURE)
        return np.where(self._wet[chosen, None], in_water, in_solid)
