"""The spectral-element matrix of one frequency, its wavefields, and their derivatives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.earth import Cells
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import DirectSolver
from hpcfwi.hpc.timing import phase
from hpcfwi.survey import Survey
from hpcfwi.waves.elimination import product
from hpcfwi.waves.sem.coefficients import Coefficients, Linearised
from hpcfwi.waves.sem.elements import Elements, Pieces
from hpcfwi.waves.sem.frame import frame_of
from hpcfwi.waves.sem.front import LoadsIn, Responses, Visit
from hpcfwi.waves.sem.local_terms import LocalGreenTerms
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.patch import Patch
from hpcfwi.waves.sem.rough import RoughProducts
from hpcfwi.waves.sem.stations import Stations
from hpcfwi.waves.sem.tree import grow


class ElasticSolver:
    """A `Solver` of the 2D elastic and acoustic wave equations, by spectral elements.

        in solids:  div(C : grad u) + omega^2 rho u = -f
        in water:   div(grad p / rho) + omega^2 p / K = 0, away from sources

    The two are coupled at the sea floor. All is in SI units; `omega` is in rad/s, and its imaginary
    part is the damping. Each rank of a `group` holds some of the elements, and gets its local
    shots' data and its elements' part of `jtvec`.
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
        frame = frame_of(cells, mesh.relief_scale)
        self.cells = cells = frame.cells
        self.survey = survey
        self.direct = direct
        self.gains_from_single = mesh.gains_from_single
        self.group = group or Communicator()
        self.omega, self.coefficients = complex(omega), Coefficients(frame, complex(omega))
        self.stations, self.patches = Stations(mesh, frame, survey), list[Patch]()
        along_z = cache(lambda run: Pieces(mesh.z, run, cells.z, mesh.order))
        along_x = cache(lambda run: Pieces(mesh.x, run, cells.x, mesh.order))

        def patch(box: Box) -> Patch:
            pieces = along_z(box.rows), along_x(box.columns)
            fields = mesh.fields[box.rows.start]
            form = self.coefficients.form
            elements = Elements(*pieces, cells.shape[1], mesh.order, self.omega, fields, form)
            self.patches.append(Patch(mesh, box, elements, self.stations))
            return self.patches[-1]

        self.interface = grow(mesh, len(self.stations), self.group, patch)

    def local_shots(self, shots: range) -> range:
        return self.interface.subdomains[0].shots(shots)

    @property
    def is_reporting_rank(self) -> bool:
        return self.interface.partners.is_root

    def factorise(self, medium: Real, *, keep_wavefields: bool = True) -> "Factorisation":
        """Factorise for a model's `properties`, (n_properties, nz, nx)."""
        return Factorisation(self, medium, keep_wavefields)


class Receivers:
    """The operator R of some shots, from values [recording station, shot] to their data."""

    def __init__(self, stations: Stations, shots: range, gains: Complex) -> None:
        self.sensors, self._shape = stations.sensors(shots), (stations.n_recording, len(shots))
        self._matrix, self._gains = stations.interpolation(shots), gains[self.sensors]

    def record(self, at_stations: Complex) -> Complex:
        pairs = np.ascontiguousarray(at_stations).reshape(-1, 1).view(float)
        return self._gains * (self._matrix @ pairs).view(complex).reshape(self._gains.shape)

    def transposed(self, data: Complex) -> Complex:
        pairs = np.ascontiguousarray(self._gains * data).reshape(-1, 1).view(float)
        return (self._matrix.T @ pairs).view(complex).reshape(self._shape)


