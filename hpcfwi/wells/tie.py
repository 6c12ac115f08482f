"""Primary reflections at normal incidence, by the convolutional model."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from hpcfwi.arrays import Real
from hpcfwi.survey import Wavelet


def two_way_times(depths: Real, vp: Real) -> Real:
    """From the first sample, in s."""
    return cumulative_trapezoid(2 / vp, depths, initial=0)


def synthetic(times: Real, impedance: Real, frequency: float) -> tuple[Real, Real]:
    """Even times (s) and the trace, for a zero-phase Ricker wavelet of this peak frequency (Hz).

    `times` are those of the samples of `impedance`. A rise in it gives a positive peak.
    """
    wavelet = Wavelet.ricker(frequency, 0.0)
    step, half = wavelet.times[1] - wavelet.times[0], len(wavelet.times) // 2
    reflections = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    # Each is shared between the two nearest samples in time.
    late, early = np.modf((times[1:] + times[:-1]) / 2 / step)
    count = int(times[-1] / step) + 2
    places = np.r_[early, early + 1].astype(int)
    spikes = np.bincount(places, np.r_[reflections * (1 - late), reflections * late], count)
    return step * np.arange(count), np.convolve(spikes, wavelet.values)[half : half + count]
