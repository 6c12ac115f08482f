"""Sources and receivers as weights on the unknowns of the element that each lies in.

A force is the transpose of a receiver of displacement, and an explosion of one of divergence.
In water the displacement is grad p / (rho omega^2), and its divergence -p / K. In rock that is far
softer in shear than in bulk, div u oscillates within an element, and only its smooth part is right.

A *sensor* is one component of one receiver. A *station* is a point at which the solver records or
emits. Within an element every field is a polynomial, so sensors that outnumber its nodes share
stations at those nodes, and are interpolated from them exactly. The number of stations therefore
stays that of the mesh, however many positions a moving spread has.
"""

from itertools import product

import numpy as np
from scipy.sparse import coo_array, csr_array

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.survey import Survey
from hpcfwi.waves.sem import basis
from hpcfwi.waves.sem.coefficients import Coefficients
from hpcfwi.waves.sem.frame import Frame
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.unknowns import PRESSURE, element_unknowns

_X, _Z, _DIVERGENCE, _HYDROPHONE, _PRESSURE_SOURCE = range(5)
_KINDS = {"force_x": _X, "force_z": _Z, "explosion": _DIVERGENCE, "pressure": _PRESSURE_SOURCE}
_KINDS |= {"ux": _X, "vx": _X, "uz": _Z, "vz": _Z, "p": _HYDROPHONE}