class Factorisation:
    """The factorised matrix of one medium, which serves all shots. Close it after use.

    The stations' strengths, and what they record, are [station and padding, shot].
    """

    def __init__(self, solver: ElasticSolver, medium: Real, keep_wavefields: bool) -> None:
        self.solver, interface, stations = solver, solver.interface, solver.stations
        self.responses: Responses = {}
        self._cast_responses: Responses = {}
        n_sources = len(solver.survey.sources)
        responses = self.responses if keep_wavefields else None
        local_terms, self._loads = LocalGreenTerms(stations.n_recording, n_sources), []
        self.linearised, parts = Linearised(solver.coefficients, medium), []
        coefficients = self.linearised.values
        self._gains, places = stations.gains(solver.coefficients, coefficients)
        self.source_gains = self._gains[-n_sources:]
        varied = places < solver.coefficients.form.n_varied * coefficients[0].size
        self._gain_places = np.where(varied, places, -1)
        self._gain_coefficients = coefficients.flat[places]
        del self.linearised.values
        for front, rows, _ in interface:
            body = front.condense(coefficients, local_terms, responses)
            self._loads.append(body.loads.copy())
            parts.append(interface.upper(rows, body.stiffness))
        while len(parts) > 1:
            parts.append(parts.pop(0) + parts.pop(0))
        self._local_terms = solver.group.allreduce(local_terms.values)
        self.factor = solver.direct.factorise(parts.pop(), interface.partners)

    def data(self, shots: range) -> Complex:
        on_interface = self._on_interface(self._sources(shots))
        return self._receivers(shots).record(self._recorded(shots, on_interface))

    def solve(self, shots: range) -> "Wavefields":
        fields, receivers = {}, self._receivers(shots)

        def keep(patch: Patch, at_ports: Complex) -> None:
            fields[patch] = patch.fields(self.responses[patch], at_ports)

        on_interface = self.sweep_down(self._sources(shots), keep, self.responses)
        data = receivers.record(self._recorded(shots, on_interface))
        return Wavefields(self, receivers, shots, data, _Products(self, shots, fields))

    def responses_as(self, cast: Callable[[Complex], Complex]) -> Responses:
        """Return the responses in the precision of the rough products. All blocks share them."""
        if not self._cast_responses:
            self._cast_responses = {box: cast(r) for box, r in self.responses.items()}
        return self._cast_responses

    def sweep_down(self, strengths: Complex, visit: Visit, responses: Responses) -> Complex:
        """Back substitution: hand each patch its part of the field that the stations radiate.

        Return the field on the interface.
        """
        on_interface = self._on_interface(strengths.astype(complex, copy=False))
        with phase("solves"):
            for front, rows, stations in self.solver.interface:
                at_ports = np.concatenate(
                    [on_interface[rows], strengths[stations]], dtype=strengths.dtype
                )
                front.sweep_down(responses, at_ports, visit)
        return on_interface

    def sweep_up(
        self, shots: range, loads_in: LoadsIn, responses: Responses, dtype: np.dtype
    ) -> Complex:
        """Forward substitution: return what the recording stations get of loads in the patches."""
        at_stations = self.blank(shots)
        loads = np.zeros((self.solver.interface.size, at_stations.shape[1]), complex)
        with phase("solves"):
            for front, rows, stations in self.solver.interface:
                on_ports = front.sweep_up(responses, loads_in, np.zeros(len(shots), dtype))
                loads[rows] += on_ports[: front.edge]
                at_stations[stations] = on_ports[front.edge :]
        return self._with_interface(at_stations, self._solve(loads))

    def through_gains(self, wavefields: "Wavefields") -> Iterator[tuple[Mask, Index, Complex]]:
        """Yield data whose sensor's or source's gain is proportional to a varied coefficient.

        With them come the flat places of those coefficients, and the data's derivatives by them.
        """
        survey, sensors = self.solver.survey, wavefields.receivers.sensors
        sources = survey.traces[survey.rows(self.solver.local_shots(wavefields.shots)), 0]
        for ends in (sensors, np.broadcast_to(sources - len(survey.sources), sensors.shape)):
            if (chosen := self._gain_places[ends] >= 0).any():
                slopes = wavefields.data[chosen] / self._gain_coefficients[ends[chosen]]
                yield chosen, self._gain_places[ends[chosen]], slopes

    def blank(self, shots: range) -> Complex:
        shape = len(self.solver.stations) + 1, len(self.solver.local_shots(shots))
        return np.zeros(shape, complex)

    def close(self) -> None:
        self.factor.close()

    def _receivers(self, shots: range) -> Receivers:
        return Receivers(self.solver.stations, self.solver.local_shots(shots), self._gains)

    def _sources(self, shots: range) -> Complex:
        strengths, local = self.blank(shots), np.array(self.solver.local_shots(shots), int)
        stations = self.solver.stations.n_recording + local
        strengths[stations, np.arange(len(local))] = self.source_gains[local]
        return strengths

    def _on_interface(self, strengths: Complex) -> Complex:
        loads = np.zeros((self.solver.interface.size, strengths.shape[1]), complex)
        with phase("solves"):
            for (_, rows, stations), unit in zip(self.solver.interface, self._loads, strict=True):
                acting = np.flatnonzero(strengths[stations].any(axis=1))
                loads[rows] += product(unit[:, acting], strengths[stations[acting]])
        return self._solve(loads)

    def _solve(self, loads: Complex) -> Complex:
        return np.ascontiguousarray(self.factor.solve(loads)) if loads.size else loads

    def _recorded(self, shots: range, on_interface: Complex) -> Complex:
        """Return what the recording stations get of the sources."""
        at_stations, local = self.blank(shots), self.solver.local_shots(shots)
        if self.solver.is_reporting_rank:
            terms = self._local_terms[:, local] * self.source_gains[local]
            at_stations[: len(terms)] = terms
        return self._with_interface(at_stations, on_interface)

    def _with_interface(self, at_stations: Complex, on_interface: Complex) -> Complex:
        """Add what the interface's field gives the recording stations to what came from inside."""
        interface = self.solver.interface
        with phase("solves"):
            for (_, rows, stations), unit in zip(interface, self._loads, strict=True):
                at_stations[stations] += product(unit.T, on_interface[rows])
        return interface.partners.allreduce(at_stations[: self.solver.stations.n_recording])


