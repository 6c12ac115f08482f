"""The source's time function, and the way from sampled traces to spectra.

Leapfrog at the frequency `warped(omega)` solves the equations of omega exactly. So the source is
warped before, and the traces are unwarped after, and the time step adds no dispersion (Koene,
Robertsson, Broggini & Andersson 2018).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from hpcfwi.arrays import Complex, Real
from hpcfwi.survey import Wavelet


@dataclass(frozen=True, eq=False)
class Timeline:
    """Step n begins at the time `start` + n `step`, at which the stresses are known."""

    start: float  # s
    step: float
    wavelet: Wavelet
    highest: float  # Hz, of what the source must hold

    def times(self, steps: range, shift: float = 0.0) -> Real:
        return self.start + self.step * (np.array(steps) + shift)

    def warped(self, omegas: Complex) -> Complex:
        return 2 / self.step * np.arcsin(omegas * self.step / 2)

    def pulse(self, rate: bool) -> Real:
        """The wavelet at the start of each step; or its `rate`, in the middle."""
        count = int((self.wavelet.times[-1] - self.start + 6 / self.highest) / self.step)
        warped = 2 * np.pi * np.fft.rfftfreq(2 * count, self.step)
        warped = warped[warped < 2 * np.pi * 3 * self.highest]
        omegas = 2 / self.step * np.sin(warped * self.step / 2)
        spectrum = self.wavelet.spectrum(omegas + 0j) * (-1j * omegas if rate else 1)
        spectrum *= taper(warped / (2 * np.pi * self.highest), 2, 3)
        spectrum *= np.exp(-1j * warped * (self.start + rate * self.step / 2))
        return np.fft.irfft(spectrum.conj() / self.step, 2 * count)[:count]

    def spectra(self, traces: Real, steps: range, shift: float, omegas: Complex) -> Complex:
        """From [time, ...] to [omega, ...]. The samples are `shift` steps into each step."""
        kernel = self.step * np.exp(1j * np.outer(self.warped(omegas), self.times(steps, shift)))
        return np.tensordot(kernel.real, traces, 1) + 1j * np.tensordot(kernel.imag, traces, 1)

    def flow_correction(self, omegas: Complex, rates: Real) -> Complex:
        """Where the flow relaxes at a high rate (1/s), q is half a step late. [omega, rate]"""
        turn, steps = np.exp(0.5j * self.warped(omegas)[:, None] * self.step), rates * self.step
        stepped = self.step * exprel(-steps) / (1 / turn - np.exp(-steps) * turn)
        return 1 / (rates - 1j * omegas[:, None]) / stepped


def broad_pulse(highest: float) -> Wavelet:
    """A Gaussian's slope. It is short, and its spectrum is strong up to the `highest` (Hz)."""
    phases = np.linspace(-5, 5, 81)
    return Wavelet((phases + 5) / (np.pi * highest), -phases * np.exp(-(phases**2) / 2))


def taper(at: Real, start: float, stop: float) -> Real:
    """From 1 to 0."""
    return np.cos(np.pi / 2 * np.clip((at - start) / (stop - start), 0, 1)) ** 2
