"""A rectangle of elements with their interior unknowns condensed out.

An element's displacement is fixed by its *ports*: the unknowns on its edges, and the strengths of
the forces that act at its stations. Patches are small, so that their work stays in the cache, and
real unless they absorb or damp.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.hpc.timing import phase
from hpcfwi.waves.sem.elements import Elements
from hpcfwi.waves.sem.stations import Placed

# An element with its edges held still has resonances. Within a relative distance d of one, its
# response grows as 1/d, and condensing it errs by rounding / d^2. Such an element is detuned.
_LARGEST_RESPONSE = 1e5
_DETUNING = 1e-4  # of its density


@dataclass(frozen=True)
class Patch:
    where: tuple[slice, slice]
    elements: Elements
    edges: Index  # [element, edge unknown], into the skeleton
    sources: Placed
    receivers: Placed


class CondensedPatch:
    """A patch in one medium.

    Port arrays have a row for each unknown of the skeleton, one for each station, and a last one
    for padding, and a column for each shot.
    """

    def __init__(self, patch: Patch, medium: Real, skeleton_size: int) -> None:
        self.patch = patch
        self._edge = edge = patch.edges.shape[1]
        matrices = patch.elements.matrices(medium)
        stations = [placed.weights[:, edge:] for placed in (patch.receivers, patch.sources)]
        interior = _solve_interior(matrices, edge, stations)
        resonant = ~(abs(interior[..., :edge]).max(axis=(1, 2), initial=0) < _LARGEST_RESPONSE)
        if resonant.any():
            detuning = patch.elements.matrices(medium * np.reshape([0, 0, _DETUNING], (3, 1, 1)))
            matrices[resonant] += detuning[resonant]
            interior = _solve_interior(matrices, edge, stations)
        with phase("dense products"):
            #: [element, edge unknown, edge unknown]
            self.stiffness = (
                matrices[:, :edge, :edge] + matrices[:, :edge, edge:] @ interior[..., :edge]
            )
        self._ports = np.hstack([patch.edges, skeleton_size + patch.receivers.numbers])
        count = self._ports.shape[1]
        # Interior displacements per unit of each port: edge unknowns, then receivers.
        self._response = np.ascontiguousarray(interior[..., :count])
        self._near_source = interior[..., count:].copy()
        self._rows, places = np.unique(self._ports.ravel(), return_inverse=True)
        self._sum = csr_array((np.ones(len(places)), (places, np.arange(len(places)))))

    def edge_loads(self, placed: Placed) -> tuple[Complex, Index, Index]:
        """What each station puts on the skeleton: values, unknowns and stations, flattened."""
        edge = self._edge
        loads = placed.weights[:, :edge] + _t(self._response[..., :edge]) @ placed.weights[:, edge:]
        unknowns, numbers = np.broadcast_arrays(
            self.patch.edges[..., None], placed.numbers[:, None]
        )
        return loads.ravel(), unknowns.ravel(), numbers.ravel()

    def fields(self, on_skeleton: Complex, first_shot: int) -> Complex:
        """Displacements [element, unknown, shot] of consecutive shots."""
        edge, shots = self._edge, on_skeleton.shape[1]
        fields = np.empty((*self.patch.sources.weights.shape[:2], shots), complex)
        fields[:, :edge] = on_skeleton[self.patch.edges]
        with phase("dense products"):
            _product(self._response[..., :edge], fields[:, :edge], out=fields[:, edge:])
        shot = self.patch.sources.numbers - first_shot
        elements, slots = np.nonzero((shot >= 0) & (shot < shots))
        fields[elements, edge:, shot[elements, slots]] += self._near_source[elements, :, slots]
        return fields

    def record(self, fields: Complex, traces: Complex) -> None:
        """Fill the rows of [receiver and padding, shot] that lie in this patch."""
        with phase("dense products"):
            recorded = _product(_t(self.patch.receivers.weights), fields)
        traces[self.patch.receivers.numbers] = recorded

    def scatter(self, change: Real, fields: Complex, ports: Complex) -> None:
        """Add the loads that a change of the medium puts on the ports: dA u, condensed."""
        edge = self._edge
        matrices = self.patch.elements.matrices(change)
        with phase("dense products"):
            condensed = _t(self._response) @ matrices[:, edge:]
            condensed[:, :edge] += matrices[:, :edge]
            loads = _product(condensed, fields)
        ports[self._rows] += (self._sum @ loads.reshape(-1, loads.shape[2]).view(float)).view(
            complex
        )

    def correlate(self, conjugate_ports: Complex, fields: Complex, gradient: Real) -> None:
        """The transpose of `scatter`: add Re(q^T dA/dm u), given the conjugate of q's ports."""
        edge, adjoint = self._edge, conjugate_ports.take(self._ports, axis=0, mode="clip")
        with phase("dense products"):
            if np.iscomplexobj(self._response):
                products = adjoint.conj() @ _t(fields)
            else:
                products = adjoint.view(float) @ _t(fields.view(float))
            factors = np.empty((len(fields), fields.shape[1], fields.shape[1]), products.dtype)
            factors[:, :edge] = products[:, :edge]
            np.matmul(self._response, products, out=factors[:, edge:])
        self.patch.elements.add_gradient(gradient, factors)


def _solve_interior(matrices: Complex, edge: int, stations: list[Real]) -> Complex:
    """The interior's response to each edge unknown, and then to each station."""
    with phase("dense products"):
        loads = np.concatenate([-matrices[:, edge:, :edge], *stations], axis=2)
        try:
            return np.linalg.solve(matrices[:, edge:, edge:], loads)
        except np.linalg.LinAlgError:
            return np.full_like(loads, np.inf)


def _t(matrices: Complex) -> Complex:
    return matrices.swapaxes(1, 2)


def _product(matrices: Complex, fields: Complex, out: Complex | None = None) -> Complex:
    """matrices @ fields, at half the cost if the matrices are real."""
    if np.iscomplexobj(matrices):
        return np.matmul(matrices, fields, out=out)
    parts = np.matmul(matrices, fields.view(float), out=None if out is None else out.view(float))
    return parts.view(complex)
