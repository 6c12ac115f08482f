"""A Gaussian random field that is correlated far along the beds, and little across them.

It is a product of two Markov chains. Each cell follows the one above it, and what is left of it
follows the same bed in the column to its left. A chain with the correlation r = exp(-step / length)
between neighbours is whitened by (I - r S) / sqrt(1 - r^2), where S shifts by one step. So the
whitening operator W is sparse, and the field's precision is W^T W.
"""

import numpy as np
from scipy import sparse

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.operators import mix, white_noise
from hpcfwi.inverse.priors.base import LocalPrior, Sampler

# A bed is followed by cubic interpolation between these rows. A linear one would blur thin beds.
_ROWS = -1, 0, 1, 2


class Bedding:
    """Correlations of exp(-distance / length) across and along the beds, with a variance of 1.

    The lengths `across` (measured down) and `along` (measured along x) are in cells, and `slopes`
    is dz/dx. Each is a number or (nz, nx). A chain begins anew after a cell that is not `active`.
    """

    def __init__(
        self, active: Mask, across: Real | float, along: Real | float, slopes: Real
    ) -> None:
        self._active = active
        rows, columns = np.meshgrid(*map(np.arange, active.shape), indexing="ij")
        self._down = _Chain(active, np.exp(-1 / across), rows - 1, columns, {0: 1.0})
        above, fraction = np.divmod(rows - slopes, 1)
        lagrange = {
            row: np.prod([(fraction - m) / (row - m) for m in _ROWS if m != row], axis=0)
            for row in _ROWS
        }
        self._along = _Chain(active, np.exp(-1 / along), above.astype(int), columns - 1, lagrange)
        #: W, for a field of one parameter that is flattened.
        self.whitening = (self._along.whitening @ self._down.whitening).tocsr()

    def draw(self, white: Real) -> Real:
        """Return the field that W turns into `white`. Both are (n_fields, nz, nx)."""
        cells = np.arange(self._active.size).reshape(self._active.shape)
        flat = white.reshape(len(white), -1).T
        return self._down.solve(self._along.solve(flat, cells.T), cells).T.reshape(white.shape)


class _Chain:
    """Each cell is `correlation` times a weighted mean of earlier cells, plus white noise.

    Those lie in `columns`, at `rows` plus each key of `weights`.
    """

    def __init__(
        self,
        active: Mask,
        correlation: Real | float,
        rows: Real,
        columns: Real,
        weights: dict[int, Real] | dict[int, float],
    ) -> None:
        nz, nx = active.shape
        places, shares = [], []
        for offset, weight in weights.items():
            row, column = np.clip(rows + offset, 0, nz - 1), np.maximum(columns, 0)
            exists = active & active[row, column] & (row == rows + offset) & (column == columns)
            places.append(row * nx + column)
            shares.append(weight * exists)
        total = np.sum(shares, axis=0)
        factor = correlation / np.maximum(total, 1)
        entries = np.stack(shares, axis=-1) * factor[..., None]
        starts = len(weights) * np.arange(active.size + 1)
        self._shift = sparse.csr_array(
            (entries.ravel(), np.stack(places, axis=-1).ravel(), starts), (active.size,) * 2
        )
        self._shift.eliminate_zeros()
        deviations = np.sqrt(1 - (total * factor) ** 2).ravel()
        self._deviations = (active.ravel() * deviations)[:, None]
        scaling = sparse.diags(active.ravel() / deviations)
        self.whitening = scaling @ (sparse.identity(active.size) - self._shift)

    def solve(self, white: Real, fronts: Real) -> Real:
        """Undo the whitening of [cell, field]. Each of the `fronts` follows the one before it."""
        field = self._deviations * white
        for cells in fronts[1:]:
            field[cells] += self._shift[cells] @ field
        return field


class BeddedField(LocalPrior):
    """weight * |W (d / scales)|^2 / 2, for the whitened change d = L^-1 (x - reference).

    L is the covariance `factor` of a cell. `scales` is shaped as x.
    """

    def __init__(
        self, bedding: Bedding, factor: Real, scales: Real, reference: Real, x: Real, weight: float
    ) -> None:
        self.bedding, self.factor, self.scales, self.weight = bedding, factor, scales, weight
        self._inverse, self._transpose = np.linalg.inv(factor), bedding.whitening.T.tocsr()
        super().__init__(
            lambda y: weight * float(np.sum(self.whitened(y - reference) ** 2)) / 2,
            self._product(x - reference),
            self._product,
        )

    def draw(self, rng: np.random.Generator) -> Real:
        """Return a random change whose covariance is that of the prior."""
        white = rng.standard_normal(self.scales.shape)
        return mix(self.factor, self.scales * self.bedding.draw(white))

    def whitened_hessian(self, factor: Real) -> tuple[Real, Sampler]:
        roots, shape = self.weight**0.5 / self.scales, self.scales.shape
        diagonal = np.reshape(np.asarray(self._transpose.power(2).sum(axis=1)), shape[1:])
        return (
            np.eye(len(roots))[..., None, None] * diagonal * roots**2,
            lambda rng: roots * _apply(self._transpose, white_noise(rng, shape)),
        )

    def whitened(self, change: Real) -> Real:
        """Return the field that is white noise if the change is a draw from the prior."""
        return _apply(self.bedding.whitening, mix(self._inverse, change) / self.scales)

    def _product(self, direction: Real) -> Real:
        field = _apply(self._transpose, self.whitened(direction))
        return mix(self.weight * self._inverse.T, field / self.scales)


def _apply(matrix: sparse.csr_array, fields: Real) -> Real:
    return np.stack([matrix @ field.ravel() for field in fields]).reshape(fields.shape)