class Stations:
    """The stations of the sensors, and then one for each source.

    Sensors are numbered component by component, and the sources follow them.
    """

    def __init__(self, mesh: Mesh, frame: Frame, survey: Survey) -> None:
        self._mesh, self._survey = mesh, survey
        groups = [(name, survey.receivers) for name in survey.components]
        groups.append((survey.kind, survey.sources))
        placed = (frame.place(points, name) for name, points in groups)
        positions, self._cells = map(np.concatenate, zip(*placed, strict=True))
        counts = [len(points) for _, points in groups]
        self._kinds = np.repeat([_KINDS[name] for name, _ in groups], counts)
        self._velocity = np.repeat([name in ("vx", "vz") for name, _ in groups], counts)
        self._wet = frame.cells.water.flat[self._cells]
        (rows, z), (columns, x) = mesh.z.locate(positions[:, 1]), mesh.x.locate(positions[:, 0])
        #: Within its element, from 0 to 1: [(z, x), sensor or source].
        self._places = np.array([z, x])
        differentiates = (self._kinds > _Z) != self._wet
        self._soft = differentiates & np.isin(self._cells, mesh.soft_cells)
        self._metric = np.array(frame.metric(self._cells))
        # Under relief, a derivative has other weights in each cell.
        self._alone = differentiates & frame.is_bent

        owners, self._station_places = self._share_stations(rows * len(mesh.x) + columns)
        self._rows, self._columns = rows[owners], columns[owners]
        self._station_kinds, self._station_wet = self._kinds[owners], self._wet[owners]
        self._station_soft, self._station_metric = self._soft[owners], self._metric[:, owners]
        #: How many of the stations record.
        self.n_recording = len(owners) - len(survey.sources)
        self._last_matrix: dict[range, csr_array] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def gains(self, coefficients: Coefficients, values: Complex) -> tuple[Complex, Index]:
        """Return the factor on each sensor and source, for these `values` of the coefficients.

        Some factors are proportional to a coefficient in their cell. The second result is its flat
        place in `values`, or -1 for the others.
        """
        names, kinds, pressure = coefficients.form.names, self._kinds, coefficients.pressure
        rows, factors = np.full(len(kinds), -1), np.ones(len(kinds), complex)
        # A hydrophone in rock records -K div u.
        rules = [(~self._wet & (kinds == _HYDROPHONE), "bulk", -1.0)]
        if self._wet.any():
            per_pressure = 1 / (pressure * self._metric[0])
            rules.append((self._wet & (kinds == _DIVERGENCE), "compliance", per_pressure))
            moving = ~np.isin(kinds, [_DIVERGENCE, _HYDROPHONE])
            rules.append((self._wet & moving, "buoyancy", per_pressure))
            factors[self._wet & (kinds == _HYDROPHONE)] = pressure
        for chosen, name, factor in rules:
            if chosen.any():
                rows[chosen] = names.index(name)
                factors = np.where(chosen, factor, factors)
        places = np.where(rows >= 0, rows * values[0].size + self._cells, -1)
        gains = factors * np.where(rows >= 0, values.flat[places], 1)
        return gains * np.where(self._velocity, -1j * coefficients.omega, 1), places

    def sensors(self, shots: range) -> Index:
        """Return the sensor of each of these shots' data, (n_components, n_traces)."""
        n_components, _, n_receivers = self._survey.shape
        receivers = self._survey.traces[self._survey.rows(shots), 1]
        return n_receivers * np.arange(n_components)[:, None] + receivers

    def interpolation(self, shots: range) -> csr_array:
        """Return the matrix from values [recording station, shot] to [component, trace], flat."""
        # Each trial model asks for the same shots again.
        if shots not in self._last_matrix:
            self._last_matrix = {shots: self._interpolation(shots)}
        return self._last_matrix[shots]

    def _interpolation(self, shots: range) -> csr_array:
        sensors, order = self.sensors(shots), self._mesh.order
        source = self._survey.traces[self._survey.rows(shots), 0] - shots.start
        source, sensors = np.tile(source, len(sensors)), sensors.ravel()
        entries = []
        for counts in product((1, order + 1), repeat=2):
            (data,) = np.nonzero(np.all(counts == self._n_nodes[:, sensors].T, axis=1))
            along_z, along_x = (
                basis.values(order, places) if count > 1 else np.ones((len(data), 1))
                for count, places in zip(counts, self._places[:, sensors[data]], strict=True)
            )
            nodes = np.arange(counts[0] * counts[1])
            columns = (self._first[sensors[data], None] + nodes) * len(shots) + source[data, None]
            weights = along_z[:, :, None] * along_x[:, None]
            entries.append((weights.ravel(), np.repeat(data, len(nodes)), columns.ravel()))
        weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        shape = len(sensors), self.n_recording * len(shots)
        return coo_array((weights, (rows, columns)), shape).tocsr()

    def within(self, box: Box) -> tuple[Index, Real]:
        """Return the box's stations [element, slot], and their weights [element, unknown, slot].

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

    def _share_stations(self, elements: Index) -> tuple[Index, Real]:
        """Choose the stations. Return a sensor or source that each serves, and their places."""
        order, n_all = self._mesh.order, len(elements)
        alike = (elements * len(_KINDS) + self._kinds) * 4 + 2 * self._soft + self._wet
        is_source = np.arange(n_all) >= n_all - len(self._survey.sources)
        alike = np.where(self._alone, -2 - np.arange(n_all), alike)
        _, leaders, group, sizes = np.unique(np.where(is_source, -1, alike), True, True, True)
        # Along an axis on which all sensors of a group have one place, that place will do.
        varies = [np.bincount(group, at != at[leaders[group]]) > 0 for at in self._places]
        n_nodes = np.where(varies, order + 1, 1)
        shared = (n_nodes.prod(axis=0) < sizes)[group] & ~is_source
        self._n_nodes = np.where(shared, n_nodes[:, group], 1)
        leader = np.where(shared, leaders[group], np.arange(n_all))
        made = np.where(leader == np.arange(n_all), self._n_nodes.prod(axis=0), 0)
        #: The first of the stations of each sensor.
        self._first = (made.cumsum() - made)[leader]
        owners = np.repeat(np.arange(n_all), made)
        nodes = np.divmod(np.arange(len(owners)) - self._first[owners], self._n_nodes[1, owners])
        at_nodes = basis.nodes(order)[np.array(nodes)]
        return owners, np.where(self._n_nodes[:, owners] > 1, at_nodes, self._places[:, owners])

    def _weights(self, chosen: Index, field: Index, node_z: Index, node_x: Index) -> Real:
        mesh, (z, x) = self._mesh, self._station_places[:, chosen]
        (value_z, slope_z), (value_x, slope_x) = (self._basis(at, chosen) for at in (z, x))
        slope_z /= mesh.z.lengths[self._rows[chosen], None].real
        slope_x /= mesh.x.lengths[self._columns[chosen], None].real
        value, kinds = value_z[:, node_z] * value_x[:, node_x], self._station_kinds[chosen, None]
        stretch, slope = self._station_metric[:, chosen, None]
        down = slope_z[:, node_z] * value_x[:, node_x] / stretch
        slopes = [value_z[:, node_z] * slope_x[:, node_x] - slope * down, down]
        divergence = np.select([field == _X, field == _Z], slopes)
        in_solid = np.where(kinds > _Z, divergence, value * (field == kinds))
        in_water = np.select([kinds == _X, kinds == _Z], slopes, value) * (field == PRESSURE)
        return np.where(self._station_wet[chosen, None], in_water, in_solid)

    def _basis(self, places: Real, chosen: Index) -> tuple[Real, Real]:
        order, soft = self._mesh.order, self._station_soft[chosen]
        values, slopes = basis.values(order, places), basis.slopes(order, places)
        if soft.any():
            values[soft] = basis.smoothed(order, places[soft], of_slopes=False)
            slopes[soft] = basis.smoothed(order, places[soft], of_slopes=True)
        return values, slopes
