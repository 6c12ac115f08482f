"""Spectra recorded by a survey."""

from dataclasses import dataclass, field, replace

import numpy as np

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.survey.stations import Survey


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

    def index(self, frequency: float) -> int:
        """Where a frequency (Hz) stands. Six digits must agree, as they do in single precision."""
        nearest = int(np.argmin(abs(self.frequencies - frequency)))
        if abs(self.frequencies[nearest] - frequency) > 5e-6 * frequency:
            held = ", ".join(f"{f:.7g}" for f in self.frequencies)
            raise InputError(f"{frequency:.7g} Hz is not in the data, which hold {held} Hz.")
        return nearest

    def with_noise(self, level: float, seed: int) -> "Data":
        """Add Gaussian noise whose RMS is `level` times that of each shot, frequency, component."""
        if not level:
            return self
        counts = np.maximum(self.recorded.sum(axis=-1, keepdims=True), 1)
        rms = np.linalg.norm(self.values, axis=-1, keepdims=True) / np.sqrt(counts)
        # A frequency's noise does not depend on which others there are.
        streams = (np.random.default_rng([seed, round(1e6 * f)]) for f in self.frequencies)
        real, imaginary = np.stack([r.standard_normal((2, *self.survey.shape)) for r in streams], 1)
        return replace(self, values=self.values + level * rms * (real + 1j * imaginary) / 2**0.5)
