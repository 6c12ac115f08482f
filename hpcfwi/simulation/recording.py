"""What a forward run records: single frequencies, or those from which seismograms follow."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import ComplexArray, FloatArray, Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, named
from hpcfwi.hpc.machine import require_memory
from hpcfwi.rock.base import slowest_speeds
from hpcfwi.survey import Data, Record, Survey, Wavelet
from hpcfwi.survey.wavelet import require_wave

log = logging.getLogger(__name__)

_MOST_PERIODS, _MOST_FREQUENCIES = 20_000, 30_000
_GROUP_SPEED = 0.7  # of dispersed surface waves, over the slowest S wave's speed
_REFLECTING = (
    0.1  # the least difference over sum of a modulus or the density, at a strong reflector
)
_TRAPPING = 6  # the ratio of shear moduli at which soft rock on stiff rock rings on without end
_LONG, _MANY_PERIODS = 100, 1000  # s: a record beyond both is likelier to be given in ms


@dataclass(frozen=True)
class Recording:
    """The `frequencies` (Hz) and `damping` (1/s) to solve for, with the wavelet and the noise."""

    frequencies: tuple[float, ...]
    damping: float
    wavelet: Wavelet | None
    record: Record | None
    noise: float
    seed: int

    @staticmethod
    def plan(
        survey: Survey,
        wavelet: Wavelet | None,
        *,
        frequencies: Sequence[float] | None,
        damping: float | None,
        noise: float,
        seed: int,
        record_length: float | None = None,
        time_step: float | None = None,
        highest_frequency: float | None = None,
        model: EarthModel | None = None,
    ) -> "Recording":
        """Take the listed frequencies, or those that seismograms of a `record_length` (s) need.

        Give the `model` if it is solved frequency by frequency, for its late waves may wrap around.
        """
        if record_length is None and time_step is None and highest_frequency is None:
            listed = _listed(frequencies, survey)
            for frequency in listed:
                require_wave(frequency, damping or 0.0)
            if wavelet:
                _require_reach(wavelet, np.array(listed))
            return Recording(listed, damping or 0.0, wavelet, None, noise, seed)
        if record_length is None or time_step is None or wavelet is None:
            raise InputError(f"seismograms need record_length, time_step and {named('wavelet')}.")
        if frequencies is not None or damping is not None:
            raise InputError("record_length chooses its own frequencies and damping: remove those.")
        highest = highest_frequency or wavelet.highest_frequency()
        travel = _longest_travel(model, survey) if model else 0.0
        record = _record(record_length, time_step, highest, wavelet, survey, travel)
        return Recording(
            tuple(record.frequencies.tolist()), record.damping, wavelet, record, noise, seed
        )

    @property
    def amplitudes(self) -> Real | None:
        """The weight of each frequency in the seismograms, if there are any."""
        if not (self.wavelet and self.record):
            return None
        return abs(self.wavelet.spectrum(2 * np.pi * self.record.frequencies))

    def data(self, survey: Survey, frequencies: Sequence[float], values: ComplexArray) -> Data:
        """Return spectra [frequency, component, trace] as data, without noise."""
        times = self.record.times if self.record else None
        return Data(survey, frequencies, values, True, self.damping, self.wavelet, times)


def _listed(given: Sequence[float] | None, survey: Survey) -> tuple[float, ...]:
    if not given:
        raise InputError("frequencies is missing.")
    if len(given) > _MOST_FREQUENCIES:
        raise InputError(f"frequencies gives {len(given):,}; the most is {_MOST_FREQUENCIES:,}.")
    if len(set(given)) < len(given):
        raise InputError(f"frequencies: one is named twice in {given!r:.200}.")
    shape = [len(given), len(survey.components), len(survey.traces)]
    require_memory(
        16 * np.prod(shape, dtype=float),
        f"frequencies: holding data of shape {shape}",
        "Model fewer frequencies or shots at a time.",
    )
    return tuple(given)


def _require_reach(wavelet: Wavelet, frequencies: FloatArray) -> None:
    """A wavelet whose times are in ms, taken as s, is far too slow or too late."""
    times, name = wavelet.times, named("wavelet")
    if (beyond := wavelet.spectrum(2 * np.pi * frequencies) == 0).any():
        cause = (
            f"{name} has samples every {times[1] - times[0]:.3g} s, which do not reach"
            f" {frequencies[beyond].min():g} Hz, so the data there would be 0. Are its times in ms?"
        )
        if beyond.all():
            raise InputError(cause)
        log.warning(cause)
    else:
        warn_of_delay(wavelet)


def warn_of_delay(wavelet: Wavelet) -> None:
    """Warn if the wavelet is so late that its delay looks like ms."""
    if (first := wavelet.times[0]) > 30 * np.ptp(wavelet.times):
        log.warning(f"{named('wavelet')} begins {first:.4g} s after the shot. Is its delay in ms?")


def _longest_travel(model: EarthModel, survey: Survey) -> float:
    """Return the slowest wave's time in s to the farthest receiver, with two reverberations."""
    cells, medium = model.cells, model.medium()
    speeds = np.where(cells.air, np.inf, slowest_speeds(medium)).min(axis=1)
    upper, lower = medium[:, :-1], medium[:, 1:]
    if ((upper[1] > 0) & (lower[1] > _TRAPPING * upper[1])).any():
        return np.inf
    reflects = (abs(lower - upper) > _REFLECTING * (lower + upper)).any(axis=(0, 2))
    deepest = cells.z[1:-1][reflects].max(initial=survey.sources[:, -1].max())
    down = np.sum(np.diff(np.minimum(cells.z, deepest)) / speeds)
    return survey.trace_offsets().max() / (_GROUP_SPEED * speeds.min()) + 4 * down


def _record(
    length: float, step: float, highest: float, wavelet: Wavelet, survey: Survey, travel: float
) -> Record:
    if step > min(0.5 / highest, length):
        raise InputError(
            f"time_step is {step:g} s, but frequencies up to {highest:.3g} Hz need"
            f" {min(0.5 / highest, length):.3g} s or less."
        )
    if highest * length > _MOST_PERIODS:
        raise InputError(
            f"record_length is {length:g} s, or {highest * length:,.0f} periods of"
            f" {highest:.3g} Hz; the most is {_MOST_PERIODS:,}."
        )
    if highest * (lead := max(-float(wavelet.times[0]), 0)) > _MOST_PERIODS:
        raise InputError(f"{named('wavelet')} begins {lead:g} s before the record: too early.")
    strong = wavelet.times[abs(wavelet.values) > 0.01 * abs(wavelet.values).max()]
    if strong[0] > length:
        raise InputError(
            f"{named('wavelet')} begins at {strong[0]:.4g} s, after the record's end at"
            f" {length:g} s. Are its times in ms?"
        )
    if highest * length < 1:
        log.warning(
            f"The record of {length:g} s is shorter than a period of the highest frequency,"
            f" {highest:.3g} Hz. Are the times of {named('wavelet')} in ms?"
        )
    if length >= _LONG and highest * length > _MANY_PERIODS:
        log.warning(f"{named('record_length')} is {length:g} s, which is very long. Is it in ms?")
    # For each sample: the traces as they are stored, and a row of the transform that gives them.
    n_traces = len(survey.components) * len(survey.traces)
    require_memory(
        (10 * n_traces + 48 * highest * (length + lead)) * length / step,
        f"record_length of {length:g} s at a time_step of {step:g} s",
        "Raise time_step, or model fewer shots at a time.",
    )
    return Record.plan(length, step, highest, lead, strong[-1] + travel if travel else 0.0)
