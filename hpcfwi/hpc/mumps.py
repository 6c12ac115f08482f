"""MUMPS, through PETSc."""

import os
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex
from hpcfwi.hpc.timing import phase
from hpcfwi.hpc.world import world

_REMEDY = (
    "Build petsc4py against a PETSc configured with --with-scalar-type=complex and MUMPS,"
    " such as Debian's libpetsc-complex-dev; scripts/setup.sh does that."
)
# ICNTL: no matching (6) or scaling (8), the AMF ordering (7), no ordering of 2 x 2 pivots (12),
# and right-hand sides in blocks of 128 (27).
_TUNING = {6: 0, 7: 2, 8: 0, 12: 1, 27: 128}
_WORKSPACE = 14  # ICNTL: percent added to the estimated workspace
_OUT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)  # INFOG(1)


@cache
def petsc() -> Any:
    """petsc4py's PETSc module, started without the command line and without signal handlers."""
    if world().comm is None:
        # Open MPI would otherwise start a daemon beside a lone process.
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    import petsc4py

    petsc4py.init(["hpcfwi", "-no_signal_handler"])
    from petsc4py import PETSc

    return PETSc


def obstacle() -> str:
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

    def __init__(self, upper: csr_array, tuned: bool = True) -> None:
        PETSc = petsc()
        csr = upper.indptr.astype(PETSc.IntType), upper.indices.astype(PETSc.IntType), upper.data
        self._matrix = PETSc.Mat().createAIJWithArrays(upper.shape, csr, comm=PETSc.COMM_SELF)
        # PETSc hands MUMPS only the upper triangle of a matrix that is declared symmetric.
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, tuned)
        with phase("factorisation"):
            for workspace in (20, 100, 400, 1600):
                status = self._factorise(tuned, workspace)
                if status >= 0:
                    return
                self._factor.destroy()
                self._solver.destroy()
                if status not in _OUT_OF_WORKSPACE:
                    break
        self._matrix.destroy()
        if status in (-5, -7, -13):
            raise MemoryError(f"MUMPS ran out of memory on {upper.shape[0]:,} unknowns.")
        raise RuntimeError(f"MUMPS could not factorise the matrix: INFOG(1) = {status}.")

    def _factorise(self, tuned: bool, workspace: int) -> int:
        PETSc = petsc()
        self._solver = PETSc.PC().create(PETSc.COMM_SELF)
        # Through the options database, for PETSc 3.18 resets an ordering set by setMumpsIcntl.
        prefix = "hpcfwi_" if tuned else "untuned_"
        options = PETSc.Options(prefix + "mat_mumps_")
        for key, value in _TUNING.items() if tuned else ():
            if not options.hasName(f"icntl_{key}"):
                options[f"icntl_{key}"] = value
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
        return self._factor.getMumpsInfog(1)

    def control(self, number: int) -> int:
        """The value of ICNTL(number) that MUMPS used."""
        return self._factor.getMumpsIcntl(number)

    def solve(self, loads: Complex) -> Complex:
        PETSc = petsc()
        with phase("solves"):
            arrays = [np.asfortranarray(loads, complex), np.empty(loads.shape, complex, order="F")]
            sides, solutions = (
                PETSc.Mat().createDense(loads.shape, array=array, comm=PETSc.COMM_SELF)
                for array in arrays
            )
            self._factor.matSolve(sides, solutions)
            sides.destroy()
            solutions.destroy()
        return arrays[1]

    def close(self) -> None:
        for held in (self._factor, self._solver, self._matrix):
            held.destroy()
