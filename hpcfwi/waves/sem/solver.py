"""The impedance matrix of one frequency, its wavefields, and their derivatives."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Real
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.survey import Cells, Survey
from hpcfwi.waves.sem.elements import Elements, Pieces
from hpcfwi.waves.sem.mesh import Axis, Mesh
from hpcfwi.waves.sem.patch import CondensedPatch, Patch
from hpcfwi.waves.sem.skeleton import Skeleton
from hpcfwi.waves.sem.stations import Stations

_SOURCES = {"force_x": "x", "force_z": "z", "explosion": "divergence"}


class ElasticSolver:
    """All that one frequency needs and that does not depend on the medium."""

    def __init__(
        self, mesh: Mesh, cells: Cells, survey: Survey, omega: complex, direct: DirectSolver
    ) -> None:
        self.cells, self.survey, self.direct = cells, survey, direct
        self.skeleton = Skeleton(mesh)
        sources = Stations(mesh, survey.sources, [_SOURCES[survey.kind]])
        receivers = Stations(mesh, survey.receivers, [name[1] for name in survey.components])
        #: from displacement to each component, [component, 1, 1]
        self.gains = np.array([[[-1j * omega if c[0] == "v" else 1]] for c in survey.components])

        side = max(2, round(300 / (mesh.order + 1) ** 2))
        along_z, along_x = (
            [(run, Pieces(axis, run, edges, mesh.order)) for run in _runs(axis, side)]
            for axis, edges in ((mesh.z, cells.z), (mesh.x, cells.x))
        )
        self.patches = [
            Patch(
                (rows, columns),
                Elements(z, x, cells.shape[1], mesh.order, complex(omega)),
                self.skeleton.unknowns[rows, columns].reshape(-1, 8 * mesh.order),
                sources.within(rows, columns),
                receivers.within(rows, columns),
            )
            for rows, z in along_z
            for columns, x in along_x
        ]

    def factorise(self, medium: Real) -> "Impedance":
        """`medium` holds bulk modulus, shear modulus and density, [property, z, x]."""
        return Impedance(self, medium)


class Impedance:
    """The factorised matrix of one medium, which serves all shots. Close it after use."""

    def __init__(self, solver: ElasticSolver, medium: Real) -> None:
        self.solver, skeleton = solver, solver.skeleton
        matrix = skeleton.empty_matrix()
        self.patches = []
        for patch in solver.patches:
            self.patches.append(condensed := CondensedPatch(patch, medium, skeleton.size))
            skeleton.add(matrix, patch.where, condensed.stiffness)
            del condensed.stiffness
        components, sources, receivers = solver.survey.shape
        #: condensed loads, [station, unknown of the skeleton]
        self.sources = self._loads("sources", sources)
        self.receivers = self._loads("receivers", components * receivers)
        self.factor = solver.direct.factorise(matrix)

    def shoot(self, shots: range) -> "Wavefields":
        return Wavefields(self, shots)

    def close(self) -> None:
        self.factor.close()

    def _loads(self, stations: str, count: int) -> csr_array:
        parts = [patch.edge_loads(getattr(patch.patch, stations)) for patch in self.patches]
        values, unknowns, numbers = map(np.concatenate, zip(*parts, strict=True))
        real = numbers < count
        shape = count, self.solver.skeleton.size
        return csr_array((values[real].astype(complex), (numbers[real], unknowns[real])), shape)


class Wavefields:
    """The fields of some shots. Data are [component, shot, receiver]."""

    def __init__(self, impedance: Impedance, shots: range) -> None:
        self._impedance, self._solver = impedance, impedance.solver
        loads = impedance.sources[shots.start : shots.stop].toarray().T
        on_skeleton = np.ascontiguousarray(impedance.factor.solve(loads))
        self._fields = [patch.fields(on_skeleton, shots.start) for patch in impedance.patches]
        traces = np.zeros((impedance.receivers.shape[0] + 1, len(shots)), complex)
        for patch, fields in self._each():
            patch.record(fields, traces)
        self.data = self._as_data(traces[:-1])

    def jacobian(self, change: Real) -> Complex:
        """The change of the data for a small change of the medium: -R A^-1 dA u."""
        size, ports = self._solver.skeleton.size, self._ports()
        for patch, fields in self._each():
            patch.scatter(change, fields, ports)
        on_skeleton = self._impedance.factor.solve(ports[:size])
        return -self._as_data(self._impedance.receivers @ on_skeleton + ports[size:-1])

    def adjoint(self, residuals: Complex) -> Real:
        """Re(J^H residuals), as [property, z, x]."""
        size, ports = self._solver.skeleton.size, self._ports()
        forces = -(self._solver.gains * residuals.conj()).swapaxes(1, 2).reshape(-1, ports.shape[1])
        on_skeleton = self._impedance.factor.solve(self._impedance.receivers.T @ forces)
        np.conjugate(on_skeleton, out=ports[:size])
        ports[size:-1] = forces.conj()
        gradient = np.zeros((3, *self._solver.cells.shape))
        for patch, fields in self._each():
            patch.correlate(ports, fields, gradient)
        return gradient

    def _each(self) -> Iterator[tuple[CondensedPatch, Complex]]:
        return zip(self._impedance.patches, self._fields, strict=True)

    def _ports(self) -> Complex:
        return np.zeros((sum(self._impedance.receivers.shape) + 1, self.data.shape[1]), complex)

    def _as_data(self, traces: Complex) -> Complex:
        gains = self._solver.gains
        return gains * traces.reshape(len(gains), -1, traces.shape[1]).swapaxes(1, 2)


def _runs(axis: Axis, longest: int) -> Iterator[slice]:
    """Short runs of elements, none of which mixes absorbing ones with others."""
    for start, stop in pairwise((0, axis.inner.start, axis.inner.stop, len(axis))):
        bounds = np.linspace(start, stop, -((start - stop) // longest) + 1).astype(int)
        yield from (slice(int(low), int(high)) for low, high in pairwise(bounds))
