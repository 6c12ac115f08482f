"""The interface (Schur) system on the edges between subdomains, which the direct solver takes."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.waves.sem.front import Front
from hpcfwi.waves.sem.unknowns import FIRST_STATION


class InterfaceSystem:
    """The system to which each of the `partners` brings its subdomains. All have the same shots."""

    def __init__(self, subdomains: list[Front], partners: Communicator) -> None:
        self.subdomains, self.partners = subdomains, partners
        edges = [front.ports[: front.edge] for front in subdomains]
        ports = np.unique(np.concatenate([e for part in partners.allgather(edges) for e in part]))
        self.size = len(ports)
        self._rows = [np.searchsorted(ports, edge) for edge in edges]
        self._stations = [front.ports[front.edge :] - FIRST_STATION for front in subdomains]

    def __iter__(self) -> Iterator[tuple[Front, Index, Index]]:
        """Each subdomain, with the numbers of its unknowns and of its stations."""
        return zip(self.subdomains, self._rows, self._stations, strict=True)

    def upper(self, rows: Index, stiffness: Complex | Real) -> csr_array:
        """One subdomain's part of the matrix's upper triangle."""
        order = np.argsort(rows)
        rows, stiffness = rows[order], stiffness.take(order, axis=0).take(order, axis=1)
        above = ~np.tri(len(rows), k=-1, dtype=bool)
        # Near a resonance, one triangle alone would hold errors that the two together cancel.
        values = (stiffness[above] + stiffness.T[above]) / complex(2)
        counts = np.zeros(self.size + 1, np.int32)
        counts[rows + 1] = np.arange(len(rows), 0, -1)
        columns = np.broadcast_to(rows.astype(np.int32), above.shape)[above]
        return csr_array((values, columns, counts.cumsum(dtype=np.int32)), (self.size, self.size))