@dataclass(frozen=True)
class _Products:
    """The sweeps of a block's derivatives, as `RoughProducts` has them but exact."""

    factorisation: Factorisation
    shots: range
    fields: dict[Patch, Complex]

    def scattered(self, coefficients: Complex) -> Complex:
        responses = self.factorisation.responses

        def scatter(patch: Patch) -> Complex:
            return patch.scatter(responses[patch], self.fields[patch], coefficients)

        return self.factorisation.sweep_up(self.shots, scatter, responses, np.dtype(complex))

    def correlated(self, strengths: Complex, blank: Complex) -> Complex:
        responses = self.factorisation.responses

        def correlate(patch: Patch, adjoint: Complex) -> None:
            patch.correlate(responses[patch], self.fields[patch], adjoint, blank)

        self.factorisation.sweep_down(strengths, correlate, responses)
        return blank


@dataclass(frozen=True)
class Wavefields:
    """The fields of some shots in this rank's elements of rock, and the data of its local shots."""

    factorisation: Factorisation
    receivers: Receivers
    shots: range
    data: Complex
    products: _Products | RoughProducts

    def into_rough(self, chosen: Mask) -> "Wavefields":
        assert isinstance(self.products, _Products)
        return replace(
            self, products=RoughProducts(self.factorisation, self.products.fields, chosen)
        )

    def jvec(self, change: Real) -> Complex:
        factorisation, receivers = self.factorisation, self.receivers
        coefficients = factorisation.linearised.change(change)
        scattered = -receivers.record(self.products.scattered(coefficients))
        for chosen, places, slopes in factorisation.through_gains(self):
            scattered[chosen] += coefficients.flat[places] * slopes
        return scattered

    def jtvec(self, residuals: Complex) -> Real:
        factorisation = self.factorisation
        receivers = self.receivers
        solver = self.factorisation.solver
        total = np.zeros(
            (solver.coefficients.form.n_varied, *solver.cells.shape), solver.coefficients.dtype
        )
        strengths = factorisation.blank(self.shots)
        strengths[: solver.stations.n_recording] = -receivers.transposed(residuals.conj())
        total = self.products.correlated(strengths, total)
        for chosen, places, slopes in factorisation.through_gains(self):
            terms = residuals[chosen].conj() * slopes * solver.is_reporting_rank
            np.add.at(total.ravel(), places, terms if np.iscomplexobj(total) else terms.real)
        return factorisation.linearised.gradient(total)
