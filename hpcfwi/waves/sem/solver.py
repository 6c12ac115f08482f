"""The impedance matrix of one frequency, its wavefields, and their derivatives."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import Cells
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.timing import phase
from hpcfwi.survey import Survey
from hpcfwi.waves.elimination import product
from hpcfwi.waves.sem.arrivals import LocalGreenTerms
from hpcfwi.waves.sem.coefficients import Coefficients
from hpcfwi.waves.sem.elements import Elements, Pieces
from hpcfwi.waves.sem.front import LoadsIn, Responses, Visit
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.patch import Patch
from hpcfwi.waves.sem.stations import Stations
from hpcfwi.waves.sem.tree import grow


class ElasticSolver:
    """All that one frequency needs and that does not depend on the medium.

    The ranks of a `group` make all calls together. Each holds some of the elements, and gets its
    own shots' data and its own elements' part of an adjoint.
    """

    def __init__(
        self,
        mesh: Mesh,
        cells: Cells,
        survey: Survey,
        omega: complex,
        direct: DirectSolver,
        group: Communicator | None = None,
    ) -> None:
        self.cells, self.survey, self.direct, self.group = (
            cells,
            survey,
            direct,
            group or Communicator(),
        )
        self.omega, self.coefficients = complex(omega), Coefficients(cells, complex(omega))
        self.stations, self.patches = Stations(mesh, cells, survey), list[Patch]()
        along_z = cache(lambda run: Pieces(mesh.z, run, cells.z, mesh.order))
        along_x = cache(lambda run: Pieces(mesh.x, run, cells.x, mesh.order))

        def patch(box: Box) -> Patch:
            pieces = along_z(box.rows), along_x(box.columns)
            fields = mesh.fields[box.rows.start]
            elements = Elements(*pieces, cells.shape[1], mesh.order, self.omega, fields)
            self.patches.append(Patch(mesh, box, elements, self.stations))
            return self.patches[-1]

        self.skeleton = grow(mesh, len(self.stations), self.group, patch)

    def own(self, shots: range) -> range:
        """The shots whose data this rank gets."""
        return self.skeleton.subdomains[0].shots(shots)

    @property
    def reports(self) -> bool:
        """Whether this is the first of the ranks that get the same data."""
        return self.skeleton.partners.is_root

    def factorise(self, medium: Real, wavefields: bool = True) -> "Impedance":
        """`medium` holds bulk modulus, shear modulus and density, [property, z, x].

        Data alone need no `wavefields`, and then far less memory.
        """
        return Impedance(self, medium, wavefields)


class Impedance:
    """The factorised matrix of one medium, which serves all shots. Close it after use.

    Data are [component, shot, receiver]. Strengths and traces are [station and padding, shot].
    """

    def __init__(self, solver: ElasticSolver, medium: Real, wavefields: bool) -> None:
        self.solver, skeleton = solver, solver.skeleton
        components, sources, receivers = solver.survey.shape
        self.responses: Responses = {}
        arrivals, self._loads = LocalGreenTerms(components * receivers, sources), []
        coefficients, parts = solver.coefficients.of(medium), []
        #: [station, 1]
        self.gains = solver.stations.gains(
            coefficients, solver.omega, solver.coefficients.pressure
        )[:, None]
        self.buried_moduli = coefficients[0].flat[solver.stations.buried_in]
        for front, rows, _ in skeleton:
            body = front.condense(coefficients, arrivals, self.responses if wavefields else None)
            self._loads.append(body.loads.copy())
            parts.append(skeleton.upper(rows, body.stiffness))
        while len(parts) > 1:
            parts.append(parts.pop(0) + parts.pop(0))
        self._arrivals = solver.group.allreduce(arrivals.values)
        self.factor = solver.direct.factorise(parts.pop(), skeleton.partners)

    def data(self, shots: range) -> Complex:
        return self._record(shots, self._on_skeleton(self._firing(shots)))

    def shoot(self, shots: range) -> "Wavefields":
        fields = {}

        def keep(patch: Patch, at_ports: Complex) -> None:
            fields[patch] = patch.fields(self.responses[patch], at_ports)

        data = self._record(shots, self.spread(self._firing(shots), keep))
        return Wavefields(self, shots, data, fields)

    def spread(self, strengths: Complex, visit: Visit) -> Complex:
        """Hand each patch its part of the stations' field. Returns the field on the skeleton."""
        on_skeleton = self._on_skeleton(strengths)
        with phase("solves"):
            for front, rows, stations in self.solver.skeleton:
                at_ports = np.concatenate([on_skeleton[rows], strengths[stations]])
                front.spread(self.responses, at_ports, visit)
        return on_skeleton

    def gather(self, shots: range, loads_in: LoadsIn) -> Complex:
        """The data that loads in the patches cause."""
        traces = self.blank(shots)
        loads = np.zeros((self.solver.skeleton.size, traces.shape[1]), complex)
        with phase("solves"):
            for front, rows, stations in self.solver.skeleton:
                on_ports = front.gather(self.responses, loads_in, len(shots))
                loads[rows] += on_ports[: front.edge]
                traces[stations] = on_ports[front.edge :]
        return self._as_data(traces, self._solve(loads))

    def blank(self, shots: range) -> Complex:
        return np.zeros((len(self.solver.stations) + 1, len(self.solver.own(shots))), complex)

    def close(self) -> None:
        self.factor.close()

    def _firing(self, shots: range) -> Complex:
        strengths, own = self.blank(shots), self.solver.own(shots)
        sources = len(self._arrivals) + np.array(own, int)
        strengths[sources, np.arange(len(own))] = self.gains[sources, 0]
        return strengths

    def _on_skeleton(self, strengths: Complex) -> Complex:
        loads = np.zeros((self.solver.skeleton.size, strengths.shape[1]), complex)
        with phase("solves"):
            for (_, rows, stations), unit in zip(self.solver.skeleton, self._loads, strict=True):
                acting = np.flatnonzero(strengths[stations].any(axis=1))
                loads[rows] += product(unit[:, acting], strengths[stations[acting]])
        return self._solve(loads)

    def _solve(self, loads: Complex) -> Complex:
        return np.ascontiguousarray(self.factor.solve(loads)) if loads.size else loads

    def _record(self, shots: range, on_skeleton: Complex) -> Complex:
        traces, own, count = self.blank(shots), self.solver.own(shots), len(self._arrivals)
        if self.solver.reports:
            traces[:count] = self._arrivals[:, own] * self.gains[count:][own].T
        return self._as_data(traces, on_skeleton)

    def _as_data(self, traces: Complex, on_skeleton: Complex) -> Complex:
        """Add what the skeleton's field gives the receivers to what came from inside."""
        solver, (components, _, receivers) = self.solver, self.solver.survey.shape
        with phase("solves"):
            for (_, rows, stations), unit in zip(solver.skeleton, self._loads, strict=True):
                traces[stations] += product(unit.T, on_skeleton[rows])
        traces = solver.skeleton.partners.allreduce(traces[: len(self._arrivals)])
        traces *= self.gains[: len(traces)]
        return traces.reshape(components, receivers, traces.shape[1]).swapaxes(1, 2)


