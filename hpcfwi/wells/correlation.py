"""Correlating each column of an inverted model with the wells' logs, as a hidden Markov chain.

A cell is one of the wells' samples, with water or with gas; or it is rock that no well has met.
From one cell to the next below, the chain mostly moves on along the log by about a cell, and
sometimes jumps to any other sample. So it follows a bed as far as the waves show the same sequence,
across faults too, and elsewhere takes any sample that fits. The forward-backward algorithm gives
each state's probability.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.wells.samples import SATURATIONS

#: Of each fluid state, the share of the cell that lies in a pool: none, a half at each of the
#: `SATURATIONS`, and all of it at each.
SHARES = np.repeat([0, 0.5, 1], [1, len(SATURATIONS), len(SATURATIONS)])
_IN_SHALE = 0.01  # the chance of gas in a sample that is no reservoir, over that in one that is
_MOST_STATES = 10_000_000  # of all cells in a block of columns


@dataclass(frozen=True, eq=False)
class Chain:
    """The states [fluid, sample], for elastic values that are whitened by a sample's scatter."""

    #: (n_fluids, n_samples, n_elastic)
    centres: Real
    #: The share of each sample that could hold gas.
    reservoir: Real
    #: How many samples there are in the thickness of a cell.
    per_cell: float
    #: For each row of cells, the prior share of rock that no well has met.
    unseen: Real

    def expectations(
        self, values: Real, active: Mask, of_unseen: Real, entering: Real, moments: Real
    ) -> tuple[Real, Real]:
        """Return the mean of `moments` (n_fluids, n_samples, k), and the chance of unseen rock.

        The first is (nz, nx, k), and counts unseen rock as 0. `values` is (nz, nx, n_elastic),
        `of_unseen` their likelihood in unseen rock, and `entering` the chance that a pool of each
        saturation begins in a cell, (nz, nx, 5).
        """
        width = max(_MOST_STATES // (len(values) * self.centres[..., 0].size), 1)
        table = moments.reshape(-1, moments.shape[-1]).astype(np.float32)
        columns = (np.s_[:, k : k + width] for k in range(0, values.shape[1], width))
        parts = [
            self._block(values[c], active[c], of_unseen[c], entering[c], table) for c in columns
        ]
        means, unseen = (np.hstack(blocks).astype(float) for blocks in zip(*parts, strict=True))
        return means, unseen

    def _block(
        self, values: Real, active: Mask, of_unseen: Real, entering: Real, table: Real
    ) -> tuple[Real, Real]:
        (nz, nx), (n_fluids, n) = active.shape, self.centres.shape[:2]
        fits, moves = self._fits(values, active), self._moves()
        of_unseen = np.where(active, of_unseen, 1)
        # Unseen rock comes in beds, too.
        leave, enter = (part / defaults.BED_CELLS for part in (1 - self.unseen, self.unseen))

        seen, unseen = np.zeros((nz, nx, n_fluids, n), np.float32), np.zeros((nz, nx))
        ahead, other = np.zeros_like(seen[0]), np.full(nx, self.unseen[0])
        ahead[:, 0] = (1 - self.unseen[0]) / n
        for k in range(nz):
            before = ahead.sum(axis=(1, 2))
            ahead = _fluid_moves(entering[k]).swapaxes(1, 2) @ (ahead @ moves)
            ahead *= 1 - enter[k]
            ahead[:, 0] += other[:, None] * leave[k] / n
            other = (other * (1 - leave[k]) + before * enter[k]) * of_unseen[k]
            ahead, other = seen[k], unseen[k] = _normalised(ahead * fits[k], other)

        means = np.zeros((nz, nx, table.shape[1]))
        behind, other = np.ones_like(seen[0]), np.ones(nx)
        for k in reversed(range(nz)):
            chances, unseen[k] = _normalised(seen[k] * behind, unseen[k] * other)
            means[k] = chances.reshape(nx, -1) @ table
            behind, other = behind * fits[k], other * of_unseen[k]
            returning = behind[:, 0].mean(axis=1)
            behind = _fluid_moves(entering[k]) @ (behind @ moves.T)
            behind *= 1 - enter[k]
            behind += enter[k] * other[:, None, None]
            behind, other = _normalised(behind, other * (1 - leave[k]) + leave[k] * returning)
        return means, unseen

    def _fits(self, values: Real, active: Mask) -> Real:
        """Return the likelihood of each state in each cell, (nz, nx, n_fluids, n_samples)."""
        centres = self.centres.reshape(-1, values.shape[-1])
        # About their mean, single precision keeps the digits of a difference.
        values, centres = ((part - centres.mean(axis=0)).astype("f4") for part in (values, centres))
        squares = np.sum(values**2, axis=2, keepdims=True) - 2 * values @ centres.T
        squares += np.sum(centres**2, axis=1)
        fits = student(np.maximum(squares, 0), values.shape[-1])
        fits[~active] = 1
        room = np.ones((len(SHARES), len(self.reservoir)), np.float32)
        room[1:] = np.clip(self.reservoir / SHARES[1:, None], _IN_SHALE, 1)
        return fits.reshape(*active.shape, *room.shape) * room

    def _moves(self) -> Real:
        """Return the chance of going from each sample to each other one, one cell further down."""
        count, spread = len(self.reservoir), max(defaults.BED_STRETCH * self.per_cell, 0.5)
        steps = np.exp(-(((np.arange(count) - self.per_cell) / spread) ** 2) / 2)
        onwards = toeplitz(steps[0] * np.eye(count)[0], steps) / steps.sum()
        return ((1 - defaults.BED_JUMP) * onwards + defaults.BED_JUMP / count).astype(np.float32)


def student(squares: Real, dimensions: int) -> Real:
    """Return the density of Student's t at these squared distances, without its constant."""
    freedom = defaults.DEGREES_OF_FREEDOM
    return (1 + squares / freedom) ** (-(freedom + dimensions) / 2)


def _fluid_moves(entering: Real) -> Real:
    """Return the chance of going from each fluid state to each other, (nx, n_fluids, n_fluids).

    A pool keeps its saturation, is a few cells thick, and mostly has half a cell at each end.
    """
    count, ending = entering.shape[1], 1 / defaults.BED_CELLS
    moves = np.zeros((len(entering), len(SHARES), len(SHARES)), np.float32)
    half, full = 1 + np.arange(count), 1 + count + np.arange(count)
    moves[:, 0, 0], moves[:, 0, half], moves[:, 0, full] = (
        1 - entering.sum(axis=1),
        2 * entering / 3,
        entering / 3,
    )
    moves[:, half, 0] = moves[:, half, full] = (1 - ending) / 2
    moves[:, half, half], moves[:, full, full] = ending, 1 - ending
    moves[:, full, 0], moves[:, full, half] = ending / 3, 2 * ending / 3
    return moves


def _normalised(seen: Real, unseen: Real) -> tuple[Real, Real]:
    total = seen.sum(axis=(1, 2), dtype=float) + unseen
    return (seen / total[:, None, None]).astype(np.float32), unseen / total
