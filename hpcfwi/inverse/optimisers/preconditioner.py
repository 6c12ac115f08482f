"""A preconditioner that balances the parameters, the places and the wavenumbers.

It is learnt from *probes*: random fields, [probe, parameter, z, x], whose covariance is the
Hessian. Their 3 x 3 covariances in each cell give a first factor that whitens them; those of the
whitened probes at each wavenumber give a second.
"""

import operator
from functools import partial

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.hpc.slabs import gaussian_reach
from hpcfwi.inverse.operators import Operator, as_matrix, scaled_inverse, white_noise
from hpcfwi.inverse.optimisers.blocks import covariances, inverse, inverse_root, times
from hpcfwi.inverse.optimisers.windows import WAVENUMBERS, inverse_in_windows
from hpcfwi.inverse.priors.adaptive import is_clean
from hpcfwi.inverse.priors.base import LocalPrior, PriorContext

_FEWEST_CELLS, _MOST_CELLS = (3, 8), 64  # between windows, along z and x
_LARGE = 50_000  # values of a field, from which single precision saves time


def probing_preconditioner(
    probes: Real, prior: LocalPrior, context: PriorContext, free: Mask, *, windowed: bool = False
) -> Operator:
    """Return a rough inverse of the misfit's Hessian plus the prior's, for the free variables.

    If `windowed`, the spectra are those of small windows, and not of the whole model. That takes a
    third of the products, and so also reaches what the data hardly fix. It needs a prior that holds
    such changes back. The ranks then share the work.
    """
    factor, active = context.covariance_factor, context.active
    wavelength = context.wavelength / context.spacing
    smoothing = 0 if context.layered else max(defaults.PROBE_SMOOTHING * wavelength, 1)
    prior_blocks, sample_prior = prior.whitened_hessian(factor)
    probes = (factor.T @ probes.reshape(*probes.shape[:2], -1)).reshape(probes.shape)
    # The shift of the diagonal is equal for all parameters in units of their prior deviations.
    # Shifting each by its own diagonal would let the weakest parameter soak up the others' errors.
    traces = _smoothed(np.einsum("kizx,kizx->zx", probes, probes) / len(probes), smoothing)
    fraction = defaults.DIAGONAL_SHIFT
    if not (windowed or context.layered):
        # Such a prior does not keep noise out, so the steps must. The fewer wavenumbers the data
        # reach, the further the Hessian there exceeds its diagonal.
        noisy = 1 - is_clean(context)
        fraction *= (30 * max(wavelength / 8, 1) ** 2) ** noisy
    shift = fraction * (traces + np.median(traces[active])) + 1e-12 * traces.max() + 1e-100
    # Scattered cells on a bound would spoil the spectra of small windows.
    counted = np.broadcast_to(active, free.shape) if windowed else free
    fields = [probes, prior_blocks, shift, counted, free]
    if not smoothing:
        return _Balancing(factor, smoothing, *fields).around(lambda field: field)

    rng = np.random.default_rng(0)
    of_prior, signs = np.empty_like(probes), np.empty(probes.shape, np.int8)
    for k in range(len(probes)):
        of_prior[k], signs[k] = sample_prior(rng), white_noise(rng, free.shape)
    if not windowed:
        balancing = _Balancing(factor, smoothing, *fields)
        whitened = balancing.whitened(of_prior, signs)
        filled = [np.where(free, probe, white_noise(rng, free.shape)) for probe in whitened]
        return balancing.around(_by_wavenumber(filled))
    down, across = (
        min(max(round(size * wavelength), fewest), count, _MOST_CELLS)
        for size, fewest, count in zip(
            defaults.WINDOW_STEPS, _FEWEST_CELLS, active.shape, strict=True
        )
    )
    dtype = np.float32 if free.size >= _LARGE else np.float64
    make = partial(_windowed, factor, smoothing, (down, across), dtype)
    reach = across + gaussian_reach(smoothing) + 1
    divided = context.slabs.build(make, [active, of_prior, signs, *fields], reach, step=across)
    return partial(divided.call, operator.call)


class _Balancing:
    """The first factor, which whitens the Hessian's block in each cell."""

    def __init__(
        self,
        factor: Real,
        smoothing: float,
        probes: Real,
        prior_blocks: Real,
        shift: Real,
        counted: Mask,
        free: Mask,
    ) -> None:
        self._probes, self._floor = probes, np.sqrt(shift)
        identity, blocks = np.eye(len(free))[..., None, None], covariances(probes)
        blocks = _smoothed(blocks, smoothing) + identity * shift + prior_blocks
        blocks *= np.maximum(counted * counted[:, None], identity)
        self._local = counted * inverse_root(blocks)
        self._whole = free * np.einsum("ijzx,kj->ikzx", self._local, factor)

    def whitened(self, of_prior: Real, signs: Real) -> list[Real]:
        """Return whitened probes of the whole Hessian, given the prior's and some random signs."""
        parts = zip(self._probes, of_prior, signs, strict=True)
        return [times(self._local, own + (more + self._floor * sign)) for own, more, sign in parts]

    def around(self, second: Operator) -> Operator:
        """Return the preconditioner, with a `second` factor between this and its transpose."""
        whole = self._whole
        return lambda vector: times(whole.swapaxes(0, 1), second(times(whole, vector)))


def _smoothed(fields: Real, width: float) -> Real:
    """Smooth them in place. The outer cells reach far beyond the grid, so only along the edge."""
    for view in (fields, fields.swapaxes(-1, -2)) if width else ():
        view[..., 1:-1, :] = gaussian_filter1d(view[..., 1:-1, :], width, axis=-2)
    return fields


def _windowed(
    factor: Real,
    smoothing: float,
    steps: tuple[int, int],
    dtype: type,
    active: Mask,
    of_prior: Real,
    signs: Real,
    *fields: Real,
) -> Operator:
    balancing = _Balancing(factor, smoothing, *fields)
    probes: Real = np.array(balancing.whitened(of_prior, signs), dtype)
    return balancing.around(inverse_in_windows(probes, active, steps))


def _by_wavenumber(probes: list[Real]) -> Operator:
    """Return the inverse of the probes' covariance, as if that were the same everywhere."""
    spectra = covariances(dctn(probes, axes=(2, 3), norm="ortho"))
    inverted = inverse(gaussian_filter(spectra, WAVENUMBERS, axes=(2, 3)))
    return lambda field: idctn(
        times(inverted, dctn(field, axes=(1, 2), norm="ortho")), axes=(1, 2), norm="ortho"
    )


def exact_inverse(hessian: Real, prior: LocalPrior, free: Mask) -> Operator:
    """Return the exact inverse, from the misfit's dense Hessian, which is affordable for layers."""
    chosen = np.flatnonzero(free)
    whole = (hessian + as_matrix(prior.hessian, free.shape))[np.ix_(chosen, chosen)]
    inverted = scaled_inverse(whole)

    def precondition(vector: Real) -> Real:
        found = np.zeros(free.shape)
        found.flat[chosen] = inverted @ vector.flat[chosen]
        return found

    return precondition
