"""A preconditioner that balances the parameters, the places and the wavenumbers.

It is learnt from *probes*: random fields, [probe, parameter, z, x], whose covariance is the
Hessian. Their 3 x 3 covariances in each cell give a first factor that whitens them; those of the
whitened probes at each wavenumber give a second.
"""

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.operators import Operator, as_matrix, mix, scaled_inverse, white_noise
from hpcfwi.inverse.optimisers.windows import WindowedTransform
from hpcfwi.inverse.priors.adaptive import AdaptiveTVWeights
from hpcfwi.inverse.priors.base import LocalPrior, PriorContext

_WAVENUMBERS = 1.5  # over which the spectra are smoothed
_SMOOTHING = 0.25  # wavelengths over which the Hessian changes little
_SHIFT = 0.001  # of the diagonal, beside a prior that is weighed against the noise
# Between windows, along z and x: in wavelengths, and in cells. What the waves reach changes fast
# with depth, above all under surface waves.
_WINDOW_STEPS, _FEWEST_CELLS, _MOST_CELLS = (0.5, 2.0), (3, 8), 64


def probing_preconditioner(
    probes: Real, prior: LocalPrior, context: PriorContext, free: Mask, *, windowed: bool = False
) -> Operator:
    """Return a rough inverse of the misfit's Hessian plus the prior's, for the free variables.

    If `windowed`, the spectra are those of small windows, and not of the whole model. That takes a
    third of the products, and so also reaches what the data hardly fix. It needs a prior that holds
    such changes back.
    """
    factor, identity = context.covariance_factor, np.eye(len(free))[..., None, None]
    wavelength = context.wavelength / context.spacing
    smoothing = 0 if context.layered else max(_SMOOTHING * wavelength, 1)
    prior_blocks, sample_prior = prior.whitened_hessian(factor)
    probes = np.stack([mix(factor.T, probe) for probe in probes])
    blocks = _covariances(probes)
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
    local = counted * _inverse_root(blocks)
    whole = free * np.einsum("ijzx,kj->ikzx", local, factor)
    if not smoothing:
        return lambda vector: _times(whole.swapaxes(0, 1), _times(whole, vector))

    rng, floor = np.random.default_rng(0), np.sqrt(shift)
    for probe in probes:
        probe += sample_prior(rng) + floor * white_noise(rng, free.shape)
        probe[:] = _times(local, probe)
    if windowed:
        even_out = _by_window(probes, context.active, wavelength)
    else:
        even_out = _by_wavenumber([np.where(free, p, white_noise(rng, free.shape)) for p in probes])
    return lambda vector: _times(whole.swapaxes(0, 1), even_out(_times(whole, vector)))


def _by_wavenumber(probes: list[Real]) -> Operator:
    """Return the inverse of the probes' covariance, as if that were the same everywhere."""
    spectra = _covariances(dctn(probes, axes=(2, 3), norm="ortho"))
    inverse = _inverse(gaussian_filter(spectra, _WAVENUMBERS, axes=(2, 3)))
    return lambda field: idctn(
        _times(inverse, dctn(field, axes=(1, 2), norm="ortho")), axes=(1, 2), norm="ortho"
    )


def _by_window(probes: Real, active: Mask, wavelength: float) -> Operator:
    """Return the inverse of the probes' covariance, as if that were the same within a window."""
    down, across = (
        min(max(round(size * wavelength), fewest), count, _MOST_CELLS)
        for size, fewest, count in zip(_WINDOW_STEPS, _FEWEST_CELLS, active.shape, strict=True)
    )
    windows = WindowedTransform(active.shape, (down, across))
    spectra = sum(_covariances(windows.forward(probe)[None]) for probe in probes) / len(probes)
    level = windows.white_level(1.0 * active)
    spectra = gaussian_filter(spectra, (0.6 * _WAVENUMBERS, _WAVENUMBERS), axes=(-2, -1))
    inverse = (level > 0) * _inverse(spectra / (level + 1e-9))
    return lambda field: windows.transposed(_times(inverse, windows.forward(field)))


def exact_inverse(hessian: Real, prior: LocalPrior, free: Mask) -> Operator:
    """Return the exact inverse, from the misfit's dense Hessian, which is affordable for layers."""
    chosen = np.flatnonzero(free)
    whole = (hessian + as_matrix(prior.hessian, free.shape))[np.ix_(chosen, chosen)]
    inverse = scaled_inverse(whole)

    def precondition(vector: Real) -> Real:
        found = np.zeros(free.shape)
        found.flat[chosen] = inverse @ vector.flat[chosen]
        return found

    return precondition


def _covariances(probes: Real) -> Real:
    return np.einsum("ki...,kj...->ij...", probes, probes) / len(probes)


def _times(blocks: Real, vector: Real) -> Real:
    return np.einsum("ij...,j...->i...", blocks, vector)


def _inverse(blocks: Real) -> Real:
    floor = 1e-6 * np.eye(len(blocks)).reshape(blocks.shape[:2] + (1,) * (blocks.ndim - 2))
    root = _inverse_root(blocks + floor)
    return np.einsum("ki...,kj...->ij...", root, root)


def _inverse_root(blocks: Real) -> Real:
    """R with R B R^T = I for each block B: Gram-Schmidt, on all blocks at once."""
    root = np.zeros_like(blocks)
    for i, row in enumerate(root):
        row[i] = 1
        for earlier in root[:i]:
            row -= np.sum(earlier * blocks[i], axis=0) * earlier
        row /= np.sqrt(np.sum(row * blocks[i], axis=0))
    return root
