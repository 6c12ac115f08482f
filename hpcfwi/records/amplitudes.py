"""How the amplitudes fall with the offset."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hpcfwi.arrays import Complex, Mask, Real

_BINS, _WIDTH = 200, 0.2  # along the logarithm of the offset; and the smoothing's deviation in it


def rms_by_offset(values: Complex, counted: Mask, offsets: Real) -> Real:
    """Return the smoothed RMS of the `counted` values [..., trace] at each trace's offset.

    It is infinite where nothing counts, so that its reciprocal is a weight.
    """
    logs = np.log(offsets + 0.02 * offsets.max() + 1e-300)
    size = max(np.ptp(logs), _WIDTH) / (_BINS - 1)
    bins = np.round((logs - logs.min()) / size).astype(int)
    counted = np.broadcast_to(counted, values.shape)
    sums = np.zeros((2, *values.shape[:-1], _BINS))
    for at in np.ndindex(values.shape[:-1]):
        sums[0][at] = np.bincount(bins, counted[at] * abs(values[at]) ** 2, _BINS)
        sums[1][at] = np.bincount(bins, counted[at], _BINS)
    energy, count = gaussian_filter1d(sums, _WIDTH / size, mode="constant")[..., bins]
    return np.where(energy > 0, np.sqrt(energy / np.maximum(count, 1e-300)), np.inf)
