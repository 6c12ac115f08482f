"""A preconditioner that balances the parameters, the places and the wavenumbers.

It is learnt from *probes*: random fields, [probe, parameter, z, x], whose covariance is the
Hessian. Their 3 x 3 covariances in each cell give a first factor that whitens them; those of the
whitened probes at each wavenumber give a second.
"""

from collections.abc import Callable

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.operators import Operator, as_matrix, mix, scaled_inverse, white_noise
from hpcfwi.inverse.optimisers.blocks import covariances, inverse, inverse_root, times
from hpcfwi.inverse.optimisers.windows import WAVENUMBERS, WindowedProbes
from hpcfwi.inverse.priors.adaptive import AdaptiveTVWeights
from hpcfwi.inverse.priors.base import LocalPrior, PriorContext

_SMOOTHING = 0.25  # wavelengths over which the Hessian changes little
_SHIFT = 0.001  # of the diagonal, beside a prior that is weighed against the noise
# Between windows, along z and x: in wavelengths, and in cells. What the waves reach changes fast
# with depth, above all under surface waves.
_WINDOW_STEPS, _FEWEST_CELLS, _MOST_CELLS = (0.5, 2.0), (3, 8), 64
_LARGE = 50_000  # values of a field, from which single precision saves time


def probing_preconditioner(
    probes: Real,
    prior: LocalPrior,
    context: PriorContext,
    free: Mask,
    *,
    windowed: bool = False,
    invert: Callable[[WindowedProbes], Operator] = WindowedProbes.inverse,
) -> Operator:
    """Return a rough inverse of the misfit's Hessian plus the prior's, for the free variables.

    If `windowed`, the spectra are those of small windows, and not of the whole model. That takes a
    third of the products, and so also reaches what the data hardly fix. It needs a prior that holds
    such changes back. `invert` may then do that part of the work elsewhere.
    """
    factor, identity = context.covariance_factor, np.eye(len(free))[..., None, None]
    wavelength = context.wavelength / context.spacing
    smoothing = 0 if context.layered else max(_SMOOTHING * wavelength, 1)
    prior_blocks, sample_prior = prior.whitened_hessian(factor)
    probes = np.stack([mix(factor.T, probe) for probe in probes])
    blocks = covariances(probes)
    # The outer cells reach far beyond the grid, and are smoothed only along the edge.
    for view in (blocks, blocks.swapaxes(2, 3)) if smoothing else ():
        view[:, :, 1:-1] = gaussian_filter1d(view[:, :, 1:-1], smoothing, axis=2)
    # The shift of the diagonal is equal for all parameters in units of their prior deviations.
    # Shifting each by its own diagonal would let the weakest parameter soak up the others' errors.
    traces = np.trace(blocks)
    fraction = _SHIFT if windowed else AdaptiveTVWeights.from_misfit(context).diagonal_shift
    shift = fraction * (traces + np.median(traces[context.active])) + 1e-12 * traces.max() + 1e-100
    blocks += identity * shift + prior_blocks
    # Scattered cells on a bound would spoil the spectra of small windows.
    counted = np.broadcast_to(context.active, free.shape) if windowed else free
    blocks *= np.maximum(counted * counted[:, None], identity)
    local = counted * inverse_root(blocks)
    whole = free * np.einsum("ijzx,kj->ikzx", local, factor)
    if not smoothing:
        return lambda vector: times(whole.swapaxes(0, 1), times(whole, vector))

    rng, floor = np.random.default_rng(0), np.sqrt(shift)
    for probe in probes:
        probe += sample_prior(rng) + floor * white_noise(rng, free.shape)
        probe[:] = times(local, probe)
    if windowed:
        even_out = invert(_in_windows(probes, context.active, wavelength))
    else:
        even_out = _by_wavenumber([np.where(free, p, white_noise(rng, free.shape)) for p in probes])
    return lambda vector: times(whole.swapaxes(0, 1), even_out(times(whole, vector)))


def _by_wavenumber(probes: list[Real]) -> Operator:
    """Return the inverse of the probes' covariance, as if that were the same everywhere."""
    spectra = covariances(dctn(probes, axes=(2, 3), norm="ortho"))
    inverted = inverse(gaussian_filter(spectra, WAVENUMBERS, axes=(2, 3)))
    return lambda field: idctn(
        times(inverted, dctn(field, axes=(1, 2), norm="ortho")), axes=(1, 2), norm="ortho"
    )


def _in_windows(probes: Real, active: Mask, wavelength: float) -> WindowedProbes:
    down, across = (
        min(max(round(size * wavelength), fewest), count, _MOST_CELLS)
        for size, fewest, count in zip(_WINDOW_STEPS, _FEWEST_CELLS, active.shape, strict=True)
    )
    dtype = np.float32 if probes[0].size >= _LARGE else np.float64
    return WindowedProbes(probes.astype(dtype, copy=False), active, (down, across))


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
