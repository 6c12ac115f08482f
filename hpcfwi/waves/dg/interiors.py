"""The fields inside the triangles, and what a change of the medium does with them.

A datum is r^T A^-1 f, for the whole matrix A and the weights r and f of a receiver and a source.
All three depend on the medium. Fields are [triangle, field, unknown of a field, shot].
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import EarthModel
from hpcfwi.hpc.timing import phase
from hpcfwi.rock.dual import slopes
from hpcfwi.waves.dg.elements import Coefficients, Shapes
from hpcfwi.waves.dg.mesh import Mesh
from hpcfwi.waves.dg.moments import Projection
from hpcfwi.waves.dg.stations import Stations
from hpcfwi.waves.elimination import product, transposed


class Interiors:
    """The factorisation adds its triangles, and then the stations in them."""

    def __init__(
        self,
        mesh: Mesh,
        projection: Projection,
        stations: Stations,
        model: EarthModel,
        table: Complex,
        omega: complex,
    ) -> None:
        self._mesh, self._projection, self._stations = mesh, projection, stations
        self._model, self._table, self._omega = model, table, omega
        self._batches: list[_Batch] = []
        self._places: dict[int, tuple[_Batch, int]] = {}

    def add_triangles(self, triangles: Index, response: Complex) -> None:
        self._batches.append(batch := _Batch(self._mesh, triangles, response))
        self._places |= {triangle: (batch, k) for k, triangle in enumerate(triangles.tolist())}

    def add_stations(self, host: int, numbers: Index, response: Complex) -> None:
        batch, place = self._places[host]
        batch.stations.append((place, numbers, response))

    def fields(self, on_edges: Complex, strengths: Complex) -> list[Complex]:
        with phase("solves"):
            on_edges = np.vstack([on_edges, 0 * on_edges[:1]])
            return [batch.fields(on_edges, strengths) for batch in self._batches]

    def scatter(
        self, fields: list[Complex], strengths: Complex, change: Real
    ) -> tuple[Complex, Complex]:
        """Return the scattered loads on the edges, and what each station records besides."""
        change = change.reshape(len(change), -1)
        moments = self._projection.of(np.einsum("pc,pck->ck", change, self._slopes))
        weights = np.einsum("ps,psfu->sfu", change[:, self._stations.cells], self._weight_slopes)
        loads = np.zeros((self._mesh.unknowns + 1, strengths.shape[1]), complex)
        recorded = np.zeros(strengths.shape, complex)
        with phase("dense_products"):
            for batch, field in zip(self._batches, fields, strict=True):
                forces = batch.apply(-moments[..., batch.triangles], field)
                for place, numbers, local in batch.weights(weights):
                    forces[place] += np.tensordot(local, strengths[numbers], (0, 0))
                    recorded[numbers] += np.tensordot(local, field[place], 2)
                batch.condense(forces, loads, recorded)
        return loads[:-1], recorded

    def correlate(
        self, fields: list[Complex], sources: Complex, adjoint: list[Complex], residuals: Complex
    ) -> Real:
        """The transpose of `scatter` and the solve after it, as [property, z, x]."""
        count = len(self._batches[0].shapes.unit.products)
        moments = np.zeros((self._table.shape[1], count, len(self._mesh.kinds)), complex)
        weights = np.zeros(self._weight_slopes.shape[1:], complex)
        with phase("dense_products"):
            for batch, one, other in zip(self._batches, fields, adjoint, strict=True):
                moments[..., batch.triangles] = batch.correlate(other, one)
                for place, numbers, _ in batch.stations:
                    both = one[place] @ residuals[numbers].T + other[place] @ sources[numbers].T
                    weights[np.ix_(numbers, np.array(batch.shapes.fields))] = np.moveaxis(
                        both, 2, 0
                    )
        gradient = -np.einsum("ck,pck->pc", self._projection.transposed(moments), self._slopes).real
        local = np.einsum("sfu,psfu->sp", weights, self._weight_slopes).real
        np.add.at(gradient.T, self._stations.cells, local)
        return gradient.reshape(-1, *self._model.cells.shape)

    @cached_property
    def _slopes(self) -> Complex:
        """[property, cell, coefficient]"""
        cells, tangents = self._model.cells, self._model.tangents(self._omega)
        with np.errstate(all="ignore"):
            table = np.array(
                [slopes(Coefficients.of(t, self._omega), cells.shape) for t in tangents]
            )
        return transposed(np.where(cells.fixed, 0, table).reshape(*table.shape[:2], -1)).copy()

    @cached_property
    def _weight_slopes(self) -> Complex:
        return np.array([self._stations.weights(self._table, slope) for slope in self._slopes])


class _Batch:
    """Triangles of one kind, with the `response` of their interiors to their edge unknowns."""

    def __init__(self, mesh: Mesh, triangles: Index, response: Complex) -> None:
        self.triangles, self.shapes, self._response = triangles, Shapes(mesh, triangles), response
        self._ports, unit = mesh.ports(triangles) % (mesh.unknowns + 1), self.shapes.unit
        self._rows, places = np.unique(self._ports, return_inverse=True)
        self._sum = csr_array((np.ones(places.size), (places.ravel(), np.arange(places.size))))
        self._gradients = self.shapes.gradients.reshape(len(triangles), 2 * unit.inside, -1)
        #: The place of a triangle, its stations, and its interior's response to those.
        self.stations: list[tuple[int, Index, Complex]] = []

    def fields(self, on_edges: Complex, strengths: Complex) -> Complex:
        edges, count = on_edges[self._ports], len(self.shapes.fields)
        inside = self._response @ edges
        for place, numbers, response in self.stations:
            inside[place] += response @ strengths[numbers]
        shape = len(edges), count, -1, on_edges.shape[1]
        sides = edges.reshape(len(edges), 3, *shape[1:]).swapaxes(1, 2)
        return np.concatenate([sides.reshape(shape), inside.reshape(shape)], axis=2)

    def condense(self, forces: Complex, loads: Complex, recorded: Complex) -> None:
        """The transpose of `fields`, which adds to the last two."""
        (triangles, count, _, shots), n_edge = forces.shape, self.shapes.unit.n_edge
        inside = forces[:, :, n_edge:].reshape(triangles, -1, shots)
        edges = forces[:, :, :n_edge].reshape(triangles, count, 3, -1, shots).swapaxes(1, 2)
        edges = edges.reshape(triangles, -1, shots) + transposed(self._response) @ inside
        loads[self._rows] += self._sum @ edges.reshape(-1, shots)
        for place, numbers, response in self.stations:
            recorded[numbers] += response.T @ inside[place]

    def weights(self, weights: Complex) -> Iterator[tuple[int, Index, Complex]]:
        """Yield the weights of the stations in each triangle, unless they all vanish."""
        for place, numbers, _ in self.stations:
            if (local := weights[numbers][:, self.shapes.fields]).any():
                yield place, numbers, local

    def apply(self, moments: Complex, fields: Complex) -> Complex:
        """The matrices of these moments times the fields."""
        shapes, unit, (parts, jumps) = self.shapes, self.shapes.unit, self._derived(fields)
        masses, sums = shapes.masses(moments), dict[tuple[int, int], Complex]()
        for test, name, trial in shapes.terms:
            sums[test] = sums.get(test, 0) + masses[name] @ parts[trial]
        jumps = jumps * shapes.impedances(moments)[self._jumps].swapaxes(0, 1)[..., None, None]
        forces = product(unit.differences.T, jumps.reshape(*fields.shape[:2], unit.n_edge, -1))
        for k, field in enumerate(shapes.fields):
            slopes = np.concatenate([sums[field, 0], sums[field, 1]], axis=1)
            forces[:, k] += product(transposed(self._gradients), slopes)
            forces[:, k, unit.n_edge :] += sums[field, 2]
        return forces

    def correlate(self, tests: Complex, trials: Complex) -> Complex:
        """The derivative of tests . apply(moments, trials) by the moments."""
        shapes, unit = self.shapes, self.shapes.unit
        (first, first_jumps), (second, second_jumps) = self._derived(tests), self._derived(trials)
        masses = np.zeros(
            (len(Coefficients._fields), len(tests), unit.inside, unit.inside), complex
        )
        for test, name, trial in shapes.terms:
            masses[Coefficients._fields.index(name)] += first[test] @ transposed(second[trial])
        masses = np.ascontiguousarray(transposed(masses.reshape(len(masses), len(tests), -1)))
        moments = product(unit.products, masses) * shapes.areas
        sides = np.einsum("tfsqn,tfsqn->fts", first_jumps, second_jumps)
        for jump, coefficient, factors in shapes.penalties:
            moments[coefficient, 0] += np.sum(sides[self._jumps == jump] * factors, axis=(0, 2))
        return moments

    @property
    def _jumps(self) -> Index:
        return np.array(self.shapes.fields) // 2

    def _derived(self, fields: Complex) -> tuple[dict[tuple[int, int], Complex], Complex]:
        """Polynomials by field and operator, and jumps [triangle, field, side, node, shot]."""
        unit, parts = self.shapes.unit, dict[tuple[int, int], Complex]()
        slopes = product(self._gradients[:, None], fields)
        for k, field in enumerate(self.shapes.fields):
            derived = (
                slopes[:, k, : unit.inside],
                slopes[:, k, unit.inside :],
                fields[:, k, unit.n_edge :],
            )
            parts |= {(field, operator): values for operator, values in enumerate(derived)}
        jumps = product(unit.differences, fields)
        return parts, jumps.reshape(*fields.shape[:2], 3, unit.order + 1, -1)
