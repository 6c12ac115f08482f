"""Static condensation: the one step that removes the interior of an element, or of many.

A *port* is a boundary unknown, which condensation keeps: an unknown on the body's edge, or the
strength of a source or receiver in it. The interior follows from the ports by a *response* matrix.
"""

from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, as_real
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.shared_lu import is_shared, solve_together

# A body with its edges held still has resonances. Within a relative distance d of one its response
# grows as 1/d, and so does the error of rounding. Such a body is detuned.
LARGEST_RESPONSE = 1e7
DETUNING = 1e-7  # of its diagonal
_ALONE = Communicator()


class Body(NamedTuple):
    """A body, or a batch of them, that obeys stiffness @ displacements = loads @ strengths."""

    stiffness: Complex  # [..., unknown, unknown]
    loads: Complex  # [..., unknown, station]


def condense(body: Body, edge: int, group: Communicator = _ALONE) -> tuple[Body, Complex]:
    """Keep the first `edge` unknowns. Also returns the others' response to them and the stations.

    Each rank of a `group` may bring only some of the kept columns, and of the stations.
    """
    stiffness, loads = body
    inner = stiffness.shape[-2] - edge
    kept = stiffness.shape[-1] - inner
    interior = stiffness[..., edge:, kept:]
    sides = np.concatenate([-stiffness[..., edge:, :kept], loads[..., edge:, :]], axis=-1)
    response = _solve(interior, sides, group)
    size = abs(response[..., :kept].real).max(axis=(-2, -1), initial=0, keepdims=True)
    if (resonant := ~(group.allreduce(size) < LARGEST_RESPONSE)).any():
        response = _solve(interior * (1 + DETUNING * resonant * np.eye(inner)), sides, group)
    coupled = stiffness[..., :edge, kept:] @ response
    coupled[..., :kept] += stiffness[..., :edge, :kept]
    return Body(coupled[..., :kept], loads[..., :edge, :] - coupled[..., kept:]), response


def transposed(matrices: Complex) -> Complex:
    return matrices.swapaxes(-1, -2)


def product(matrices: Complex, fields: Complex, out: Complex | None = None) -> Complex:
    """matrices @ fields, at half the cost if the matrices are real."""
    if matrices.dtype.kind == "c":
        return np.matmul(matrices, fields, out=out)
    parts = np.matmul(matrices, as_real(fields), out=None if out is None else as_real(out))
    return parts.view(fields.dtype)


def _solve(matrices: Complex, sides: Complex, group: Communicator) -> Complex:
    if is_shared(matrices.shape[-1], group.size):
        return solve_together(matrices, sides, group)
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        return np.full_like(sides, np.inf)
