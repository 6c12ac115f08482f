"""From values in cells to their moments in triangles, [coefficient, polynomial, triangle].

The polynomials are those of twice the order. A triangle that holds several cells samples them,
more finely than they are spaced.
"""

import numpy as np
from scipy.sparse import csr_array

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import Cells
from hpcfwi.waves.dg.mesh import Mesh
from hpcfwi.waves.dg.reference import reference, sampling
from hpcfwi.waves.elimination import product

_MOST_SAMPLES = 48  # along a triangle


def sampled(mesh: Mesh, cells: Cells, kinds: Index, table: Complex, chosen: Index) -> Complex:
    """Return the moments of a `table` [cell, coefficient]. `kinds` are those of the cells."""
    places, to_moments = _samples(mesh, cells, kinds, chosen, 2)
    moments = product(to_moments, table[places].reshape(len(places), -1))
    return np.moveaxis(moments.reshape(len(moments), len(chosen), -1), 2, 0).copy()


class Projection:
    """The map from cells to moments as a matrix, for a mesh that serves many times."""

    def __init__(self, mesh: Mesh, cells: Cells, kinds: Index, triangles: Index) -> None:
        self._count, size = len(reference(mesh.order).products), kinds.size
        parts = []
        for chosen in np.array_split(triangles, len(triangles) // 200 + 1):
            # Dense samples give all cells of a triangle about the weight of their areas.
            places, to_moments = _samples(mesh, cells, kinds, chosen, 6)
            pairs, which = np.unique(chosen * size + places, return_inverse=True)
            points = np.repeat(np.arange(len(places)), len(chosen))
            values = csr_array((np.ones(places.size), (which.ravel(), points))) @ to_moments.T
            rows = (pairs // size)[:, None] * self._count + np.arange(self._count)
            parts.append((values.ravel(), rows.ravel(), np.repeat(pairs % size, self._count)))
        values, *index = map(np.concatenate, zip(*parts, strict=True))
        self._matrix = csr_array((values, index), (len(mesh.kinds) * self._count, size))

    def of(self, table: Complex) -> Complex:
        """Return the moments in all triangles; zero in those that were not asked for."""
        moments = (self._matrix @ np.ascontiguousarray(table).view(float)).view(complex)
        return moments.reshape(-1, self._count, table.shape[1]).T

    def transposed(self, moments: Complex) -> Complex:
        rows = np.ascontiguousarray(moments.T).reshape(-1, len(moments))
        return (self._matrix.T @ rows.view(float)).view(complex)


def _samples(
    mesh: Mesh, cells: Cells, kinds: Index, chosen: Index, per_cell: int
) -> tuple[Index, Real]:
    """The cell at each [point, triangle], and what turns the values there into moments."""
    default = mesh.triangles.cells[chosen]
    if not (mesh.materials[chosen] < 0).any():
        return default[None], np.eye(len(reference(mesh.order).products), 1) / 2**0.5
    corners = mesh.triangles.points[mesh.triangles.corners[chosen]]
    across = np.max(np.ptp(cells.index(corners), axis=2)) + 1
    points, to_moments = sampling(mesh.order, min(mesh.order + per_cell * across, _MOST_SAMPLES))
    places = corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])
    at_points = np.ravel_multi_index(tuple(cells.index(places)), cells.shape).T
    return np.where(kinds[at_points] == kinds[default], at_points, default), to_moments
