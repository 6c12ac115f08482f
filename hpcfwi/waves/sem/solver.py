"""The impedance matrix of one frequency, its wavefields, and their derivatives."""

from collections.abc import Callable, Iterator
from itertools import pairwise, product

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Real
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.world import World
from hpcfwi.survey import Cells, Survey
from hpcfwi.waves.sem.elements import Elements, Pieces
from hpcfwi.waves.sem.mesh import Axis, Mesh
from hpcfwi.waves.sem.patch import CondensedPatch, Patch
from hpcfwi.waves.sem.skeleton import Pattern, edge_unknowns
from hpcfwi.waves.sem.stations import Stations

_SOURCES = {"force_x": "x", "force_z": "z", "explosion": "divergence"}


class ElasticSolver:
    """All that one frequency needs and that does not depend on the medium.

    The ranks of a `group` make all calls together. Each holds some of the elements, and gets all
    the data but only its own elements' part of an adjoint.
    """

    def __init__(
        self,
        mesh: Mesh,
        cells: Cells,
        survey: Survey,
        omega: complex,
        direct: DirectSolver,
        group: World | None = None,
    ) -> None:
        self.cells, self.survey, self.direct = cells, survey, direct
        self.group, self.size, unknowns = group or World(), mesh.edge_unknowns, edge_unknowns(mesh)
        sources = Stations(mesh, survey.sources, [_SOURCES[survey.kind]])
        receivers = Stations(mesh, survey.receivers, [name[1] for name in survey.components])
        #: from displacement to each component, [component, 1, 1]
        self.gains = np.array([[[-1j * omega if c[0] == "v" else 1]] for c in survey.components])

        side = max(2, round(300 / (mesh.order + 1) ** 2))
        along_z, along_x = (
            [(run, Pieces(axis, run, edges, mesh.order)) for run in _runs(axis, side)]
            for axis, edges in ((mesh.z, cells.z), (mesh.x, cells.x))
        )
        pairs = list(product(along_z, along_x))
        self.patches = [
            Patch(
                (rows, columns),
                Elements(z, x, cells.shape[1], mesh.order, complex(omega)),
                unknowns[rows, columns].reshape(-1, 8 * mesh.order),
                sources.within(rows, columns),
                receivers.within(rows, columns),
            )
            for (rows, z), (columns, x) in pairs[self.group.rank :: self.group.size]
        ]
        edges = [np.zeros((0, 8 * mesh.order), int), *(patch.edges for patch in self.patches)]
        self.pattern = Pattern(self.size, np.vstack(edges))

    def factorise(self, medium: Real) -> "Impedance":
        """`medium` holds bulk modulus, shear modulus and density, [property, z, x]."""
        return Impedance(self, medium)


class Impedance:
    """The factorised matrix of one medium, which serves all shots. Close it after use."""

    def __init__(self, solver: ElasticSolver, medium: Real) -> None:
        self.solver = solver
        self.patches: list[CondensedPatch] = []

        def condense(patch: Patch) -> Complex:
            self.patches.append(CondensedPatch(patch, medium, solver.size))
            return vars(self.patches[-1]).pop("stiffness")

        matrix = solver.pattern.assemble(map(condense, solver.patches))
        components, sources, receivers = solver.survey.shape
        #: condensed loads, [station, unknown of the skeleton]
        self.sources = self._loads("sources", sources)
        self.receivers = self._loads("receivers", components * receivers)
        self._heard = np.unique(self.receivers.indices)
        self._near_receivers = self.receivers[:, self._heard]
        self.factor = solver.direct.factorise(matrix, solver.group)

    def shoot(self, shots: range) -> "Wavefields":
        return Wavefields(self, shots)

    def sample(self, on_skeleton: Complex) -> Complex:
        """receivers @ on_skeleton, touching only the unknowns beside them."""
        return self._near_receivers @ on_skeleton[self._heard]

    def spread(self, forces: Complex) -> Complex:
        """The transpose of `sample`, laid out as direct solvers want it."""
        loads = np.zeros((self.solver.size, forces.shape[1]), complex, order="F")
        loads[self._heard] = self._near_receivers.T @ forces
        return loads

    def close(self) -> None:
        self.factor.close()

    def _loads(self, stations: str, count: int) -> csr_array:
        parts = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        parts += [patch.edge_loads(getattr(patch.patch, stations)) for patch in self.patches]
        values, unknowns, numbers = map(np.concatenate, zip(*parts, strict=True))
        real = numbers < count
        shape = count, self.solver.size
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
        size, ports = self._solver.size, self._ports(np.zeros)
        for patch, fields in self._each():
            patch.scatter(change, fields, ports)
        on_skeleton = self._impedance.factor.solve(ports[:size])
        return -self._as_data(self._impedance.sample(on_skeleton) + ports[size:-1])

    def adjoint(self, residuals: Complex) -> Real:
        """Re(J^H residuals), as [property, z, x]."""
        size, ports = self._solver.size, self._ports(np.empty)
        forces = -(self._solver.gains * residuals.conj()).swapaxes(1, 2).reshape(-1, ports.shape[1])
        on_skeleton = self._impedance.factor.solve(self._impedance.spread(forces))
        np.conjugate(on_skeleton, out=ports[:size])
        ports[size:-1], ports[-1] = forces.conj(), 0
        gradient = np.zeros((3, *self._solver.cells.shape))
        for patch, fields in self._each():
            patch.correlate(ports, fields, gradient)
        return gradient

    def _each(self) -> Iterator[tuple[CondensedPatch, Complex]]:
        return zip(self._impedance.patches, self._fields, strict=True)

    def _ports(self, make: Callable[..., Complex]) -> Complex:
        return make((sum(self._impedance.receivers.shape) + 1, self.data.shape[1]), complex)

    def _as_data(self, traces: Complex) -> Complex:
        gains, traces = self._solver.gains, self._solver.group.sum_everywhere(traces)
        return gains * traces.reshape(len(gains), -1, traces.shape[1]).swapaxes(1, 2)


def _runs(axis: Axis, longest: int) -> Iterator[slice]:
    """Short runs of elements, none of which mixes absorbing ones with others."""
    for start, stop in pairwise((0, axis.inner.start, axis.inner.stop, len(axis))):
        bounds = np.linspace(start, stop, -((start - stop) // longest) + 1).astype(int)
        yield from (slice(int(low), int(high)) for low, high in pairwise(bounds))
