"""The posterior covariance in each cell, from a low-rank approximation of the Hessian.

With the prior covariance L L^T, and L^T H L = U diag(e) U^T, it is L (I - U e / (1 + e) U^T) L^T
(Bui-Thanh, Ghattas, Martin & Stadler 2013).
"""

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.operators import Operator, mix

_NEGLIGIBLE = 0.01  # an eigenvalue that narrows the prior by half a percent


class SmoothCovariance:
    """Between cells, the correlation is exp(-distance^2 / (2 length^2)), with `length` in cells.

    Within a cell, the parameters' covariance is root root^T.
    """

    def __init__(self, root: Real, active: Mask, length: float) -> None:
        self._root, self._active = root, active
        self._down, self._across = (_root(count, length) for count in active.shape)
        #: of the modes
        self.shape = len(root), self._down.shape[1], self._across.shape[1]
        kept = np.outer(*(np.sum(part**2, axis=1) for part in (self._down, self._across)))
        self.covariances = np.multiply.outer(root @ root.T, kept * active)

    def root(self, modes: Real) -> Real:
        modes = mix(self._root, modes.reshape(self.shape))
        return self._active * (self._down @ modes @ self._across.T)

    def transposed(self, field: Real) -> Real:
        return mix(self._root.T, self._down.T @ (self._active * field) @ self._across).ravel()


def posterior(hessian: Operator, prior: SmoothCovariance, rank: int) -> tuple[Real, Real, bool]:
    """Covariances [parameter, parameter, z, x], the eigenvalues, and whether none is missing.

    Nystrom's approximation on a Krylov space never exceeds the Hessian. So whatever the `rank`,
    the most products that it takes, no variance is too small.
    """
    size, rng = int(np.prod(prior.shape)), np.random.default_rng(0)
    basis, images = np.empty((2, min(rank, size), size))
    vector, count, small = rng.standard_normal(size), 0, 0
    while count < len(basis) and small < 3:
        for _ in range(2):
            vector = vector - basis[:count].T @ (basis[:count] @ vector)
        basis[count] = vector / np.linalg.norm(vector)
        images[count] = prior.transposed(hessian(prior.root(basis[count])))
        norm, vector, count = np.linalg.norm(images[count]), images[count], count + 1
        small = small + 1 if norm < _NEGLIGIBLE else 0
        if small:
            vector = rng.standard_normal(size)
    values, vectors = np.linalg.eigh(basis[:count] @ images[:count].T)
    kept = values > 1e-13 * values[-1]
    factor = (vectors[:, kept] / np.sqrt(values[kept])).T @ images[:count]
    _, roots, modes = np.linalg.svd(factor, full_matrices=False)
    covariances = prior.covariances.copy()
    for root, mode in zip(roots, modes, strict=True):
        field = prior.root(mode * root / np.sqrt(1 + root**2))
        covariances -= field * field[:, None]
    return covariances, roots**2, count == size or roots[-1] < 1


def _root(count: int, length: float) -> Real:
    """Of the correlations along one axis, without the modes that are all but absent."""
    if not length:
        return np.eye(count)
    distances = np.subtract.outer(np.arange(count), np.arange(count)) / length
    values, vectors = np.linalg.eigh(np.exp(-(distances**2) / 2))
    kept = values > 1e-4 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])
