"""The ambient noise in seismograms, and the frequencies and the damping that it leaves usable."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcfwi.arrays import Index, Real
from hpcfwi.defaults import MODEL_ERROR, QUIET_SHARE
from hpcfwi.survey import Data
from hpcfwi.survey.data import table_of

_SHOTS, _WINDOWS = 8, 6  # that are sampled, and into which a record is cut


@dataclass(frozen=True, eq=False)
class AmbientNoise:
    """Noise that is steady in time and alike at all receivers, beside the waves in the same traces.

    Powers are two-sided spectral densities, in a component's unit squared per Hz.
    """

    frequencies: Real  # Hz
    #: (n_frequencies, n_components)
    power: Real
    #: That of noise and waves together, summed over the frequencies, (n_components, n_windows).
    total: Real
    length: float  # s, of the record
    #: In s after the first sample: when a typical trace of the earliest component has its peak.
    arrival: float

    @staticmethod
    def of(data: Data) -> "AmbientNoise":
        """Measure it where the traces are quiet: before the first arrival, or after the last.

        The power of Gaussian noise in a window is exponentially distributed. So a low quantile of
        all windows' powers tells its mean, whatever waves the others hold.
        """
        assert data.times is not None
        size, step = max(len(data.times) // _WINDOWS, 2), data.times[1] - data.times[0]
        taper = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        frequencies, power, total = fft.rfftfreq(size, step)[1:], [], []
        peaks = []
        for name in data.components:
            traces = np.vstack([data.shot_gather(name, shot) for shot in _sampled(data)])
            traces = traces[traces.any(axis=1)] if traces.any() else traces
            peaks.append(step * max(np.median(abs(traces).argmax(axis=1)), 1))
            # From the end, and overlapping by half.
            windows = np.lib.stride_tricks.sliding_window_view(traces, size, axis=1)
            windows = windows[:, :: -(size // 2)][:, ::-1]
            densities = abs(fft.rfft(windows * taper)[..., 1:]) ** 2 * step / np.sum(taper**2)
            power.append(np.quantile(densities, QUIET_SHARE, (0, 1)) / -np.log1p(-QUIET_SHARE))
            # Near traces would outweigh all others in a plain mean.
            sizes = np.sum(densities, axis=(1, 2))[:, None] + 1e-300
            total.append(np.mean(densities.sum(2) * np.minimum(np.median(sizes) / sizes, 1), 0))
        length = float(data.times[-1] - data.times[0])
        return AmbientNoise(
            frequencies, np.transpose(power), np.array(total), length, float(min(peaks))
        )

    def variances(self, frequencies: Real, damping: float) -> Real:
        """Return that of a complex spectrum at these frequencies (Hz) and damping (1/s).

        The shape is (n_frequencies, n_components).
        """
        seconds = -np.expm1(-2 * damping * self.length) / (2 * damping) if damping else self.length
        return seconds * np.transpose(
            [np.interp(frequencies, self.frequencies, p) for p in self.power.T]
        )

    def signal_to_noise(self, data: Data) -> Real:
        """Return the ratio of their powers at the data's frequencies, in the best component.

        The signal is that of the median trace.
        """
        parts = [data.survey.rows(range(shot, shot + 1)) for shot in _sampled(data)]
        powers = abs(np.concatenate([table_of(data, traces=rows) for rows in parts], axis=2)) ** 2
        typical = np.ma.median(np.ma.masked_equal(powers, 0), axis=2).filled(0) / np.log(2)
        return np.max(typical / (self.variances(data.frequencies, data.damping) + 1e-300), 1) - 1

    def damping(self) -> float:
        """Return the damping a, in 1/s, that suits these records: the larger of two.

        The first gives a wave at the typical `arrival` t its best ratio to steady noise, which goes
        as a exp(-2 a t). It also fades the slow waves, in which a model's small errors add up.

        The second hides the waves that outlast the record, which a model predicts and the data
        lack. Let them have the power P that the record has at its end, T, where its mean is M. They
        stay within the error e of modelling, beside that wave, if exp(2 a (T - t)) > P / (e^2 M).
        """
        late = np.maximum(self.total[:, -1] - self.power.sum(axis=0), 0)
        ratio = np.max(late / (MODEL_ERROR**2 * self.total.mean(axis=1) + 1e-300))
        hiding = np.log1p(ratio) / (2 * max(self.length - self.arrival, self.length / 2))
        # Rounded, so that a run resumes on a processor that rounds otherwise.
        return float(f"{max(0.5 / self.arrival, hiding):.2g}")


def _sampled(data: Data) -> Index:
    """Return a few shots along the line, so that large data need not be read whole."""
    live = np.unique(data.survey.traces[:, 0])
    return np.unique(live[np.linspace(0, len(live) - 1, _SHOTS).round().astype(int)])
