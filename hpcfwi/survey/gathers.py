"""A survey's traces in time, for the steps that cannot be taken on spectra."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.survey.data import Data
from hpcfwi.survey.record import Record
from hpcfwi.survey.survey import Survey

_FOR_ARRIVALS = "p", "vz", "uz", "vx", "ux"  # in the order in which they show a P wave


@dataclass(frozen=True, eq=False)
class Gathers:
    """`samples` is (n_components, n_traces, n_times), and the masks (n_components, n_traces)."""

    survey: Survey
    times: Real  # s after the shot
    samples: Real
    live: Mask
    clipped: Mask

    @staticmethod
    def of(data: Data) -> "Gathers":
        """Return the seismograms that the data hold."""
        shots = range(len(data.survey.sources))
        samples = [
            np.vstack([data.shot_gather(c, shot) for shot in shots]) for c in data.components
        ]
        assert data.times is not None
        live = data.trace_recorded
        clipped = np.zeros_like(live) if data.clipped is None else data.clipped
        return Gathers(data.survey, data.times, np.array(samples), live, clipped)

    @property
    def step(self) -> float:
        """The sample interval in s."""
        return float(self.times[1] - self.times[0])

    @property
    def usable(self) -> Mask:
        """The traces whose waveforms are true."""
        return self.live & ~self.clipped

    @property
    def clearest(self) -> int:
        """The number of the component that shows the first arrivals best."""
        names = self.survey.components
        return names.index(next((name for name in _FOR_ARRIVALS if name in names), names[0]))

    def as_data(self, damping: float, *, point_sources: bool) -> Data:
        """Return imported data whose spectra give these very samples back."""
        record = Record.of_samples(self.times, damping)
        return Data(
            self.survey,
            record.frequencies,
            record.spectra(self.samples),
            self.live,
            damping,
            times=self.times,
            imported=True,
            clipped=self.clipped if self.clipped.any() else None,
            point_sources=point_sources,
        )


def sides(survey: Survey, chosen: Mask) -> list[Index]:
    """Return the `chosen` traces on each side of each shot, by rising offset."""
    source, receiver = survey.traces.T
    keys = 2 * source + (survey.receivers[receiver, 0] >= survey.sources[source, 0])
    order = np.lexsort((survey.trace_offsets(), keys))
    order = order[chosen[order]]
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []


def delayed(samples: Real, shifts: Real, count: int | None = None) -> Real:
    """Return `count` samples of traces [..., time] that are later by so many samples [...]."""
    count, whole = count or samples.shape[-1], np.round(shifts).astype(int)
    if abs(shifts - whole).max() > 1e-6:
        length = fft.next_fast_len(samples.shape[-1] + 32)
        turns = np.exp(-2j * np.pi * np.multiply.outer(shifts - whole, fft.rfftfreq(length)))
        samples = fft.irfft(fft.rfft(samples, length) * turns, length)[..., : samples.shape[-1]]
    places = np.arange(count) - np.broadcast_to(whole, samples.shape[:-1])[..., None]
    inside = (places >= 0) & (places < samples.shape[-1])
    return np.take_along_axis(samples, places * inside, -1) * inside
