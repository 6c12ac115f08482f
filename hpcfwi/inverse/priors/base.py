"""What a prior is: a term beside the misfit, with its gradient and Hessian."""

from __future__ import annotations  # which keeps the signatures in help() short

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import ClassVar

import numpy as np

from hpcfwi.arrays import BoolArray, FloatArray
from hpcfwi.errors import InputError
from hpcfwi.hpc.slabs import ALONE, Slabs
from hpcfwi.inverse.noise import NoiseModel
from hpcfwi.inverse.operators import Operator, mix, white_noise
from hpcfwi.shipped import is_built_in

#: Draws a random field from a generator.
Sampler = Callable[[np.random.Generator], FloatArray]


@dataclass(frozen=True, eq=False)
class PriorContext:
    """What a prior may know of the inversion. Fields have the shape (n_parameters, nz, nx).

    A layered model has one row for each layer, and one column.

    Attributes
    ----------
    parameters
        The names of the parameters that this band inverts for, in the order of the first axis.
    logarithmic
        Those among them for which a field holds the natural logarithm. The others are in SI units.
    fixed
        The rock's other parameters, by name, each (nz, nx) in SI units.
    reference
        The field of the reference model, which by default is the start.
    covariance_factor : (n_parameters, n_parameters)
        L, where L L^T is the expected covariance of a cell's changes. Without correlations it is
        the diagonal of the parameters' prior standard deviations.
    active : (nz, nx)
        The cells that are inverted for. The others, such as water, never change.
    z : (nz,)
        The depths of the cells, in m.
    x : (nx,)
        The positions of the cells along the line, in m.
    spacing
        The grid's, in m.
    layered
        Whether the cells are layers or regions, and not the samples of the grid.
    noise
        What the current residual is made of. Its `variance` is the weight of a Bayesian prior.
    least_misfit
        The least `relative_misfit` in this and all earlier bands.
    wavelength
        The shortest S wavelength of the band in the median rock, in m.
    wavelengths : (nz, nx)
        The same in each cell of the reference model, or None if only the median is known.
    narrowing : (n_parameters,)
        A factor on each column of `covariance_factor`, below 1 if the data show that the changes
        are far smaller than that expects; or None.
    centre : (n_parameters, nz, nx)
        What the default prior draws to in place of `reference`, if the bands do not share their
        data and each must keep what the earlier ones found; or None.
    slabs
        The ranks among which the built-in priors divide their arithmetic.
    unseen : (nz, nx)
        The probability that the band's first model has rock that no well has met; or None.
    """

    parameters: tuple[str, ...]
    logarithmic: tuple[str, ...]
    fixed: Mapping[str, FloatArray]
    reference: FloatArray
    covariance_factor: FloatArray
    active: BoolArray
    z: FloatArray
    x: FloatArray
    spacing: float
    layered: bool
    noise: NoiseModel
    least_misfit: float
    wavelength: float
    wavelengths: FloatArray | None = None
    narrowing: FloatArray | None = None
    centre: FloatArray | None = None
    slabs: Slabs = ALONE
    unseen: FloatArray | None = None

    @property
    def relative_misfit(self) -> float:
        """Half the squared relative error of the weighted data now, without outliers."""
        return self.noise.misfit

    @property
    def n_data(self) -> int:
        """How many complex data count in this band."""
        return self.noise.n_data

    @property
    def coherence(self) -> float:
        """How many neighbouring traces share one residual: 1 for noise, and more for waves."""
        return self.noise.coherence


class LocalPrior:
    """A prior near one field x, of shape (n_parameters, nz, nx). Local priors add.

    Parameters
    ----------
    value
        A function that returns the prior's value for any field. The line search calls it.
    gradient
        The gradient of that function at x.
    hessian
        A function that returns the Hessian at x times a field. It must be symmetric and positive
        semi-definite, so for a prior that is not convex give such an approximation.
    """

    def __init__(
        self, value: Callable[[FloatArray], float], gradient: FloatArray, hessian: Operator
    ) -> None:
        self.value, self.gradient, self.hessian = value, gradient, hessian

    def __add__(self, other: LocalPrior) -> LocalPrior:
        return _Sum(self, other)

    def scaled(self, factor: float) -> LocalPrior:
        """Return this prior times a positive factor."""
        return _Scaled(self, factor, factor)

    def damped(self, factor: float) -> LocalPrior:
        """Return this prior with only its Hessian multiplied, which shortens a step towards it."""
        return _Scaled(self, 1.0, factor)

    def whitened_hessian(self, factor: FloatArray) -> tuple[FloatArray, Sampler]:
        """Describe L^T H L for the preconditioner, where L is the context's covariance `factor`.

        Return its block in each cell, (n_parameters, n_parameters, nz, nx), and a sampler of fields
        that have about that covariance. Here the blocks come from products with H, which is exact
        if the prior links no cells more than two apart.
        """
        shape = self.gradient.shape
        blocks = np.zeros((shape[0], *shape))
        for k, row, column in product(*(range(n) for n in (shape[0], *np.minimum(shape[1:], 3)))):
            comb, cells = np.zeros(shape), np.s_[row::3, column::3]
            comb[k][cells] = 1
            blocks[:, k, *cells] = mix(factor.T, self.hessian(mix(factor, comb)))[:, *cells]
        values, vectors = np.linalg.eigh(
            np.moveaxis(blocks + blocks.swapaxes(0, 1), (0, 1), (2, 3)) / 2
        )
        roots = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
        return (
            np.einsum("zxik,zxjk->ijzx", roots, roots),
            lambda rng: np.einsum("zxik,kzx->izx", roots, white_noise(rng, shape)),
        )


