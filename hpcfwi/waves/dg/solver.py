"""The matrix of the edge unknowns at one frequency, and the data that follow from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import coo_array, csr_array

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import EarthModel
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.timing import phase
from hpcfwi.survey import Survey
from hpcfwi.waves.dg.elements import Elements, kinds_of, pressure_unit, tabulate, unknowns
from hpcfwi.waves.dg.interiors import Interiors
from hpcfwi.waves.dg.mesh import FIELDS, WATER, Mesh
from hpcfwi.waves.dg.moments import Projection, sampled
from hpcfwi.waves.dg.reference import SIDES, reference
from hpcfwi.waves.dg.stations import Stations
from hpcfwi.waves.elimination import Body, condense

_BATCH = 2e5  # entries of the matrices that are made at once, which then stay in the cache
#: Values, rows and columns. Those with a row or a column of -1 are dropped.
_Entries = tuple[Complex, Index, Index]


@dataclass
class PorousSolver:
    """A `Solver` of Biot's equations in 2D, by hybridizable discontinuous Galerkin on triangles.

        div stress + omega^2 (density u + fluid_density w) = -f
        -grad p + omega^2 (fluid_density u + flow_density w) = -f_fluid

    `Porous` gives the stress and p. The flow w is eliminated, and the matrix is that of u and p on
    the edges. `omega` is in rad/s. The ranks of a `group` divide the triangles, and get all data.
    """

    mesh: Mesh
    survey: Survey
    omega: complex
    direct: DirectSolver
    group: Communicator
    _projection: Projection | None = None

    def local_shots(self, shots: range) -> range:
        return shots

    @property
    def is_reporting_rank(self) -> bool:
        return self.group.is_root

    @property
    def triangles(self) -> Index:
        """The triangles that this rank holds."""
        return np.array_split(np.arange(len(self.mesh.kinds)), self.group.size)[self.group.rank]

    def factorise(self, model: EarthModel, *, keep_wavefields: bool = True) -> "Factorisation":
        medium = model.porous(self.omega)
        kinds, table = kinds_of(medium).ravel(), tabulate(medium, self.omega)
        if not keep_wavefields:
            return Factorisation(
                self, model, table, partial(sampled, self.mesh, model.cells, kinds, table)
            )
        self._projection = self._projection or Projection(
            self.mesh, model.cells, kinds, self.triangles
        )
        moments = self._projection.of(table)
        return Factorisation(
            self, model, table, lambda chosen: moments[..., chosen], self._projection
        )


class Factorisation:
    """The factorised matrix of one medium, which serves all shots. Close it after use."""

    def __init__(
        self,
        solver: PorousSolver,
        model: EarthModel,
        table: Complex,
        moments: Callable[[Index], Complex],
        projection: Projection | None = None,
    ) -> None:
        self._solver, mesh, group, local = solver, solver.mesh, solver.group, solver.triangles
        self._elements = Elements(mesh, moments)
        components, sources, receivers = solver.survey.shape
        stations = Stations(mesh, model.cells, solver.survey, solver.omega)
        self._interiors = projection and Interiors(
            mesh, projection, stations, model, table, solver.omega
        )
        upper = _assemble([*self._condensed(local), self._sea_floor(local)], (mesh.unknowns,) * 2)
        # The flow's rows may be many decades smaller than the others.
        scale = abs(group.allreduce(upper.diagonal())) ** -0.5
        upper.data *= np.repeat(scale, np.diff(upper.indptr)) * scale[upper.indices]
        self.factor = solver.direct.factorise(upper, group)

        hosts, weights, self._scale = stations.hosts, stations.weights(table), scale[:, None]
        self._local_terms = np.zeros((components * receivers, sources), complex)
        entries = self._loads(np.intersect1d(hosts, local), hosts, weights)
        loads = _assemble([*entries], (len(hosts), mesh.unknowns))
        loads.data *= scale[loads.indices]
        #: The receiver and the source operator, [station, edge unknown].
        self._receivers, self._sources = loads[:-sources], loads[-sources:]

    def data(self, shots: range) -> Complex:
        return self._record(shots, self._solve_sources(shots), self._local_terms[:, shots])

    def solve(self, shots: range) -> "Wavefields":
        assert self._interiors
        on_edges = self._solve_sources(shots)
        sources = np.eye(self._sources.shape[0], len(shots), -shots.start)
        strengths = np.vstack([np.zeros((len(self._local_terms), len(shots))), sources])
        fields = self._interiors.fields(self._scale * on_edges, strengths)
        data = self._record(shots, on_edges, self._local_terms[:, shots])
        return Wavefields(
            self, self._interiors, self._solver.survey, shots, data, fields, strengths
        )

    def sweep_up(self, shots: range, loads: Complex, inside: Complex) -> Complex:
        """Return the data of loads on the edges, plus what the stations record `inside`."""
        on_edges = self.factor.solve(self._scale * loads)
        return self._record(shots, on_edges, inside[: len(self._local_terms)])

    def sweep_down(self, strengths: Complex) -> Complex:
        """Return the edge unknowns that the receivers radiate with strengths [station, shot]."""
        return self._scale * self.factor.solve(
            self._receivers.T @ strengths[: len(self._local_terms)]
        )

    def close(self) -> None:
        self.factor.close()

    def _solve_sources(self, shots: range) -> Complex:
        return self.factor.solve(self._sources[shots.start : shots.stop].toarray().T)

    def _record(self, shots: range, on_edges: Complex, inside: Complex) -> Complex:
        with phase("solves"):
            used = np.unique(self._receivers.indices)
            recorded = inside + self._receivers[:, used] @ on_edges[used]
        survey = self._solver.survey
        dense = recorded.reshape(len(survey.components), -1, len(shots)).swapaxes(1, 2)
        return self._solver.group.allreduce(survey.to_table(dense, shots))

    def _batches(self, triangles: Index) -> Iterator[Index]:
        """Yield batches of triangles of one kind, of which all absorb or none does."""
        mesh = self._solver.mesh
        classes = 2 * mesh.kinds[triangles] + mesh.triangles.absorbing[triangles]
        for label in np.unique(classes):
            alike = triangles[classes == label]
            size = len(unknowns(mesh.order, FIELDS[label // 2])[0])
            yield from np.array_split(alike, -(-len(alike) // int(_BATCH / size**2 + 1)))

    def _condensed(self, triangles: Index) -> Iterator[_Entries]:
        """Triangles of one shape and one rock have one matrix, which is made once."""
        mesh, spans = self._solver.mesh, self._solver.mesh.triangles.spans(triangles)
        digits = np.round(np.arcsinh(1e9 * spans.view(float).reshape(len(spans), 8)), 8)
        rocks = np.where(mesh.materials[triangles] < 0, -1 - triangles, mesh.materials[triangles])
        _, first, shapes = np.unique(np.c_[rocks, digits], True, True, axis=0)
        patterns = triangles[first][shapes.ravel()]
        by_pattern = np.argsort(patterns, kind="stable")
        copies, patterns = triangles[by_pattern], patterns[by_pattern]
        for batch in self._batches(np.unique(patterns)):
            starts, stops = (np.searchsorted(patterns, batch, side) for side in ("left", "right"))
            ports = mesh.ports(
                members := np.concatenate([*map(lambda a, b: copies[a:b], starts, stops)])
            )
            matrices = self._elements.matrices(batch)
            rows, columns = np.triu_indices(ports.shape[1])
            with phase("factorisation"):
                body, response = condense(Body(matrices, matrices[..., :0]), ports.shape[1])
            if self._interiors:
                self._interiors.add_triangles(members, np.repeat(response, stops - starts, axis=0))
            values = np.repeat(body.stiffness[:, rows, columns], stops - starts, axis=0)
            ports = ports.astype(np.int32)
            yield values, ports[:, rows], ports[:, columns]

    def _sea_floor(self, triangles: Index) -> _Entries:
        """p v . n + q u . n, where the normal points from rock into water."""
        mesh, shapes = self._solver.mesh, self._solver.mesh.triangles
        wet, sides = triangles[mesh.kinds[triangles] == WATER], shapes.edges[1]
        chosen, side = np.nonzero(shapes.beside(mesh.kinds != WATER)[sides[wet]])
        corners = shapes.stretched[shapes.corners[wet[chosen]]]
        numbers = mesh.numbers[sides[wet[chosen], side]]
        start, end = corners[np.arange(len(side)), SIDES[side].T]
        normals = (end - start)[:, ::-1] * [1, -1]
        normals *= np.sign(np.sum(normals.real * (corners.mean(axis=1) - start).real, 1))[:, None]
        rows = (mesh.order + 1) * numbers[..., None] + np.arange(mesh.order + 1)
        values = (
            pressure_unit(self._solver.omega) * normals[..., None] * reference(mesh.order).weights
        )
        return values, rows[:, :2], rows[:, [2, 2]]

    def _loads(self, triangles: Index, hosts: Index, weights: Complex) -> Iterator[_Entries]:
        """Yield the stations' loads on the edges, and fill in the local terms of each triangle."""
        mesh, receivers = self._solver.mesh, len(self._local_terms)
        for batch in self._batches(triangles):
            field, place = unknowns(mesh.order, FIELDS[mesh.kinds[batch[0]]])
            matrices = self._elements.matrices(batch)
            for host, matrix, ports in zip(batch, matrices, mesh.ports(batch), strict=True):
                (here,), edge = np.nonzero(hosts == host), len(ports)
                loads, records = weights[here[:, None], field, place].T, here < receivers
                body, response = condense(Body(matrix, loads), edge)
                pairs = np.ix_(here[records], here[~records] - receivers)
                self._local_terms[pairs] = loads[edge:, records].T @ response[:, edge:][:, ~records]
                if self._interiors:
                    self._interiors.add_stations(host, here, response[:, edge:])
                rows, columns = np.broadcast_arrays(here, ports[:, None])
                yield body.loads, rows, columns


