"""Direct solvers of complex symmetric systems, and the choice between them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from scipy.sparse import csr_array

from hpcfwi.arrays import Complex
from hpcfwi.errors import InputError
from hpcfwi.hpc import mumps, superlu
from hpcfwi.hpc.communicator import Communicator


class Factor(Protocol):
    """A factorised matrix. It holds memory that Python cannot see until it is closed."""

    def solve(self, loads: Complex) -> Complex:
        """Return X with A X = loads. Both are complex, shape (n_unknowns, n_right_hand_sides).

        The loads of a group's ranks are summed, and each rank gets the whole of X.
        """

    def close(self) -> None:
        """Free the factors."""


@dataclass(frozen=True)
class DirectSolver:
    """A sparse direct solver of A X = B, where A is complex symmetric and not Hermitian."""

    name: str
    description: str
    #: Takes the upper triangle of A, shape (n_unknowns, n_unknowns).
    #: The ranks of a group each bring a part of the matrix, and the parts are summed.
    factorise: Callable[[csr_array, Communicator], Factor]
    #: Whether a group may have more than one rank.
    parallel: bool
    #: The memory of a `Factor`, per entry of its triangular factor.
    bytes_per_entry: float
    #: Why the faster solver is not in use, and the remedy.
    warning: str = ""


def direct_solver(name: str = "auto") -> DirectSolver:
    """Return the solver "mumps" or "superlu"; "auto" takes MUMPS if it can be used."""
    reason = "" if name == "superlu" else mumps.unavailable_reason()
    if name == "mumps" and reason:
        raise InputError(f"MUMPS cannot be used: {reason}")
    if name == "superlu" or reason:
        warning = reason and f"Using SuperLU, which is slower than MUMPS: {reason}"
        return DirectSolver("superlu", superlu.description(), superlu.Factor, False, 48, warning)
    return DirectSolver("mumps", mumps.description(), mumps.Factor, True, 22)
