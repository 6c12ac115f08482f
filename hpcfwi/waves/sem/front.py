"""A subdomain as a tree of boxes, each of which condenses out the unknowns that it encloses.

The stations' strengths count among a box's ports. So all that lies inside follows from the ports by
one matrix product for each box, and by reciprocity the transposed products tell what a load inside
does to the edges and the receivers. Each is half of a solve, and a derivative needs only one.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Index, as_real
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.elimination import Body, condense, product
from hpcfwi.waves.sem.local_terms import LocalGreenTerms
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.patch import Patch
from hpcfwi.waves.sem.unknowns import FIRST_STATION, enclosed

#: For one medium: how the interior of each box or patch responds to its ports.
Responses = dict["Front | Patch", Complex]
#: The loads on a patch's ports, and what is done with the values there: [element, port, shot].
LoadsIn = Callable[[Patch], Complex]
Visit = Callable[[Patch, Complex], None]


class Front:
    """A box made of smaller ones, or of the elements of a patch. Values are [port, shot]."""

    def __init__(self, mesh: Mesh, box: Box, parts: Sequence["Front | Patch"]) -> None:
        self._parts = parts
        self.varies: bool = any(part.varies for part in parts)
        self._number(mesh, box, [part.ports for part in parts])

    def shots(self, shots: range) -> range:
        """Return the shots that this rank has at the box's ports."""
        return shots

    def condense(
        self, coefficients: Complex, local_terms: LocalGreenTerms, responses: Responses | None
    ) -> Body:
        """The box as its edge and its stations see it. Fills `responses`, if they are wanted."""
        bodies = []
        for part in self._parts:
            if isinstance(part, Front):
                bodies.append(part.condense(coefficients, local_terms, responses))
            else:
                body, response = part.condense(coefficients, local_terms)
                bodies.append(body)
                if responses is not None:
                    responses[part] = response
        with phase("factorisation"):
            whole, stations = self._join(bodies), self.ports[self.edge :]
            body, response = condense(whole, self.edge)
            local_terms.add(stations, whole.loads[self.edge :], stations, response[:, self.edge :])
        if responses is not None:
            responses[self] = response
        return body

    def sweep_up(self, responses: Responses, loads_in: LoadsIn, blank: Complex) -> Complex:
        """The loads on the ports that stand for those in the patches. `blank` is one port's."""
        parts = self._collect(responses, loads_in, blank) or [blank[None][:0]]
        stacked = np.concatenate(parts) if len(parts) > 1 else parts[0]
        stacked = np.ascontiguousarray(stacked).reshape(self._sum.shape[1], stacked.shape[-1])
        loads, count = (self._sum @ as_real(stacked)).view(blank.dtype), len(self.ports)
        loads[:count] += product(responses[self].T, loads[count:])
        return loads[:count]

    def sweep_down(self, responses: Responses, at_ports: Complex, visit: Visit) -> None:
        """The transpose of `sweep_up`: hand each patch of rock the values at its ports."""
        values = np.empty((self._size, at_ports.shape[1]), at_ports.dtype)
        values[: len(at_ports)] = at_ports
        product(responses[self], values[: len(at_ports)], out=values[len(at_ports) :])
        self._hand_down(responses, values, visit)

    def _number(self, mesh: Mesh, box: Box, ports_of_parts: list[Index]) -> None:
        given = np.concatenate([np.zeros(0, int), *(ports.ravel() for ports in ports_of_parts)])
        joined = np.unique(given)
        inside = enclosed(mesh, box, joined)
        #: unknowns on the edge, then stations
        self.ports: Index = joined[~inside]
        self.edge, self._size = int(np.sum(self.ports < FIRST_STATION)), len(joined)
        # Where the parts' ports stand among this box's ports and, after those, what it encloses.
        order = np.where(inside, len(self.ports) + inside.cumsum(), (~inside).cumsum()) - 1
        self._places = [order[np.searchsorted(joined, ports)] for ports in ports_of_parts]
        entries = order[np.searchsorted(joined, given)], np.arange(len(given))
        self._sum = csr_array((np.ones(len(given), "f4"), entries), (len(joined), len(given)))

    def _rows(self, places: Index) -> Index:
        """Return the rows of unknowns in the box's matrix, which has no rows for stations."""
        return np.where(places < self.edge, places, places - len(self.ports) + self.edge)

    def _join(self, bodies: list[Body]) -> Body:
        """Sum the parts, and let go of each."""
        stations = len(self.ports) - self.edge
        size, dtype = self._size - stations, np.result_type(float, *(b.stiffness for b in bodies))
        stiffness, loads = np.zeros(size * size, dtype), np.zeros((size, stations), dtype)
        for part, places in zip(self._parts, self._places, strict=True):
            body, rows = bodies.pop(0), self._rows(places[..., : part.edge, None])
            entries = size * rows + rows.swapaxes(-1, -2)
            np.add.at(stiffness, entries.ravel(), body.stiffness.astype(dtype, order="C").ravel())
            loads[rows, places[..., None, part.edge :] - self.edge] = body.loads
        return Body(stiffness.reshape(size, size), loads)

    def _collect(self, responses: Responses, loads_in: LoadsIn, blank: Complex) -> list[Complex]:
        def loads(part: Front | Patch) -> Complex:
            if not part.varies:
                return np.zeros((*part.ports.shape, len(blank)), blank.dtype)
            return (
                loads_in(part)
                if isinstance(part, Patch)
                else part.sweep_up(responses, loads_in, blank)
            )

        return [loads(part) for part in self._parts]

    def _hand_down(self, responses: Responses, values: Complex, visit: Visit) -> None:
        for part, places in zip(self._parts, self._places, strict=True):
            if not part.varies:
                continue
            at_ports = values.take(places, axis=0, mode="clip")
            if isinstance(part, Front):
                part.sweep_down(responses, at_ports, visit)
            else:
                visit(part, at_ports)
