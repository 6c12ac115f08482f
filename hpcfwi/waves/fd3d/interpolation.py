"""Sources and receivers as weights on the nodes around them."""

from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.waves.fd3d.staggered_grid import SURFACE, StaggeredGrid

#: Nodes along each axis.
WIDTH = 6
_NEAR_SURFACE = 4  # the conditions that one-sided weights meet; more would magnify errors


class InterpolationWeights(NamedTuple):
    """Along each axis, the first node and the weights from there on."""

    starts: Index  # [axis, station]
    weights: Real  # [axis, station, node]

    @staticmethod
    def at(fd_grid: StaggeredGrid, field: str, positions: Real) -> "InterpolationWeights":
        firsts = [places[0] for places in fd_grid.places(field)]
        at = ((positions - firsts) / fd_grid.spacing).T
        starts = np.floor(at + 1e-9).astype(int) - (WIDTH // 2 - 1)
        # The rotated grid also carries checkerboards, to which the weights must be blind.
        weights = _interpolation(at - starts, WIDTH, blind=2 * fd_grid.rotated)
        if fd_grid.free_top:
            near, starts[2] = starts[2] < SURFACE, np.maximum(starts[2], SURFACE)
            weights[2, near] = 0
            weights[2, near, :_NEAR_SURFACE] = _interpolation(at[2, near] - SURFACE, _NEAR_SURFACE)
        return InterpolationWeights(starts, weights)

    def within(self, box: list[range]) -> tuple[Index, Index, Real]:
        """Return the stations that touch a box of the grid, their nodes there, and their weights.

        Nodes are [axis, station, node], and weights [station, x, y, z].
        """
        lows, sizes = (
            np.reshape(part, (3, 1, 1)) for part in ([r[0] for r in box], [*map(len, box)])
        )
        nodes = self.starts[..., None] + np.arange(WIDTH) - lows
        weights = self.weights * ((nodes >= 0) & (nodes < sizes))
        (stations,) = np.nonzero(weights.any(axis=2).all(axis=0))
        cubes = np.einsum("si,sj,sk->sijk", *weights[:, stations])
        return stations, np.clip(nodes, 0, sizes - 1)[:, stations], cubes


def _interpolation(at: Real, count: int, blind: int = 0) -> Real:
    """Weights of the nodes 0, 1, ... that are exact for polynomials.

    They give nothing for alternating signs times a polynomial of a degree below `blind`.
    """
    nodes, powers = np.arange(count) - (count - 1) / 2, np.arange(count - blind)
    rows = [nodes ** powers[:, None], (-1.0) ** np.arange(count) * nodes ** powers[:blind, None]]
    return (at[..., None] + nodes[0]) ** powers @ np.linalg.inv(np.vstack(rows)).T[: len(powers)]
