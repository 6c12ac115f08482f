"""Seismograms in time, as sums over damped frequencies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcfwi.arrays import Complex, Real

# The sum repeats itself after a period, weaker by exp(-_DECAY). Undoing the damping magnifies late
# errors, so the period is longer than the record.
_PERIOD, _DECAY = 1.5, 3.5
# If waves arrive later still, the damping takes exp(-_STRONG_DECAY) in each record length, and the
# period grows until it holds them, or leaves 1e-4 of them.
_LONGEST_PERIOD, _STRONG_DECAY = 3.0, 3.0


@dataclass(frozen=True, eq=False)
class Record:
    """The frequencies (Hz) and the damping (1/s) from which traces at `times` (s) follow."""

    times: Real
    frequencies: Real
    damping: float

    @staticmethod
    def plan(
        length: float, step: float, highest_frequency: float, lead: float, last_arrival: float = 0.0
    ) -> "Record":
        """`lead` is how long (s) before t = 0 the wavelet begins; `last_arrival` is in s too."""
        period = min(max(last_arrival, _PERIOD * length), _LONGEST_PERIOD * length) + lead
        damping = _STRONG_DECAY / length if last_arrival > _PERIOD * length else _DECAY / period
        # Half steps leave out 0 Hz.
        frequencies = (np.arange(np.ceil(highest_frequency * period)) + 0.5) / period
        return Record(step * np.arange(int(length / step + 1e-6) + 1), frequencies, damping)

    @staticmethod
    def of_samples(times: Real, damping: float) -> "Record":
        """Return the record whose spectra hold all that samples at these even times do."""
        count = 2 * fft.next_fast_len(-(-len(times) // 2))
        period = count * (times[-1] - times[0]) / (len(times) - 1)
        return Record(times, (np.arange(count // 2) + 0.5) / period, damping)

    def spectra(self, traces: Real) -> Complex:
        """From [..., time] to [frequency, ...], for a record `of_samples`."""
        count = 2 * len(self.frequencies)
        by_time, by_frequency = self._twists(count)
        sums = fft.ifft(traces * by_time * np.exp(-self.damping * self.times), count)
        return np.moveaxis(
            sums[..., : count // 2] * by_frequency / (2 * self.frequencies[0]), -1, 0
        )

    def traces(self, spectra: Complex) -> Real:
        """From [frequency, ...] to [..., time]."""
        if count := self._samples_per_period():
            by_time, by_frequency = self._twists(count)
            sums = fft.fft(np.moveaxis(spectra, 0, -1) / by_frequency, count)[
                ..., : len(self.times)
            ]
            return (sums / by_time).real * (
                4 * self.frequencies[0] * np.exp(self.damping * self.times)
            )
        omegas = 2 * np.pi * self.frequencies + 1j * self.damping
        kernel = 4 * self.frequencies[0] * np.exp(-1j * np.outer(omegas, self.times))
        parts = np.concatenate([spectra.real, spectra.imag])
        return np.tensordot(parts, np.concatenate([kernel.real, -kernel.imag]), (0, 0))

    def add_noise(self, gathers: Iterable[Complex], level: float, seed: int) -> None:
        """Add Gaussian noise to spectra [frequency, trace], in place.

        It is steady in time, has each gather's own spectrum, and `level` times its RMS.
        """
        numbers, rng = np.arange(len(self.frequencies)), np.random.default_rng(seed)
        # The damped spectrum of each undamped harmonic, over one period.
        decay = max(self.damping / (2 * self.frequencies[0]), _DECAY)
        damped = 1 / (decay - 2j * np.pi * (numbers[:, None] - numbers))
        for gather in gathers:
            white = rng.standard_normal((*gather.shape, 2)).view(complex)[..., 0]
            noise = damped @ (white * np.linalg.norm(gather, axis=1, keepdims=True))
            signal, size = (np.linalg.norm(self.traces(part)) for part in (gather, noise))
            gather += level * signal / (size or 1) * noise

    def _samples_per_period(self) -> int:
        """Return 0 unless the sum over the frequencies is a discrete Fourier transform."""
        first, numbers = self.frequencies[0], np.arange(len(self.frequencies))
        count = (len(self.times) - 1) / (2 * first * np.ptp(self.times) or np.inf)
        whole = (
            abs(count - round(count)) < 1e-7 and count >= max(len(self.times), len(numbers)) - 1e-7
        )
        return (
            round(count)
            if whole and np.allclose(self.frequencies, first * (2 * numbers + 1))
            else 0
        )

    def _twists(self, count: int) -> tuple[Complex, Complex]:
        """Return the factors for the half step of the frequencies, and for the first time."""
        by_time = np.exp(1j * np.pi * np.arange(len(self.times)) / count)
        return by_time, np.exp(2j * np.pi * self.frequencies * self.times[0])
