"""A subdomain as a tree of boxes, each of which condenses out the unknowns that it encloses.

The stations' strengths count among a box's ports. So all that lies inside follows from the ports by
one matrix product for each box, and by reciprocity the transposed products tell what a load inside
does to the edges and the receivers. Each is half of a solve, and a derivative needs only one.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array, csr_array

from hpcfwi.arrays import Complex, Index, as_real
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.elimination import Body, product, transposed
from hpcfwi.waves.sem.local_terms import LocalGreenTerms
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.patch import Patch
from hpcfwi.waves.sem.unknowns import FIRST_STATION, Cuts, enclosed, order_along
from hpcfwi.waves.symmetric import Interior, mirrored

#: For one medium: how the interior of each box or patch responds to its ports.
Responses = dict["Front | Patch", Complex]
#: The loads on a patch's ports, and what is done with the values there: [element, port, shot].
LoadsIn = Callable[[Patch], Complex]
Visit = Callable[[Patch, Complex], None]


class Front:
    """A box made of smaller ones, or of the elements of a patch. Values are [port, shot].

    `cuts` are those that made the box, and then those between its parts.
    """

    def __init__(self, mesh: Mesh, box: Box, parts: Sequence["Front | Patch"], cuts: Cuts) -> None:
        self._parts = parts
        self.varies: bool = any(part.varies for part in parts)
        self._number(mesh, box, [part.ports for part in parts], cuts)

    def shots(self, shots: range) -> range:
        """Return the shots that this rank has at the box's ports."""
        return shots

    def condense(
        self, coefficients: Complex, local_terms: LocalGreenTerms, responses: Responses | None
    ) -> Body:
        """Return the box as its edge and its stations see it, and fill any `responses`."""
        lower, loads = self._condense_lower(coefficients, local_terms, responses)
        return Body(mirrored(lower), loads)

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

    def _number(self, mesh: Mesh, box: Box, ports_of_parts: list[Index], cuts: Cuts = ()) -> None:
        given = np.concatenate([np.zeros(0, int), *(ports.ravel() for ports in ports_of_parts)])
        joined, among_joined = np.unique(given, return_inverse=True)
        inside = enclosed(mesh, box, joined)
        ranked = np.lexsort([*order_along(mesh, cuts, joined), inside])
        #: unknowns on the edge, then stations
        self.ports: Index = joined[ranked[: len(joined) - inside.sum()]]
        self.edge, self._size = int(np.sum(self.ports < FIRST_STATION)), len(joined)
        order = np.empty_like(ranked)
        order[ranked] = np.arange(len(ranked))
        self._all_places = order[among_joined]
        ends = np.cumsum([ports.size for ports in ports_of_parts], dtype=int)
        # Where the parts' ports stand among this box's ports and, after those, what it encloses.
        self._places = [
            self._all_places[end - ports.size : end].reshape(ports.shape)
            for end, ports in zip(ends, ports_of_parts, strict=True)
        ]

    @cached_property
    def _sum(self) -> csr_array:
        """The matrix that adds up values at the parts' ports."""
        count = len(self._all_places)
        entries = np.ones(count, "f4"), self._all_places, np.arange(count + 1)
        return csc_array(entries, (self._size, count)).tocsr()

    def _rows(self, places: Index) -> Index:
        """Return the rows of unknowns in the box's matrix, which has no rows for stations."""
        return np.where(places < self.edge, places, places - len(self.ports) + self.edge)

    def _condense_lower(
        self, coefficients: Complex, local_terms: LocalGreenTerms, responses: Responses | None
    ) -> Body:
        """Do as `condense`, but make only the lower triangle of the stiffness."""
        bodies = []
        for part in self._parts:
            if isinstance(part, Front):
                bodies.append(part._condense_lower(coefficients, local_terms, responses))
            else:
                body, response = part.condense(coefficients, local_terms)
                bodies.append(body)
                if responses is not None:
                    responses[part] = response
        with phase("factorisation"):
            interior, edge = Interior(self._join(bodies), self.edge), self.edge
            if len(stations := self.ports[edge:]):
                loads, response = interior.forward[:, edge:], interior.scaled[:, edge:]
                local_terms.add(stations, loads, stations, response)
            if responses is not None:
                responses[self] = interior.response()
            return interior.condensed()

    def _join(self, bodies: list[Body]) -> Body:
        """Sum the lower triangles of the parts, and let go of each."""
        stations = len(self.ports) - self.edge
        size, dtype = self._size - stations, np.result_type(float, *(b.stiffness for b in bodies))
        stiffness, loads = np.zeros((size, size), dtype), np.zeros((size, stations), dtype)
        for part, places in zip(self._parts, self._places, strict=True):
            body, rows = bodies.pop(0), self._rows(places[..., : part.edge, None])
            if isinstance(part, Front):
                _add_in_runs(stiffness, body.stiffness, rows[:, 0])
            else:
                # Near a resonance, one triangle alone would hold errors that the two cancel.
                mean = (body.stiffness + transposed(body.stiffness)) / 2
                np.add.at(stiffness.ravel(), (size * rows + transposed(rows)).ravel(), mean.ravel())
            loads[rows, places[..., None, part.edge :] - self.edge] = body.loads
        return Body(stiffness, loads)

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


def _add_in_runs(whole: Complex, part: Complex, rows: Index) -> None:
    """Add a lower triangle to these rows and columns, which rise in a few unbroken runs."""
    starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
    runs = [
        (slice(start, stop), slice(rows[start], rows[start] + stop - start))
        for start, stop in pairwise([*starts, len(rows)])
    ]
    for count, (from_rows, to_rows) in enumerate(runs, 1):
        for from_columns, to_columns in runs[:count]:
            whole[to_rows, to_columns] += part[from_rows, from_columns]
