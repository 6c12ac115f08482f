"""A Gaussian random field that is correlated far along the beds, and little across them.

It is a product of two Markov chains. Each cell follows the one above it, and what is left of it
follows the same bed in the column to its left. A chain with the correlation r = exp(-step / length)
between neighbours is whitened by (I - r S) / sqrt(1 - r^2), where S shifts by one step. So the
whitening operator W is sparse, and the field's precision is W^T W.
"""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcfwi.arrays import Mask, Real
from hpcfwi.hpc.slabs import ALONE, Slabs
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


class Beds(NamedTuple):
    """The arguments of a `Bedding`."""

    active: Mask
    across: Real | float
    along: Real | float
    slopes: Real


class BeddedField(LocalPrior):
    """weight * |W (d / scales)|^2 / 2, for the whitened change d = L^-1 (x - reference).

    L is the covariance `factor` of a cell. `scales` is shaped as x.
    """

    def __init__(
        self,
        beds: Beds,
        factor: Real,
        scales: Real,
        reference: Real,
        x: Real,
        weight: float,
        slabs: Slabs = ALONE,
    ) -> None:
        self._beds, self.factor, self.scales, self.weight = beds, factor, scales, weight
        fields = [scales, *np.broadcast_arrays(*beds)]
        self._operators = slabs.build(partial(_Operators, factor, weight), fields, reach=1)
        product = partial(self._operators.call, _Operators.hessian)
        super().__init__(
            lambda y: weight * float(np.sum(self.whitened(y - reference) ** 2)) / 2,
            product(x - reference),
            product,
        )

    def draw(self, rng: np.random.Generator) -> Real:
        """Return a random change whose covariance is that of the prior."""
        white = rng.standard_normal(self.scales.shape)
        return mix(self.factor, self.scales * self._bedding.draw(white))

    @cached_property
    def _bedding(self) -> Bedding:
        """A draw runs through all columns in turn, and so cannot be divided."""
        return Bedding(*self._beds)

    def whitened_hessian(self, factor: Real) -> tuple[Real, Sampler]:
        call, shape = self._operators.call, self.scales.shape
        return (
            np.eye(shape[0])[..., None, None] * call(_Operators.diagonal),
            lambda rng: call(_Operators.root, white_noise(rng, shape)),
        )

    def whitened(self, change: Real) -> Real:
        """Return the field that is white noise if the change is a draw from the prior."""
        return self._operators.call(_Operators.whitened, change)


class _Operators:
    """Those of a `BeddedField`. Each links a column only to its neighbours."""

    def __init__(self, factor: Real, weight: float, scales: Real, *beds: Real) -> None:
        self._matrix, self._weight, self._scales = Bedding(*beds).whitening, weight, scales
        self._inverse, self._transpose = np.linalg.inv(factor), self._matrix.T

    def whitened(self, change: Real) -> Real:
        return _apply(self._matrix, mix(self._inverse, change) / self._scales)

    def hessian(self, direction: Real) -> Real:
        field = _apply(self._transpose, self.whitened(direction))
        return mix(self._weight * self._inverse.T, field / self._scales)

    def diagonal(self) -> Real:
        """Return that of the Hessian of the whitened parameters."""
        matrix = self._matrix
        squares = np.bincount(matrix.indices, matrix.data**2, matrix.shape[1])
        return self._weight * squares.reshape(self._scales.shape[1:]) / self._scales**2

    def root(self, white: Real) -> Real:
        """Return a field whose covariance is that Hessian, for white noise."""
        return self._weight**0.5 / self._scales * _apply(self._transpose, white)


def _apply(matrix: sparse.csr_array, fields: Real) -> Real:
    return np.stack([matrix @ field.ravel() for field in fields]).reshape(fields.shape)
