"""A small rectangle of elements, handled as one batch. It is real unless it absorbs or damps.

An element's displacement is fixed by its ports. A `response` is [element, interior unknown, port].
"""

import numpy as np

from hpcfwi.arrays import Complex, as_real
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.elimination import Body, condense, product, transposed
from hpcfwi.waves.sem.elements import Elements
from hpcfwi.waves.sem.local_terms import LocalGreenTerms
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.stations import Stations
from hpcfwi.waves.sem.unknowns import FIRST_STATION, edge_ports


class Patch:
    def __init__(self, mesh: Mesh, box: Box, elements: Elements, stations: Stations) -> None:
        #: whether it holds rock, and so has a part in derivatives
        self.varies = elements.varies
        self.box, self.elements = box, elements
        edges, (numbers, self.weights) = edge_ports(mesh, box), stations.within(box)
        self.edge = edges.shape[1]
        #: [element, port]
        self.ports = np.hstack([edges, FIRST_STATION + numbers])

    def condense(self, coefficients: Complex, local_terms: LocalGreenTerms) -> tuple[Body, Complex]:
        """The elements without their interiors, and the response."""
        edge, matrices = self.edge, self.elements.matrices(coefficients)
        with phase("factorisation"):
            body, response = condense(Body(matrices, self.weights), edge)
            stations = self.ports[:, edge:]
            local_terms.add(stations, self.weights[:, edge:], stations, response[..., edge:])
        return body, response

    def fields(self, response: Complex, at_ports: Complex) -> Complex:
        """Displacements [element, unknown, shot], from values [element, port, shot]."""
        fields = np.empty((*self.weights.shape[:2], at_ports.shape[2]), at_ports.dtype)
        fields[:, : self.edge] = at_ports[:, : self.edge]
        product(response, at_ports, out=fields[:, self.edge :])
        return fields

    def scatter(self, response: Complex, fields: Complex, change: Complex) -> Complex:
        """The loads that a change of the coefficients puts on the ports: dA u, condensed."""
        with phase("assembly"):
            matrices = self.elements.matrices(change)
        with phase("dense_products"):
            if _has_few_shots(response, fields):
                loads = product(matrices, fields)
                condensed = product(transposed(response), loads[:, self.edge :])
                condensed[:, : self.edge] += loads[:, : self.edge]
                return condensed
            condensed = transposed(response) @ matrices[:, self.edge :]
            condensed[:, : self.edge] += matrices[:, : self.edge]
            return product(condensed, fields)

    def correlate(
        self, response: Complex, fields: Complex, adjoint: Complex, gradient: Complex
    ) -> None:
        """The transpose of `scatter`: add q^T dA/dm u, given q at the ports."""
        with phase("dense_products"):
            if few := _has_few_shots(response, fields):
                adjoint = self.fields(response, adjoint)
            if np.iscomplexobj(response):
                factors = products = adjoint @ transposed(fields)
            else:
                factors = products = as_real(adjoint.conj()) @ transposed(as_real(fields))
            if not few:
                factors = np.empty((len(fields), fields.shape[1], fields.shape[1]), products.dtype)
                factors[:, : self.edge] = products[:, : self.edge]
                np.matmul(response, products, out=factors[:, self.edge :])
        with phase("assembly"):
            self.elements.add_gradient(gradient, factors)


def _has_few_shots(response: Complex, fields: Complex) -> bool:
    """Return whether condensing each shot's loads is cheaper than condensing the matrix."""
    (_, inner, ports), (_, unknowns, shots) = response.shape, fields.shape
    columns = shots if np.iscomplexobj(response) else 2 * shots
    return columns * (unknowns * (unknowns - ports) + inner * ports) < inner * ports * unknowns
