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
        """Solutions for all right-hand sides, [unknown, side].

        The loads of a group's ranks are summed, and each rank gets the whole solutions.
        """

    def close(self) -> None: ...


@dataclass(frozen=True)
class DirectSolver:
    name: str
    description: str
    #: Takes the upper triangle of a matrix.
    #: The ranks of a group each bring a part of the matrix, and the parts are summed.
    factorise: Callable[[csr_array, Communicator], Factor]
    #: Whether a group may have more than one rank.
    parallel: bool
    #: Memory of a factor, per entry of a triangular factor.
    bytes_per_entry: float
    #: Why the faster solver is not in use, and the remedy.
    warning: str = ""


def direct_solver(name: str = "auto") -> DirectSolver:
    """ "mumps", "superlu", or "auto": MUMPS if it can be used."""
    obstacle = "" if name == "superlu" else mumps.unavailable_reason()
    if name == "mumps" and obstacle:
        raise InputError(f"MUMPS cannot be used: {obstacle}")
    if name == "superlu" or obstacle:
        warning = obstacle and f"Using SuperLU, which is slower than MUMPS: {obstacle}"
        return DirectSolver("superlu", superlu.description(), superlu.Factor, False, 48, warning)
    return DirectSolver("mumps", mumps.description(), mumps.Factor, True, 22)
