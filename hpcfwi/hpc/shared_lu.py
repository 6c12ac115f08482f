"""A dense system whose matrix all ranks of a group hold, and whose elimination they divide."""

from typing import Any

import numpy as np
from scipy.linalg import get_lapack_funcs, solve_triangular

from hpcfwi.arrays import Complex
from hpcfwi.hpc.communicator import Communicator

#: Columns that one rank factorises at a time, while the others wait.
PANEL = 64
_FEWEST_PANELS = 5  # below that, the messages cost more than the repeated work


def is_shared(size: float, ranks: float) -> bool:
    """Return whether so many ranks divide the elimination of a matrix of this size."""
    return ranks > 1 and size >= _FEWEST_PANELS * PANEL


def solve_together(matrix: Complex, sides: Complex, group: Communicator) -> Complex:
    """Solve for this rank's own right-hand sides. A singular matrix gives infinity on all ranks.

    It is LU with partial pivoting. The panels of columns are dealt round. Each is factorised by
    its rank and sent to all, which apply it to their later panels and to their right-hand sides.
    """
    size, dtype = len(matrix), np.result_type(matrix, sides)
    own = np.flatnonzero(np.arange(size) // PANEL % group.size == group.rank)
    columns, upper = np.hstack([matrix[:, own], sides], dtype=dtype), np.zeros((size, size), dtype)
    getrf = get_lapack_funcs("getrf", (columns,))
    for number, first in enumerate(range(0, size, PANEL)):
        stop, owner = min(first + PANEL, size), number % group.size
        start, later = np.searchsorted(own, [first, stop])
        factorised: Any = getrf(columns[first:, start:later]) if owner == group.rank else ()
        panel, swaps, singular = group.broadcast(factorised, owner)
        if singular:
            return np.full(sides.shape, np.inf, dtype)
        rest, width = columns[first:, later:], stop - first
        for row in np.flatnonzero(swaps != np.arange(width)):
            rest[[row, swaps[row]]] = rest[[swaps[row], row]]
        rest[:width] = solve_triangular(
            panel[:width], rest[:width], lower=True, unit_diagonal=True, check_finite=False
        )
        rest[width:] -= panel[width:] @ rest[:width]
        if owner == group.rank:
            columns[first:, start:later] = panel
    upper[:, own] = columns[:, : len(own)]
    return solve_triangular(group.allreduce(upper), columns[:, len(own) :], check_finite=False)