@dataclass(frozen=True)
class Wavefields:
    """The fields of some shots in this rank's solid elements, and the data of its own shots."""

    impedance: Impedance
    shots: range
    data: Complex
    fields: dict[Patch, Complex]

    def jacobian(self, change: Real) -> Complex:
        """The change of the data for a small change of the medium: -R A^-1 dA u."""
        impedance, solver = self.impedance, self.impedance.solver
        coefficients = solver.coefficients.change(change)

        def scatter(patch: Patch) -> Complex:
            return patch.scatter(impedance.responses[patch], self.fields[patch], coefficients)

        scattered, buried = -impedance.gather(self.shots, scatter), self._buried()
        stiffening = coefficients[0].flat[solver.stations.buried_in] / impedance.buried_moduli
        scattered[buried] += stiffening[:, None] * self.data[buried]
        return scattered

    def adjoint(self, residuals: Complex) -> Real:
        """Re(J^H residuals), as [property, z, x]."""
        impedance, solver = self.impedance, self.impedance.solver
        total = np.zeros((3, *solver.cells.shape), solver.coefficients.dtype)
        forces = np.concatenate(residuals.conj().swapaxes(1, 2))
        strengths = impedance.blank(self.shots)
        strengths[: len(forces)] = -impedance.gains[: len(forces)] * forces

        def correlate(patch: Patch, adjoint: Complex) -> None:
            patch.correlate(impedance.responses[patch], self.fields[patch], adjoint, total)

        impedance.spread(strengths, correlate)
        if solver.reports:
            buried = self._buried()
            own = np.sum(residuals[buried].conj() * self.data[buried], 1) / impedance.buried_moduli
            own = own if np.iscomplexobj(total) else own.real
            np.add.at(total[0].ravel(), solver.stations.buried_in, own)
        return solver.coefficients.gradient(total)

    def _buried(self) -> tuple[Index, slice, Index]:
        """Into data: the hydrophones whose gain is the modulus of the rock around them."""
        components, receivers = np.divmod(self.impedance.solver.stations.buried, self.data.shape[2])
        return components, slice(None), receivers
