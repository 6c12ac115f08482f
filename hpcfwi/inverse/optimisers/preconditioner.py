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
from hpcfwi.inverse.priors.adaptive import AdaptiveTVWeights
from hpcfwi.inverse.priors.base import LocalPrior, PriorContext

_WAVENUMBERS = 1.5  # over which the spectra are smoothed
_SMOOTHING = 0.25  # wavelengths over which the Hessian changes little


def probing_preconditioner(
    probes: Real, prior: LocalPrior, context: PriorContext, free: Mask
) -> Operator:
    """Return a rough inverse of the misfit's Hessian plus the prior's, for the free variables."""
    factor, identity = context.covariance_factor, np.eye(len(free))[..., None, None]
    smoothing = 0 if context.layered else max(_SMOOTHING * context.wavelength / context.spacing, 1)
    prior_blocks, sample_prior = prior.whitened_hessian(factor)
    probes = np.stack([mix(factor.T, probe) for probe in probes])
    blocks = _covariances(probes)
    # The outer cells reach far beyond the grid, and are smoothed only along the edge.
    for view in (blocks, blocks.swapaxes(2, 3)) if smoothing else ():
        view[:, :, 1:-1] = gaussian_filter1d(view[:, :, 1:-1], smoothing, axis=2)
    # The shift of the diagonal is equal for all parameters in units of their prior deviations.
    # Shifting each by its own diagonal would let the weakest parameter soak up the others' errors.
    traces = np.trace(blocks)
    typical = np.median(traces[context.active])
    shift = (
        AdaptiveTVWeights.from_misfit(context).diagonal_shift * (traces + typical)
        + 1e-12 * traces.max()
        + 1e-100
    )
    blocks += identity * shift + prior_blocks
    blocks *= np.maximum(free * free[:, None], identity)
    local = free * _inverse_root(blocks)
    whole = free * np.einsum("ijzx,kj->ikzx", local, factor)
    if not smoothing:
        return lambda vector: _times(whole.swapaxes(0, 1), _times(whole, vector))

    rng, floor = np.random.default_rng(0), np.sqrt(shift)
    for probe in probes:
        probe += sample_prior(rng) + floor * white_noise(rng, free.shape)
    whitened = [np.where(free, _times(local, p), white_noise(rng, free.shape)) for p in probes]
    spectra = _covariances(dctn(whitened, axes=(2, 3), norm="ortho"))
    root = _inverse_root(gaussian_filter(spectra, _WAVENUMBERS, axes=(2, 3)) + 1e-6 * identity)
    spectral = np.einsum("kizx,kjzx->ijzx", root, root)

    def precondition(vector: Real) -> Real:
        spectrum = dctn(_times(whole, vector), axes=(1, 2), norm="ortho")
        evened = idctn(_times(spectral, spectrum), axes=(1, 2), norm="ortho")
        return _times(whole.swapaxes(0, 1), evened)

    return precondition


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
    return np.einsum("kizx,kjzx->ijzx", probes, probes) / len(probes)


def _times(blocks: Real, vector: Real) -> Real:
    return np.einsum("ijzx,jzx->izx", blocks, vector)


def _inverse_root(blocks: Real) -> Real:
    """R with R B R^T = I for each block B: Gram-Schmidt, on all blocks at once."""
    root = np.zeros_like(blocks)
    for i, row in enumerate(root):
        row[i] = 1
        for earlier in root[:i]:
            row -= np.sum(earlier * blocks[i], axis=0) * earlier
        row /= np.sqrt(np.sum(row * blocks[i], axis=0))
    return root