@dataclass(frozen=True)
class Wavefields:
    """The fields of some shots in this rank's triangles, and their data."""

    factorisation: Factorisation
    interiors: Interiors
    survey: Survey
    shots: range
    data: Complex
    fields: list[Complex]
    strengths: Complex  # [station, shot]

    def jvec(self, change: Real) -> Complex:
        loads = self.interiors.scatter(self.fields, self.strengths, change)
        return self.factorisation.sweep_up(self.shots, *loads)

    def jtvec(self, residuals: Complex) -> Real:
        dense = self.survey.to_dense(residuals.conj(), self.shots)
        forces, strengths = np.concatenate(dense.swapaxes(1, 2)), 0j * self.strengths
        strengths[: len(forces)] = forces
        adjoint = self.interiors.fields(self.factorisation.sweep_down(strengths), strengths)
        return self.interiors.correlate(self.fields, self.strengths, adjoint, strengths)


def _assemble(parts: list[_Entries], shape: tuple[int, int]) -> csr_array:
    """Sum the parts into one matrix, and let go of them."""

    def joined(k: int, kind: type) -> Complex:
        return np.concatenate([np.zeros(0, kind), *(part[k].ravel() for part in parts)], dtype=kind)

    values, rows, columns = joined(0, complex), joined(1, np.int32), joined(2, np.int32)
    parts.clear()
    (dropped,) = np.nonzero((rows | columns) < 0)
    values[dropped] = rows[dropped] = columns[dropped] = 0
    return coo_array((values, (rows, columns)), shape).tocsr()
