"""A box whose parts lie on different ranks.

Below it the ranks divide the elements, and each has all shots. Within it they divide the shots, and
each has the whole response. So no rank repeats another's products, at any level of the tree.
"""

import numpy as np

from hpcfwi.arrays import Complex, Index
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.elimination import Body, condense
from hpcfwi.waves.sem.front import Front, LoadsIn, Responses, Visit
from hpcfwi.waves.sem.local_terms import LocalGreenTerms
from hpcfwi.waves.sem.mesh import Box, Mesh


class SharedFront(Front):
    """A box that a `group` of ranks holds together, and of which `part` is this rank's.

    `partners` has one rank from each part, all with the same shots.
    """

    def __init__(
        self, mesh: Mesh, box: Box, part: Front, group: Communicator, partners: Communicator
    ) -> None:
        self._part, self._group, self._partners = part, group, partners
        self._number(mesh, box, partners.allgather(part.ports))
        # The columns of the matrix that this rank holds: those of its own elements' ports.
        below = part._held if isinstance(part, SharedFront) else np.arange(len(part.ports))
        self._arriving = self._places[partners.rank][below]
        self._held: Index = self._arriving[self._arriving < len(self.ports)]

    def shots(self, shots: range) -> range:
        shots = self._part.shots(shots)
        return shots[self._slices(len(shots))[self._partners.rank]]

    def condense(
        self, coefficients: Complex, local_terms: LocalGreenTerms, responses: Responses | None
    ) -> Body:
        columns = self._condense_columns(coefficients, local_terms, responses)
        whole = self._sum_columns(np.hstack(columns))
        return Body(whole[:, : self.edge], whole[:, self.edge :])

    def _condense_columns(
        self, coefficients: Complex, local_terms: LocalGreenTerms, responses: Responses | None
    ) -> Body:
        """Elimination is linear in the columns that it keeps, so each rank does its own."""
        part, group, count = self._part, self._group, len(self.ports)
        step = part._condense_columns if isinstance(part, SharedFront) else part.condense
        below = np.hstack(step(coefficients, local_terms, responses))
        dtype = np.result_type(*self._partners.allgather(below.dtype))
        with phase("factorisation"):
            columns = np.zeros((self.edge + self._size - count, below.shape[1]), dtype)
            columns[self._rows(self._places[self._partners.rank][: part.edge])] = below
            places = self._arriving
            edge, inner = places < self.edge, places >= count
            pivots = np.zeros((len(columns), self._size - count), dtype)
            pivots[:, places[inner] - count] = columns[:, inner]
            stiffness = np.hstack([columns[:, edge], group.allreduce(pivots)])
            loads = columns[:, ~edge & ~inner]
            body, local = condense(Body(stiffness, loads), self.edge, group)
            response, stations = self._sum_columns(local), self._held[self._held >= self.edge]
            loading = self.ports[stations], loads[self.edge :]
            local_terms.add(*loading, self.ports[self.edge :], response[:, self.edge :])
        if responses is not None:
            responses[self] = response
        return body

    def _sum_columns(self, columns: Complex) -> Complex:
        whole = np.zeros((len(columns), len(self.ports)), columns.dtype)
        whole[:, self._held] = columns
        return self._group.allreduce(whole)

    def _collect(self, responses: Responses, loads_in: LoadsIn, blank: Complex) -> list[Complex]:
        loads = self._part.sweep_up(responses, loads_in, blank)
        return self._partners.alltoall([loads[:, run] for run in self._slices(loads.shape[1])])

    def _hand_down(self, responses: Responses, values: Complex, visit: Visit) -> None:
        received = self._partners.alltoall([values[places] for places in self._places])
        self._part.sweep_down(responses, np.hstack(received), visit)

    def _slices(self, shots: int) -> list[slice]:
        count = self._partners.size
        return [slice(shots * k // count, shots * (k + 1) // count) for k in range(count)]
