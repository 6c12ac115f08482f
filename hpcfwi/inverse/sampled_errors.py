"""The posterior covariance in each cell of a large model, from a few simulated inversions.

A change is drawn from the prior, and its linearised data are inverted with fresh noise. What is not
recovered is a draw from the posterior's errors (Oliver, He & Reynolds 1996). Neighbouring cells
have like errors, so a local mean stands in for many draws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import gaussian_filter

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.operators import Operator, mix
from hpcfwi.inverse.optimisers.krylov import conjugate_gradients
from hpcfwi.inverse.priors.bedding import BeddedField

_FEWEST_CELLS = 2, 6  # along z and x, of the local mean for two draws
# A solve ends when a product removes less than this fraction of the squared error that must stay.
_CONVERGED = 0.01
_FIRST_SEED = 1000  # beyond those of the preconditioner's probes


@dataclass(frozen=True, eq=False)
class SampledErrors:
    #: In each cell, the posterior covariance in units in which the prior's is 1, (nz, nx, p, p).
    shares: Real
    #: From those units to those of the field, (nz, nx, p, p).
    roots: Real
    #: Lower bounds on the largest eigenvalues of the Hessian in the prior's units.
    eigenvalues: Real
    #: Whether every solve converged. If not, the errors are too large.
    complete: bool

    @property
    def covariances(self) -> Real:
        """Those of the field, (nz, nx, p, p)."""
        return self.roots @ self.shares @ self.roots.swapaxes(-1, -2)


def sample_errors(
    hessian: Operator,
    probe: Callable[[int], Real],
    precondition: Operator,
    prior: BeddedField,
    active: Mask,
    wavelength: float,
    n_draws: int,
    most_products: int,
) -> SampledErrors:
    """`hessian` is J^T J, and `probe(seed)` is J^T of noise whose variance is 1.

    The weight of the `prior` is the variance of the data's noise. `wavelength` is in cells, and
    `most_products` is for each draw.
    """
    inverse, complete = np.linalg.inv(prior.factor), True
    missed, found = np.zeros((2, *active.shape, len(inverse), len(inverse)))
    widths = np.maximum(np.multiply(defaults.ERROR_WIDTHS, wavelength), _FEWEST_CELLS)
    widths *= np.sqrt(2 / n_draws)
    for seed in range(_FIRST_SEED, _FIRST_SEED + n_draws):
        change, ritz = prior.draw(np.random.default_rng(seed)), _Ritz(hessian, prior)
        source = active * (hessian(change) + prior.weight**0.5 * probe(seed))
        step, gain = np.zeros_like(change), 0.0
        iterates = conjugate_gradients(ritz.product, -source, precondition)
        for step, _, _ in islice(iterates, most_products - 1):
            before, gain = gain, float(np.vdot(source, step))
            if gain - before < _CONVERGED * prior.weight * len(change) * active.sum():
                break
        else:
            complete = False
        true, step = (active * mix(inverse, field) / prior.scales for field in (change, step))
        if not complete:
            # An early iterate overshoots in what the data hardly fix. That is not recovered.
            overlap, size = gaussian_filter([step * true, step**2], 2 * widths, axes=(2, 3))
            step *= np.clip(2 * overlap / (size + 1e-300), 0, 1)
        for total, field in ((missed, true - step), (found, step)):
            white = np.moveaxis(field, 0, -1)
            total += white[..., None] * white[..., None, :]
    missed, found = (gaussian_filter(total, widths, axes=(0, 1)) for total in (missed, found))
    # The two add up to the prior, so their ratio is free of how large the draws happened to be.
    values, vectors = np.linalg.eigh(missed + found)
    whitening = (vectors / np.sqrt(np.maximum(values, 1e-12))[..., None, :]) @ vectors.swapaxes(
        2, 3
    )
    return SampledErrors(
        shares=active[..., None, None] * (whitening @ missed @ whitening),
        roots=prior.factor * np.moveaxis(prior.scales, 0, -1)[..., None, :],
        eigenvalues=ritz.eigenvalues(),
        complete=complete,
    )


class _Ritz:
    """It multiplies by both Hessians together, and notes their values between the directions."""

    def __init__(self, hessian: Operator, prior: BeddedField) -> None:
        self._operators, self._directions = (hessian, prior.hessian), list[Real]()
        self._rows: list[Real] = []

    def product(self, direction: Real) -> Real:
        products = np.array([operator(direction) for operator in self._operators])
        self._directions.append(direction)
        self._rows.append(np.array([np.tensordot(products, d, 3) for d in self._directions]))
        return products.sum(axis=0)

    def eigenvalues(self) -> Real:
        if not (size := len(self._rows)):
            return np.zeros(0)
        lower = np.zeros((2, size, size))
        for k, row in enumerate(self._rows):
            lower[:, k, : k + 1] = row.T
        # The directions are conjugate, so the sum is safely positive where the prior alone is not.
        fractions = np.clip(eigh(lower[0], lower.sum(axis=0), eigvals_only=True), 0, 1 - 1e-15)
        return (fractions / (1 - fractions))[::-1]
