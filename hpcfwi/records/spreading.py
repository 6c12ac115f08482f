"""Turning a point source's traces into a line source's (Forbriger, Groos & Schaefer 2014).

Each trace is convolved with 1 / sqrt(t), and then multiplied by a gain. For a wave of speed c that
has come a distance r in a time t, that gain is sqrt(2 r c).
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import fft

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.survey import Data
from hpcfwi.survey.gathers import Gathers

#: What is known of the waves: one speed for all; r is the offset, and c = r / t; or r = c t.
Spreading = Literal["offset", "direct", "reflected"]
USUAL_SPEED = 1000.0  # m/s; it only sets the scale
_DECAY = 4.0  # over the padded trace, so that the kernel's tail does not wrap around


def converted(data: Data, kind: Spreading) -> Data:
    """Return imported seismograms as those of line sources."""
    if data.times is None or not data.point_sources or data.survey.dimensions == 3:
        raise InputError(
            "holds no seismograms of point sources that are to be modelled as lines. Import them"
            " without --frequencies, --line-source or --spreading."
        )
    gathers = Gathers.of(data)
    gathers = as_line_sources(gathers, kind, USUAL_SPEED, Spectrum.of(gathers).dominant)
    return gathers.as_data(data.damping, point_sources=False).replace(wavelet=data.wavelet)


def as_line_sources(gathers: Gathers, kind: Spreading, speed: float, dominant: float) -> Gathers:
    """`speed` is in m/s. `dominant`, the frequency in Hz, tells how long the wavelet is."""
    count, offsets = len(gathers.times), gathers.survey.trace_offsets()[:, None]
    length = fft.next_fast_len(2 * count)
    rate = _DECAY / length
    fading = np.exp(-rate * np.arange(count))
    kernel = np.sqrt(np.pi * gathers.step / (rate + 2j * np.pi * fft.rfftfreq(length)))

    def convolved(traces: Real) -> Real:
        level = np.median(traces, axis=1, keepdims=True)
        return fft.irfft(fft.rfft((traces - level) * fading, length) * kernel, length)[:, :count]

    # A hammer's wavelet is centred half a period after the shot.
    since = np.maximum(gathers.times - 0.5 / dominant, 0.25 / dominant)
    gains = {
        "offset": np.sqrt(2 * speed * offsets),
        "direct": offsets * np.sqrt(2 / since),
        "reflected": speed * np.sqrt(2 * since),
    }[kind]
    return replace(
        gathers, samples=np.array([convolved(c) for c in gathers.samples]) * gains / fading
    )
