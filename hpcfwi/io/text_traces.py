"""A shot as text, with a row for each time and a column for each channel."""

import re
from pathlib import Path

import numpy as np

from hpcfwi.arrays import FloatArray, Index
from hpcfwi.errors import InputError
from hpcfwi.io.columns import Column
from hpcfwi.io.segy import Headers
from hpcfwi.io.tables import read_numbers
from hpcfwi.units import factor

_UNIT = re.compile(r"\b(?:time|t)\b\s*[(\[/]\s*(\w+)|\btime_(\w+)", re.IGNORECASE)


class TextFile:
    """It has the interface of `TraceFile`. A first column that rises evenly is no channel."""

    is_su = False

    def __init__(self, path: Path) -> None:
        table = read_numbers(path)
        columns = {name: Column(k, name, "") for k, name in enumerate(table.headings)}
        values = np.array([*table.numbers(columns, gaps=True).values()])
        self.path, self._times, steps = path, None, np.diff(values[0])
        if len(values) > 1 and len(steps) > 1 and 0 < np.ptp(steps) + 1e-300 < 0.5 * steps.min():
            stated = _UNIT.search(table.title)
            size = factor(stated[1] or stated[2], "s") if stated else None
            self._times, values = size and size * values[0], values[1:]
        self._values, (self.count, self.samples) = values, values.shape
        if not np.isfinite(values).any():
            raise InputError(f"{path} holds no samples.")

    def headers(self) -> Headers:
        """Only a column of times that states its unit tells the sample interval."""
        if (times := self._times) is None:
            return Headers.plain(self.count)
        step = float(f"{np.ptp(times) / (self.samples - 1):.6g}")
        return Headers.plain(self.count, delays=np.full(self.count, times[0]), time_steps={step})

    def traces(self, numbers: Index | None = None) -> FloatArray:
        """Return the samples, (n_traces, n_samples)."""
        return self._values[slice(None) if numbers is None else numbers].copy()
