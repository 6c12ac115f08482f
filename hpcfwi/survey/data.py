"""Spectra recorded by a survey."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.survey.record import Record
from hpcfwi.survey.survey import Survey
from hpcfwi.survey.wavelet import Wavelet, spectra


@dataclass(frozen=True, eq=False)
class Data:
    """U(omega), the integral of u(t) exp(i omega t) dt, at omega = 2 pi frequency + i damping.

    `data["uz"]` returns one component, [frequency, source, receiver].
    """

    survey: Survey
    frequencies: Real  # Hz
    values: Complex  # [frequency, component, source, receiver]
    recorded: Mask = field(default_factory=lambda: np.array(True))  # [component, source, receiver]
    damping: float = 0.0  # 1/s
    wavelet: Wavelet | None = None  # of the sources, if it is known
    times: Real | None = None  # s; if the frequencies are those of a record in time

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequencies", np.asarray(self.frequencies, dtype=float))
        object.__setattr__(self, "recorded", np.broadcast_to(self.recorded, self.survey.shape))
        shape = (len(self.frequencies), *self.survey.shape)
        if self.values.shape != shape:
            raise InputError(
                f"the data have shape {list(self.values.shape)}, but [frequency, component,"
                f" source, receiver] is {list(shape)}."
            )
        object.__setattr__(self, "values", np.where(self.recorded, self.values, 0j))
        if not np.isfinite(self.values).all():
            f, c, source, receiver = np.argwhere(~np.isfinite(self.values))[0]
            raise InputError(
                f"data/{self.survey.components[c]} is NaN or infinite at"
                f" {self.frequencies[f]:g} Hz, source {source + 1}, receiver {receiver + 1}."
                " Mend it, or mask the pair."
            )

    def __getitem__(self, component: str) -> Complex:
        return dict(zip(self.survey.components, self.values.swapaxes(0, 1), strict=True))[component]

    def __iter__(self) -> Iterator[str]:
        return iter(self.components)

    @property
    def components(self) -> tuple[str, ...]:
        return self.survey.components

    @property
    def sources(self) -> Real:
        return self.survey.sources

    @property
    def receivers(self) -> Real:
        return self.survey.receivers

    @property
    def source_kind(self) -> str | None:
        return self.survey.kind

    @property
    def source_phase(self) -> str:
        return self.survey.phase

    def seismograms(self, component: str, sources: int | slice = slice(None)) -> Real:
        """Traces at `times`, [source, receiver, time]."""
        if self.times is None:
            raise InputError("these data are single frequencies: [modelling] had no record_length.")
        return Record(self.times, self.frequencies, self.damping).traces(
            self[component][:, sources]
        )

    def at(self, frequencies: Real, damping: float) -> "Data":
        """The spectra of the seismograms at other frequencies."""
        if self.times is None or frequencies.max() > self.frequencies.max():
            raise InputError(
                f"it holds no seismograms that reach {frequencies.max():g} Hz, only"
                f" {self.frequencies.max():.4g} Hz."
            )
        record = Record(self.times, self.frequencies, self.damping)
        omegas, values = 2 * np.pi * frequencies + 1j * damping, []
        for gather in np.moveaxis(self.values, 2, 0):
            values.append(np.moveaxis(spectra(record.traces(gather), self.times, omegas), -1, 0))
        return Data(
            self.survey, frequencies, np.stack(values, 2), self.recorded, damping, self.wavelet
        )

    def holds(self, frequency: float) -> bool:
        """Six digits must agree, as they do in single precision."""
        return bool(abs(self.frequencies - frequency).min() <= 5e-6 * frequency)

    def index(self, frequency: float) -> int:
        """Where a frequency (Hz) stands."""
        if not self.holds(frequency):
            near = np.sort(np.argsort(abs(self.frequencies - frequency))[:12])
            held = ", ".join(f"{f:.7g}" for f in self.frequencies[near])
            raise InputError(f"{frequency:.7g} Hz is not in the data, which hold {held} Hz.")
        return int(np.argmin(abs(self.frequencies - frequency)))

    def with_noise(self, level: float, seed: int) -> "Data":
        """Add Gaussian noise whose RMS is `level` times that of each shot, frequency, component."""
        if not level:
            return self
        if self.times is not None:
            record = Record(self.times, self.frequencies, self.damping)
            return replace(self, values=record.with_noise(self.values, level, seed))
        counts = np.maximum(self.recorded.sum(axis=-1, keepdims=True), 1)
        rms = np.linalg.norm(self.values, axis=-1, keepdims=True) / np.sqrt(counts)
        # A frequency's noise does not depend on which others there are.
        streams = (np.random.default_rng([seed, round(1e6 * f)]) for f in self.frequencies)
        real, imaginary = np.stack([r.standard_normal((2, *self.survey.shape)) for r in streams], 1)
        return replace(self, values=self.values + level * rms * (real + 1j * imaginary) / 2**0.5)
