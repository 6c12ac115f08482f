"""The matrix of the traces at one frequency, and the data that follow from it."""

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
    """The ranks of the `group` divide the triangles, and all get all data."""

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
        """This rank's."""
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
        return Factorisation(self, model, table, lambda own: moments[..., own], self._projection)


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
        self._solver, mesh, group, own = solver, solver.mesh, solver.group, solver.triangles
        self._elements, (components, sources, receivers) = (
            Elements(mesh, moments),
            solver.survey.shape,
        )
        stations = Stations(mesh, model.cells, solver.survey, solver.omega)
        self._interiors = projection and Interiors(
            mesh, projection, stations, model, table, solver.omega
        )
        upper = _assemble([*self._condensed(own), self._sea_floor(own)], (mesh.unknowns,) * 2)
        # The flow's rows may be many decades smaller than the others.
        scale = abs(group.allreduce(upper.diagonal())) ** -0.5
        upper.data *= np.repeat(scale, np.diff(upper.indptr)) * scale[upper.indices]
        self.factor = solver.direct.factorise(upper, group)

        hosts, weights, self._scale = stations.hosts, stations.weights(table), scale[:, None]
        self._arrivals = np.zeros((components * receivers, sources), complex)
        entries = self._loads(np.intersect1d(hosts, own), hosts, weights)
        loads = _assemble([*entries], (len(hosts), mesh.unknowns))
        loads.data *= scale[loads.indices]
        self._hearing, self._firing = loads[:-sources], loads[-sources:]

    def data(self, shots: range) -> Complex:
        return self._record(shots, self._fire(shots), self._arrivals[:, shots])

    def solve(self, shots: range) -> "Wavefields":
        assert self._interiors
        traces, firing = self._fire(shots), np.eye(self._firing.shape[0], len(shots), -shots.start)
        strengths = np.vstack([np.zeros((len(self._arrivals), len(shots))), firing])
        fields = self._interiors.fields(self._scale * traces, strengths)
        data = self._record(shots, traces, self._arrivals[:, shots])
        return Wavefields(
            self, self._interiors, self._solver.survey, shots, data, fields, strengths
        )

    def sweep_up(self, shots: range, loads: Complex, heard: Complex) -> Complex:
        """The data of loads on the traces, with what the stations have `heard` inside."""
        traces = self.factor.solve(self._scale * loads)
        return self._record(shots, traces, heard[: len(self._arrivals)])

    def sweep_down(self, strengths: Complex) -> Complex:
        """The traces of the receivers' strengths, [station, shot]."""
        return self._scale * self.factor.solve(self._hearing.T @ strengths[: len(self._arrivals)])

    def close(self) -> None:
        self.factor.close()

    def _fire(self, shots: range) -> Complex:
        return self.factor.solve(self._firing[shots.start : shots.stop].toarray().T)

    def _record(self, shots: range, traces: Complex, inside: Complex) -> Complex:
        with phase("solves"):
            used = np.unique(self._hearing.indices)
            heard = inside + self._hearing[:, used] @ traces[used]
        survey = self._solver.survey
        dense = heard.reshape(len(survey.components), -1, len(shots)).swapaxes(1, 2)
        return self._solver.group.allreduce(survey.to_table(dense, shots))

    def _batches(self, triangles: Index) -> Iterator[Index]:
        """Those in a batch are of one kind, and all absorb or none does."""
        mesh = self._solver.mesh
        classes = 2 * mesh.kinds[triangles] + mesh.triangles.absorbing[triangles]
        for own in np.unique(classes):
            alike, size = triangles[classes == own], len(unknowns(mesh.order, FIELDS[own // 2])[0])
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
                own := np.concatenate([*map(lambda a, b: copies[a:b], starts, stops)])
            )
            matrices, (rows, columns) = (
                self._elements.matrices(batch),
                np.triu_indices(ports.shape[1]),
            )
            with phase("factorisation"):
                body, response = condense(Body(matrices, matrices[..., :0]), ports.shape[1])
            if self._interiors:
                self._interiors.add_triangles(own, np.repeat(response, stops - starts, axis=0))
            values = np.repeat(body.stiffness[:, rows, columns], stops - starts, axis=0)
            ports = ports.astype(np.int32)
            yield values, ports[:, rows], ports[:, columns]

    def _sea_floor(self, triangles: Index) -> _Entries:
        """p v . n + q u . n, where the normal points from rock into water."""
        mesh, shapes = self._solver.mesh, self._solver.mesh.triangles
        wet, sides = triangles[mesh.kinds[triangles] == WATER], shapes.edges[1]
        chosen, side = np.nonzero(shapes.beside(mesh.kinds != WATER)[sides[wet]])
        corners, numbers = (
            shapes.stretched[shapes.corners[wet[chosen]]],
            mesh.numbers[sides[wet[chosen], side]],
        )
        start, end = corners[np.arange(len(side)), SIDES[side].T]
        normals = (end - start)[:, ::-1] * [1, -1]
        normals *= np.sign(np.sum(normals.real * (corners.mean(axis=1) - start).real, 1))[:, None]
        rows = (mesh.order + 1) * numbers[..., None] + np.arange(mesh.order + 1)
        values = (
            pressure_unit(self._solver.omega) * normals[..., None] * reference(mesh.order).weights
        )
        return values, rows[:, :2], rows[:, [2, 2]]

    def _loads(self, triangles: Index, hosts: Index, weights: Complex) -> Iterator[_Entries]:
        """Of the stations on the traces. Adds what passes inside a triangle to the arrivals."""
        mesh, receivers = self._solver.mesh, len(self._arrivals)
        for batch in self._batches(triangles):
            field, place = unknowns(mesh.order, FIELDS[mesh.kinds[batch[0]]])
            matrices = self._elements.matrices(batch)
            for host, matrix, ports in zip(batch, matrices, mesh.ports(batch), strict=True):
                (own,), edge = np.nonzero(hosts == host), len(ports)
                loads, hears = weights[own[:, None], field, place].T, own < receivers
                body, response = condense(Body(matrix, loads), edge)
                pairs = np.ix_(own[hears], own[~hears] - receivers)
                self._arrivals[pairs] = loads[edge:, hears].T @ response[:, edge:][:, ~hears]
                if self._interiors:
                    self._interiors.add_stations(host, own, response[:, edge:])
                rows, columns = np.broadcast_arrays(own, ports[:, None])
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
    """Lets go of the parts."""

    def joined(k: int, kind: type) -> Complex:
        return np.concatenate([np.zeros(0, kind), *(part[k].ravel() for part in parts)], dtype=kind)

    values, rows, columns = joined(0, complex), joined(1, np.int32), joined(2, np.int32)
    parts.clear()
    (dropped,) = np.nonzero((rows | columns) < 0)
    values[dropped] = rows[dropped] = columns[dropped] = 0
    return coo_array((values, (rows, columns)), shape).tocsr()
