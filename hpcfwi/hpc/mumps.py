"""MUMPS, through PETSc."""

import shlex
import sys
from contextlib import nullcontext
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex
from hpcfwi.hpc import blas
from hpcfwi.hpc.communicator import Communicator, starting_alone, world
from hpcfwi.hpc.timing import phase
from hpcfwi.shipped import shipped

_SETUP = shipped("scripts") / "setup.sh"
_REMEDY = (
    "Build petsc4py against a PETSc configured with --with-scalar-type=complex and MUMPS,"
    " such as Debian's libpetsc-complex-dev. This does that:"
    f" PYTHON={shlex.quote(sys.executable)} bash {shlex.quote(str(_SETUP))}"
)
# ICNTL: no matching (6) or scaling (8), no ordering of 2 x 2 pivots (12), and right-hand sides in
# blocks of 128 (27).
_TUNING = {6: 0, 8: 0, 12: 1, 27: 128}
# ICNTL(7). Once the interiors are condensed out, PORD fills least; AMF is safe on tiny matrices.
_ORDERING, _AMF, _PORD = 7, 2, 4
_WORKSPACE = 14  # ICNTL: percent added to the estimated workspace
_OUT_OF_WORKSPACE = (-8, -9, -17, -20)  # INFOG(1)
# Entries of one rank's matrix, or of a block of right-hand sides. The usual builds of PETSc and MPI
# count them in 32 bits.
_MOST_ENTRIES = 2**31 - 1


@cache
def petsc() -> Any:
    """petsc4py's PETSc module, started without the command line and without signal handlers."""
    with starting_alone() if world().comm is None else nullcontext():
        import petsc4py

        petsc4py.init(["hpcfwi", "-no_signal_handler"])
        from petsc4py import PETSc
    return PETSc


def unavailable_reason() -> str:
    """Why MUMPS cannot be used, with the remedy; empty if it can."""
    try:
        PETSc = petsc()
    except ImportError as error:
        return f"petsc4py does not load ({error}). {_REMEDY}"
    scalar = np.dtype(PETSc.ScalarType)
    if scalar != np.complex128:
        kind = "single-precision" if scalar.kind == "c" else "real-valued"
        return f"this PETSc is {kind}, and the matrices are complex doubles. {_REMEDY}"
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return f"this PETSc was built without MUMPS. {_REMEDY}"
    return ""


def description() -> str:
    return f"MUMPS (complex PETSc {'.'.join(map(str, petsc().Sys.getVersion()))})"


class Factor:
    """L D L^T from the upper triangle.

    With `tuned` false it is instead LU of a whole matrix with MUMPS's default options, the
    baseline of the benchmarks.
    """

    def __init__(self, upper: csr_array, group: Communicator, tuned: bool = True) -> None:
        PETSc, size = petsc(), upper.shape[0]
        self._group, self._comm = group, PETSc.COMM_SELF if group.comm is None else group.comm
        #: where each rank's rows begin
        self._bounds = np.linspace(0, size, group.size + 1).astype(int)
        if group.size > 1:
            parts = group.alltoall([upper[a:b] for a, b in pairwise(self._bounds)])
            upper = sum(parts[1:], start=parts[0])
        if upper.nnz > _MOST_ENTRIES and np.dtype(PETSc.IntType).itemsize == 4:
            raise OverflowError(
                f"A rank's {upper.nnz:,} matrix entries are too many for this PETSc's 32-bit"
                " indices. Raise ranks_per_solve."
            )
        self._rows = upper.shape[0], size
        csr = upper.indptr.astype(PETSc.IntType), upper.indices.astype(PETSc.IntType), upper.data
        self._matrix = PETSc.Mat().createAIJ((self._rows, self._rows), csr=csr, comm=self._comm)
        # For "cholesky" PETSc hands MUMPS the upper triangle, as complex symmetric, not Hermitian.
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, tuned)
        with phase("factorisation"), blas.for_matrix(size):
            for workspace in (20, 100, 400, 1600, 6400):
                status = self._factorise(tuned, workspace)
                if status >= 0:
                    return
                self._factor.destroy()
                self._solver.destroy()
                if status not in _OUT_OF_WORKSPACE:
                    break
        self._matrix.destroy()
        if status in (-5, -7, -13):
            raise MemoryError(f"MUMPS ran out of memory on {size:,} unknowns.")
        raise RuntimeError(f"MUMPS could not factorise the matrix: INFOG(1) = {status}.")

    def _factorise(self, tuned: bool, workspace: int) -> int:
        PETSc = petsc()
        self._solver = PETSc.PC().create(self._comm)
        # Through the options database, for PETSc 3.18 resets an ordering set by setMumpsIcntl.
        prefix = "hpcfwi_" if tuned else "untuned_"
        options = PETSc.Options(prefix + "mat_mumps_")
        tuning = _TUNING | {_ORDERING: _PORD if self._rows[1] > 5000 else _AMF} if tuned else {}
        ours = [key for key in tuning if not options.hasName(f"icntl_{key}")]
        for key in ours:
            options[f"icntl_{key}"] = tuning[key]
        self._solver.setOptionsPrefix(prefix)
        self._solver.setOperators(self._matrix)
        self._solver.setType("cholesky" if tuned else "lu")
        self._solver.setFactorSolverType("mumps")
        self._solver.setFactorSetUpSolverType()
        self._factor = self._solver.getFactorMatrix()
        self._factor.setOptionsPrefix(prefix)
        self._factor.setMumpsIcntl(_WORKSPACE, workspace)
        try:
            self._solver.setUp()
        except PETSc.Error:
            if self._factor.getMumpsInfog(1) >= 0:
                raise
        finally:
            for key in ours:
                options.delValue(f"icntl_{key}")
        return self._factor.getMumpsInfog(1)

    def control(self, number: int) -> int:
        """The value of ICNTL(number) that MUMPS used."""
        return self._factor.getMumpsIcntl(number)

    def solve(self, loads: Complex) -> Complex:
        if loads.shape[1] > (most := _MOST_ENTRIES // len(loads)):
            blocks = np.split(loads, range(most, loads.shape[1], most), axis=1)
            return np.hstack([self.solve(block) for block in blocks])
        with phase("solves"), blas.for_matrix(len(loads)):
            if self._group.size == 1:
                return self._solve_local_rows(loads)
            counts = np.diff(self._bounds) * loads.shape[1]
            local = np.empty((self._rows[0], loads.shape[1]), complex)
            self._comm.Reduce_scatter(np.ascontiguousarray(loads, complex), local, counts)
            local[:] = self._solve_local_rows(local)
            solutions = np.empty(loads.shape, complex)
            self._comm.Allgatherv(local, [solutions, counts])
            return solutions

    def _solve_local_rows(self, loads: Complex) -> Complex:
        arrays = [np.asfortranarray(loads, complex), np.empty(loads.shape, complex, order="F")]
        shape = self._rows, (None, loads.shape[1])
        sides, solutions = (
            petsc().Mat().createDense(shape, array=a, comm=self._comm) for a in arrays
        )
        self._factor.matSolve(sides, solutions)
        sides.destroy()
        solutions.destroy()
        return arrays[1]

    def close(self) -> None:
        for held in (self._factor, self._solver, self._matrix):
            held.destroy()