class _Sum(LocalPrior):
    def __init__(self, first: LocalPrior, second: LocalPrior) -> None:
        self._parts = first, second
        super().__init__(
            lambda x: first.value(x) + second.value(x),
            first.gradient + second.gradient,
            lambda direction: first.hessian(direction) + second.hessian(direction),
        )

    def whitened_hessian(self, factor: FloatArray) -> tuple[FloatArray, Sampler]:
        (blocks, draw), (more, draw_more) = (part.whitened_hessian(factor) for part in self._parts)
        return blocks + more, lambda rng: draw(rng) + draw_more(rng)


class _Scaled(LocalPrior):
    def __init__(self, prior: LocalPrior, factor: float, of_hessian: float) -> None:
        self._prior, self._of_hessian = prior, of_hessian
        super().__init__(
            lambda x: factor * prior.value(x),
            factor * prior.gradient,
            lambda direction: of_hessian * prior.hessian(direction),
        )

    def whitened_hessian(self, factor: FloatArray) -> tuple[FloatArray, Sampler]:
        blocks, draw = self._prior.whitened_hessian(factor)
        return self._of_hessian * blocks, lambda rng: self._of_hessian**0.5 * draw(rng)


class Prior(ABC):
    """A term that is added to the misfit. Subclass it for your own. Priors add: `one + other`.

    An inversion minimises misfit + prior. The misfit is half the squared relative error of the
    data: 0.5 for predicting nothing, and 0.00125 for an error of 5 %. Weigh a prior against that.
    Priors run on rank 0 alone.
    """

    #: Whether its form follows the model from one iteration to the next, so that it is no fixed
    #: function, and serves only `run_inversion`.
    adapts: ClassVar[bool] = False

    @abstractmethod
    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        """Return the prior near the field `x`, (n_parameters, nz, nx). Each iteration calls it."""

    @property
    def terms(self) -> tuple[Prior, ...]:
        """The priors whose sum this is."""
        return (self,)

    def __add__(self, other: Prior) -> Prior:
        return PriorSum(self.terms + other.terms) if isinstance(other, Prior) else NotImplemented


class PriorSum(Prior):
    """The sum of some priors, or of none."""

    def __init__(self, terms: tuple[Prior, ...]) -> None:
        self._terms = terms

    def __repr__(self) -> str:
        return " + ".join(map(repr, self._terms)) or "no prior"

    @property
    def terms(self) -> tuple[Prior, ...]:
        return self._terms

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        parts = [_checked(term, term.linearise(x.copy(), context), x) for term in self._terms]
        if not parts:
            return LocalPrior(lambda _: 0.0, np.zeros_like(x), np.zeros_like)
        return sum(parts[1:], start=parts[0])


def _checked(prior: Prior, local: LocalPrior, x: FloatArray) -> LocalPrior:
    where = f"{type(prior).__name__}.linearise"
    if not isinstance(local, LocalPrior):
        raise InputError(f"{where} must return a hpcfwi.LocalPrior, not {local!r:.60}.")
    if not (callable(local.value) and callable(local.hessian)):
        raise InputError(f"{where}: the value and the hessian must be functions of a field.")
    if is_built_in(prior):
        return local
    direction = white_noise(np.random.default_rng(0), x.shape).astype(float)
    product = local.hessian(direction)
    for name, field in (("gradient", local.gradient), ("hessian's result", product)):
        if np.shape(field) != x.shape:
            raise InputError(f"{where}: the {name} has shape {np.shape(field)}, not {x.shape}.")
        if not np.isfinite(field).all():
            raise InputError(f"{where}: the {name} holds NaN or infinity.")
    if np.vdot(direction, product) < 0:
        raise InputError(f"{where}: the hessian must be positive semi-definite, and is not.")
    return local
