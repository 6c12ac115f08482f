"""The time function of the sources."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.errors import InputError, require_number

_NEGLIGIBLE = 1e-3  # of a spectrum's peak


def require_wave(frequency: float, damping: float = 0.0) -> None:
    """Refuse a frequency (Hz) so far from any in rock that its numbers would overflow."""
    if not 1e-12 < abs(complex(frequency, damping)) < 1e12:
        raise InputError(f"{frequency:g} Hz is no seismic wave's frequency.")


def spectra(traces: Real, times: Real, omegas: Complex) -> Complex:
    """The integral of u(t) exp(i omega t) dt, [..., omega], of evenly sampled [..., time]."""
    kernel = (times[1] - times[0]) * np.exp(1j * np.outer(times, omegas))
    return (traces @ kernel.view(float)).view(complex)


@dataclass(frozen=True, eq=False)
class Wavelet:
    """The time function of the sources.

    Parameters
    ----------
    times
        Evenly spaced times in s, with t = 0 at the shot, shape (n_samples,).
    values
        The factor on the unit source at each time, shape (n_samples,).
    """

    times: Real
    values: Real

    def __post_init__(self) -> None:
        for name in ("times", "values"):
            object.__setattr__(self, name, np.array(getattr(self, name), float))
        if self.times.ndim != 1 or self.times.shape != self.values.shape:
            raise InputError("needs a list of times, and as many values.")
        steps = np.diff(self.times)
        if len(steps) < 2 or steps.min() <= 0 or np.ptp(steps) > 0.05 * steps.mean():
            raise InputError("needs three or more samples, at times that rise in even steps.")
        if not self.values.any():
            raise InputError("is zero throughout.")
        object.__setattr__(
            self, "times", np.linspace(self.times[0], self.times[-1], len(steps) + 1)
        )

    @staticmethod
    def ricker(frequency: float, delay: float | None = None) -> "Wavelet":
        """Return Ricker's wavelet (1 - 2 a) exp(-a), where a = (pi frequency (t - delay))^2.

        `frequency` is that of its spectrum's peak, in Hz. `delay` is in s, by default 1.5 periods.
        """
        require_number("the wavelet's frequency, in Hz,", frequency, above=0)
        require_wave(frequency)
        delay = 1.5 / frequency if delay is None else delay
        phases = np.linspace(-2, 2, 129)
        squares = (np.pi * phases) ** 2
        return Wavelet(delay + phases / frequency, (1 - 2 * squares) * np.exp(-squares))

    def spectrum(self, omegas: Complex) -> Complex:
        """Return the integral of w(t) exp(i omega t) dt, at `omegas` in rad/s; 0 above Nyquist."""
        resolved = np.real(omegas) * (self.times[1] - self.times[0]) <= np.pi
        return spectra(self.values, self.times, omegas) * resolved

    def highest_frequency(self) -> float:
        """Return the frequency in Hz above which the spectrum is under 0.1 % of its peak."""
        count = 16 * len(self.times)
        sizes = abs(np.fft.rfft(self.values, count))
        frequencies = np.fft.rfftfreq(count, self.times[1] - self.times[0])
        return float(frequencies[sizes > _NEGLIGIBLE * sizes.max()][-1])
