"""The band of frequencies, the stretch of time and the offsets' amplitudes of recorded waves."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its slow `signal` only when that is used
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from hpcfwi.arrays import Mask, Real
from hpcfwi.survey.gathers import Gathers

_MOST_TRACES = 1500
_STRONG, _FAINT = 0.1, 0.02  # of the spectrum's peak
_CLEAR = 1.5  # the least ratio of signal to noise, in amplitude, of a faint frequency
_STRETCHES = 4  # of the record, of which the quietest is taken for noise


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The typical amplitudes of the signal and the noise, over the signal's peak."""

    frequencies: Real  # Hz
    amplitudes: Real
    noise: Real
    #: In s: when the waves have passed most receivers.
    end: float

    @staticmethod
    def of(gathers: Gathers) -> "Spectrum":
        """Each trace has an equal say."""
        chosen = gathers.usable if gathers.usable.any() else gathers.live
        traces = gathers.samples[chosen][:: chosen.sum() // _MOST_TRACES + 1]
        traces = traces - np.median(traces, axis=1, keepdims=True)
        traces /= np.linalg.norm(traces, axis=1, keepdims=True) + 1e-300
        count = traces.shape[1]
        quiet = min(np.array_split(traces, min(_STRETCHES, count), axis=1), key=_typical_power)
        excess = np.cumsum(traces**2 - np.mean(quiet**2, axis=1, keepdims=True) * 0.9, axis=1)
        last = int(np.quantile(np.argmax(excess >= 0.93 * excess.max(1)[:, None], axis=1), 0.9))
        stop = min(max(round(1.3 * last), 16), count)
        power = _power(
            traces[:, :stop] * scipy.signal.windows.tukey(2 * stop, 0.1)[stop:], 2 * count
        )
        taper = scipy.signal.windows.hann(quiet.shape[1] + 2)[1:-1]
        noise = _power(quiet * taper, 2 * count) * stop / np.sum(taper**2)
        # Lines of noise, such as that of the mains, are no signal.
        power, noise = (gaussian_filter1d(part, 0.7 * count / stop) for part in (power, noise))
        peak, end = power[2:].max() or 1, max(gathers.times[last], 4 * gathers.step)
        frequencies = fft.rfftfreq(2 * count, gathers.step)
        return Spectrum(frequencies, np.sqrt(power / peak), np.sqrt(noise / peak), float(end))

    @property
    def dominant(self) -> float:
        """The mean frequency of the strong ones, in Hz."""
        return float(np.average(self.frequencies[1:], weights=self.amplitudes[1:] ** 4 + 1e-300))

    @property
    def strong(self) -> tuple[float, float]:
        """The band in Hz in which the signal is strong."""
        return self._around_peak(self.amplitudes >= _STRONG)

    @property
    def usable(self) -> tuple[float, float]:
        """The same, and below it the frequencies that are faint but stand clear of the noise."""
        clear = (self.amplitudes >= _FAINT) & (self.amplitudes >= _CLEAR * self.noise)
        return self._around_peak(clear | (self.amplitudes >= _STRONG))[0], self.strong[1]

    def _around_peak(self, marked: Mask) -> tuple[float, float]:
        gaps, peak = np.flatnonzero(~marked), 2 + int(self.amplitudes[2:].argmax())
        # A record shows no wave that is longer than its signal.
        low = max(self.frequencies[gaps[gaps < peak].max(initial=0) + 1], 2 / self.end)
        high = self.frequencies[gaps[gaps > peak].min(initial=len(marked)) - 1]
        return float(min(low, high / 1.5)), float(high)


def _typical_power(traces: Real) -> float:
    return float(np.median(np.mean(traces**2, axis=1)))


def _power(traces: Real, length: int) -> Real:
    return np.median(abs(fft.rfft(traces, length)) ** 2, axis=0)


def filtered(traces: Real, step: float, low: float, high: float) -> Real:
    """Return traces [..., time] between two frequencies in Hz, with no shift. `low` may be 0."""
    length = fft.next_fast_len(2 * traces.shape[-1])
    frequencies = fft.rfftfreq(length, step) + 1e-9
    gains = 1 / (1 + (frequencies / high) ** 4) / (1 + (low / frequencies) ** 4)
    level = np.median(traces, axis=-1, keepdims=True)
    return fft.irfft(fft.rfft(traces - level, length) * gains, length)[..., : traces.shape[-1]]
