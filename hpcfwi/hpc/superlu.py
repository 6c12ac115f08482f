"""SciPy's SuperLU: the direct solver that is always there."""

import scipy
from scipy.sparse import csr_array, triu
from scipy.sparse.linalg import splu

from hpcfwi.arrays import Complex
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.timing import phase


def description() -> str:
    return f"SuperLU (SciPy {scipy.__version__})"


class Factor:
    """LU that orders for symmetry, and leaves the diagonal only for a tiny pivot."""

    def __init__(self, upper: csr_array, group: Communicator) -> None:
        if group.size > 1:
            raise ValueError("SuperLU cannot share a matrix between ranks.")
        matrix = (upper + triu(upper, 1).T).tocsc()
        with phase("factorisation"):
            self._factors = splu(
                matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True}
            )

    def solve(self, loads: Complex) -> Complex:
        with phase("solves"):
            return self._factors.solve(loads)

    def close(self) -> None:
        self._factors = None
