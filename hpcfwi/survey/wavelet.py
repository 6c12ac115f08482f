"""The time function of the sources."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.errors import InputError

_NEGLIGIBLE = 1e-3  # of a spectrum's peak


def spectra(traces: Real, times: Real, omegas: Complex) -> Complex:
    """The integral of u(t) exp(i omega t) dt, [..., omega], of evenly sampled [..., time]."""
    kernel = (times[1] - times[0]) * np.exp(1j * np.outer(times, omegas))
    return (traces @ kernel.view(float)).view(complex)


@dataclass(frozen=True, eq=False)
class Wavelet:
    """Even samples, in the unit of the source's strength."""

    times: Real  # s
    values: Real

    def __post_init__(self) -> None:
        steps = np.diff(self.times)
        if len(steps) < 2 or steps.min() <= 0 or np.ptp(steps) > 0.05 * steps.mean():
            raise InputError("needs three or more samples, at times that rise in even steps.")
        if not self.values.any():
            raise InputError("is zero throughout.")
        object.__setattr__(
            self, "times", np.linspace(self.times[0], self.times[-1], len(steps) + 1)
        )

    @staticmethod
    def ricker(frequency: float, delay: float) -> "Wavelet":
        """With this peak `frequency` (Hz), and its maximum of 1 at t = `delay` (s)."""
        phases = np.linspace(-2, 2, 129)
        squares = (np.pi * phases) ** 2
        return Wavelet(delay + phases / frequency, (1 - 2 * squares) * np.exp(-squares))

    def spectrum(self, omegas: Complex) -> Complex:
        """Zero above the samples' Nyquist frequency."""
        resolved = np.real(omegas) * (self.times[1] - self.times[0]) <= np.pi
        return spectra(self.values, self.times, omegas) * resolved

    def highest_frequency(self) -> float:
        """Above it (Hz), the spectrum is negligible."""
        count = 16 * len(self.times)
        sizes = abs(np.fft.rfft(self.values, count))
        frequencies = np.fft.rfftfreq(count, self.times[1] - self.times[0])
        return float(frequencies[sizes > _NEGLIGIBLE * sizes.max()][-1])
