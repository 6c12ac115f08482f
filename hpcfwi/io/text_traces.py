"""A shot as text, with a row for each time and a column for each channel."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from hpcfwi.arrays import FloatArray, Index
from hpcfwi.errors import InputError
from hpcfwi.io.columns import as_number
from hpcfwi.io.segy import Headers
from hpcfwi.io.tables import read_numbers
from hpcfwi.units import factor

_TIME_UNIT = re.compile(r"\b(?:time|t)\s*[(\[/_]\s*(\w+)", re.IGNORECASE)
# What a title may state: "sample interval (ms): 0.25", or "Source offset: x1 = 10 m".
_STATEMENT = r"\b(?:{})\s*(?:[(\[](\w+)[)\]])?\s*[:=]\s*(?:\w+\s*=\s*)?(\d[\d.,e-]*) ?(\w*)"
_INTERVAL = r"sampl(?:e|ing)[ _](?:interval|period|rate)|time[ _]step|dt"
_RATE = r"(?:sampl(?:e|ing)|measurement)[ _](?:frequency|rate)|fs"
_SPACING, _OFFSET = r"(?:receiver|geophone)[ _]spacing", r"source[ _]offset"
_REVERSED = re.compile(r"\b(reversed?|backwards?)\b", re.IGNORECASE)
_SMALL_UNITS = {
    "Hz": {"hz": 1.0, "khz": 1e3},
    "s": {"us": 1e-6, "\N{GREEK SMALL LETTER MU}s": 1e-6},
}


class TextFile:
    """It has the interface of `TraceFile`. A first or last column that rises evenly is no channel.

    `time_step`, in s, is the user's. It tells the unit of a column of times that states none.
    """

    is_su = False

    def __init__(self, path: Path, time_step: float | None = None) -> None:
        table = read_numbers(path)
        values = np.array([*table.numbers(table.by_place(), gaps=True).values()])
        # The channels' numbers, or their places, may head the columns.
        if len(values) > 3 and _rises_evenly(values[1:, 0], 1e-6) and values[2, 0] >= 1:
            values = values[:, 1:]
        self.path, self._title, self._delay = path, unicodedata.normalize("NFKC", table.title), 0.0
        rate = self._stated(_RATE, "Hz")
        self._step = self._stated(_INTERVAL, "s") or (rate and 1 / rate)
        for place in (0, -1):
            if len(values) > 1 and _rises_evenly(values[place], 0.5):
                self._read_times(values[place], time_step or self._step)
                values = np.delete(values, place, axis=0)
        self._values, (self.count, self.samples) = values, values.shape
        if not np.isfinite(values).any():
            raise InputError(f"{path} holds no samples.")

    def headers(self) -> Headers:
        """The first channel is at x = 0, if the title states the spacing and the offset."""
        spacing, offset = self._stated(_SPACING, "m"), self._stated(_OFFSET, "m")
        sources, receivers = np.zeros((2, self.count, 3))
        if spacing:
            receivers[:, 0] = spacing * np.arange(self.count)
        # At which end a reverse shot stood, and from where its channels count, is not stated.
        has_source = offset is not None and not _REVERSED.search(self._title)
        sources[:, 0] -= offset or 0
        return Headers.plain(
            self.count,
            sources=sources,
            receivers=receivers,
            located=(bool(spacing) and has_source, bool(spacing)),
            length_unit="m",
            delays=np.full(self.count, self._delay),
            time_steps={self._step} if self._step else set(),
        )

    def traces(self, numbers: Index | None = None) -> FloatArray:
        """Return the samples, (n_traces, n_samples)."""
        return self._values[slice(None) if numbers is None else numbers].copy()

    def _read_times(self, times: FloatArray, known_step: float | None) -> None:
        step = float(np.ptp(times)) / (len(times) - 1)
        named = (_TIME_UNIT.search(line) for line in self._title.split("\n")[-2:])
        if size := next((factor(match[1], "s") for match in named if match), None):
            self._step, self._delay = float(f"{size * step:.6g}"), size * times[0]
        # A count of the samples begins with 1.
        elif known_step and not (times[0] == 1 and step == 1):
            self._delay = known_step * times[0] / step

    def _stated(self, names: str, unit: str) -> float | None:
        """Return a quantity of the title in this unit; None unless it is there with a unit."""
        for match in re.finditer(_STATEMENT.format(names), self._title, re.IGNORECASE):
            written, number = match[1] or match[3], as_number(match[2].rstrip(".,"))
            size = _SMALL_UNITS.get(unit, {}).get(written.lower()) or factor(written, unit)
            if size and number is not None and (number == 0 or 1e-9 < number < 1e9):
                return number * size
        return None


def _rises_evenly(values: FloatArray, tolerance: float) -> bool:
    if len(values) < 3 or not np.all(abs(values) < 1e15):
        return False
    steps = np.diff(values)
    return bool(steps.min() > 1e-15 and np.ptp(steps) < tolerance * steps.min())
