"""A preconditioner that balances the parameters, the places and the wavenumbers.

It is learnt from *probes*: random fields, [probe, parameter, z, x], whose covariance is the
Hessian. Their 3 x 3 covariances in each cell give a first factor that whitens them; those of the
whitened probes at each wavenumber give a second.
"""

from math import prod

import numpy as np
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from hpcfwi.arrays import Mask, Real
from hpcfwi.inverse.optimisers.krylov import Operator
from hpcfwi.inverse.priors.differences import Penalty, mix, white_noise

_WAVENUMBERS = 1.5  # over which the spectra are smoothed


def probing_preconditioner(
    probes: Real, penalty: Penalty, free: Mask, smoothing: float
) -> Operator:
    """A rough inverse of the misfit's Hessian plus the penalty's, for the free unknowns.

    `smoothing` is the distance, in cells, over which the Hessian changes little; 0 for layers.
    """
    prior, identity = penalty.root, np.eye(len(free))[..., None, None]
    probes = np.stack([mix(prior.T, probe) for probe in probes])
    blocks = _covariances(probes)
    # The outer cells reach far beyond the grid, and are smoothed only along the edge.
    for view in (blocks, blocks.swapaxes(2, 3)) if smoothing else ():
        view[:, :, 1:-1] = gaussian_filter1d(view[:, :, 1:-1], smoothing, axis=2)
    # The damping is equal for all parameters in units of their prior spreads. Damping each by its
    # own diagonal would let the weakest parameter soak up the others' errors.
    traces = np.trace(blocks)
    typical = np.median(traces[penalty.active])
    damping = penalty.restraint.damping * (traces + typical) + 1e-12 * traces.max() + 1e-100
    blocks += identity * (damping + penalty.diagonal)
    blocks *= np.maximum(free * free[:, None], identity)
    local = free * _inverse_root(blocks)
    whole = free * np.einsum("ijzx,kj->ikzx", local, prior)
    if not smoothing:
        return lambda vector: _times(whole.swapaxes(0, 1), _times(whole, vector))

    rng, floor = np.random.default_rng(0), np.sqrt(damping)
    for probe in probes:
        probe += penalty.probe(rng) + floor * white_noise(rng, free.shape)
    whitened = [np.where(free, _times(local, p), white_noise(rng, free.shape)) for p in probes]
    spectra = _covariances(dctn(whitened, axes=(2, 3), norm="ortho"))
    root = _inverse_root(gaussian_filter(spectra, _WAVENUMBERS, axes=(2, 3)) + 1e-6 * identity)
    spectral = np.einsum("kizx,kjzx->ijzx", root, root)

    def precondition(vector: Real) -> Real:
        spectrum = dctn(_times(whole, vector), axes=(1, 2), norm="ortho")
        evened = idctn(_times(spectral, spectrum), axes=(1, 2), norm="ortho")
        return _times(whole.swapaxes(0, 1), evened)

    return precondition


def exact_inverse(hessian: Real, penalty: Penalty, free: Mask) -> Operator:
    """The same from the misfit's whole Hessian, which is affordable for layers."""
    chosen = np.flatnonzero(free)
    whole = (hessian + as_matrix(penalty.hessian, free.shape))[np.ix_(chosen, chosen)]
    inverse = scaled_inverse(whole)

    def precondition(vector: Real) -> Real:
        found = np.zeros(free.shape)
        found.flat[chosen] = inverse @ vector.flat[chosen]
        return found

    return precondition


def as_matrix(operator: Operator, shape: tuple[int, ...]) -> Real:
    """Of a symmetric one."""
    return np.array([operator(unit.reshape(shape)).ravel() for unit in np.eye(prod(shape))])


def scaled_inverse(matrix: Real) -> Real:
    """Of a symmetric one whose unknowns have any units. What rounding hides is damped."""
    scales = np.outer(*[(np.diag(matrix) + 1e-300) ** -0.5] * 2)
    values, vectors = np.linalg.eigh(matrix * scales)
    return (vectors / np.maximum(values, 1e-13)) @ vectors.T * scales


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
