"""Static condensation of one large symmetric body, at half the arithmetic of `elimination`.

The interior is factorised as P L D L^T P^T (Bunch & Kaufman 1977). With W = L^-1 P^T B, where B
couples the interior to the ports, the condensed stiffness loses W^T D^-1 W. That is symmetric, so
only its lower triangle is made. All stiffness matrices here hold only that triangle.
"""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from hpcfwi.arrays import Complex, as_real
from hpcfwi.waves.elimination import DETUNING, LARGEST_RESPONSE, Body

_PANEL = 96  # rows of the triangle that one product makes


class Interior:
    """The unknowns of a body from `edge` on, eliminated.

    `forward` is W and `scaled` is D^-1 W, both [interior unknown, port].
    """

    def __init__(self, body: Body, edge: int) -> None:
        self._body, self._edge = body, edge
        stiffness = body.stiffness[edge:, edge:]
        if not len(stiffness):
            self.forward = self.scaled = np.zeros((0, edge + body.loads.shape[1]), stiffness.dtype)
        elif not self._eliminate(stiffness) < LARGEST_RESPONSE:
            self._eliminate(stiffness * (1 + DETUNING * np.eye(len(stiffness))))

    def condensed(self) -> Body:
        """Return the body without its interior. It takes the place of the whole body's arrays."""
        edge, coupling = self._edge, self.forward[:, : self._edge].T
        stiffness, loads = self._body.stiffness[:edge, :edge], self._body.loads[:edge]
        for first in range(0, edge, _PANEL):
            stop = min(first + _PANEL, edge)
            stiffness[first:stop, :stop] -= coupling[first:stop] @ self.scaled[:, :stop]
        loads += coupling @ self.scaled[:, edge:]
        return Body(stiffness, loads)

    def response(self) -> Complex:
        """Return how the interior follows the ports, [interior unknown, port]."""
        response = np.empty_like(self.scaled)
        if response.size:
            response[self._order] = self._substitute(self.scaled.copy(), forward=False)
        return response

    def _eliminate(self, stiffness: Complex) -> float:
        """Return the largest response, as far as it shows in the condensed stiffness."""
        (whole, loads), edge = self._body, self._edge
        factorise, convert = get_lapack_funcs(("sytrf", "syconv"), (stiffness,))
        factors, swaps, _ = factorise(stiffness, lower=True, lwork=64 * len(stiffness))
        self._lower, beside, _ = convert(factors, swaps, lower=True, overwrite_a=True)
        # A pivot of 2 x 2 has two negative entries, and swaps its second row.
        first, second = np.flatnonzero(swaps < 0).reshape(-1, 2).T
        targets, order = abs(swaps) - 1, [*range(len(swaps))]
        targets[first] = first
        for row in np.flatnonzero(targets != order).tolist():
            order[row], order[targets[row]] = order[targets[row]], order[row]
        self._order = np.array(order)

        sides = np.empty((len(order), edge + loads.shape[1]), stiffness.dtype)
        np.negative(whole[edge + self._order, :edge], out=sides[:, :edge])
        sides[:, edge:] = loads[edge + self._order]
        given = _column_norms(sides)[:edge]
        self.forward = forward = self._substitute(sides, forward=True)
        with np.errstate(all="ignore"):
            pivots = self._lower.diagonal()
            determinants = pivots[first] * pivots[second] - beside[first] ** 2
            inverse, off_diagonal = 1 / pivots, (-beside[first] / determinants)[:, None]
            inverse[first], inverse[second] = pivots[[second, first]] / determinants
            self.scaled = inverse[:, None] * forward
            self.scaled[first] += off_diagonal * forward[second]
            self.scaled[second] += off_diagonal * forward[first]
            lost = abs(np.einsum("ij,ij->j", forward[:, :edge], self.scaled[:, :edge]))
            return float(np.max(lost / np.where(given > 0, given, 1), initial=0))

    def _substitute(self, sides: Complex, *, forward: bool) -> Complex:
        """Overwrite `sides` with L^-1 times them, or else with L^-T times them."""
        if not sides.size:
            return sides
        solve = get_blas_funcs("trsm", (self._lower,))
        options = {"side": 1, "lower": True, "diag": True, "overwrite_b": True}
        return solve(1, self._lower, sides.T, trans_a=forward, **options).T


def mirrored(lower: Complex) -> Complex:
    """Return the symmetric matrix that has this lower triangle."""
    return np.where(np.tri(len(lower), dtype=bool), lower, lower.T)


def _column_norms(values: Complex) -> Complex:
    parts = as_real(values)
    squares = np.einsum("ij,ij->j", parts, parts)
    return np.sqrt(squares[::2] + squares[1::2] if np.iscomplexobj(values) else squares)
