"""SEG-2, the format of engineering seismographs (Pullan 1990). A file is one shot."""

import logging
import re
import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hpcfwi.arrays import FloatArray, Index, Mask
from hpcfwi.errors import InputError
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.segy import Headers

log = logging.getLogger(__name__)

MARKS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}  # a file's first bytes, and its byte order
_TRACE_MARK, _BLOCK = 0x4422, 32
_TYPES, _PACKED = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}, 3
_LENGTHS = {"METER": ("m", 1.0), "FEET": ("ft", 1.0), "FOOT": ("ft", 1.0)}
_LENGTHS |= {"CENTI": ("m", 0.01), "INCHE": ("ft", 1 / 12), "METRE": ("m", 1.0)}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_DEAD, _NO_RECEIVER = ("DEAD",), ("TEST_DATA", "UPHOLE", "RADAR_DATA")
_DIRECTIONS = {"X": 14, "Y": 13, "Z": 12}  # as SEG-Y's identification codes
_ENDS = "SOURCE", "RECEIVER"


class Seg2File:
    """It has the interface of `TraceFile`."""

    is_su = False

    def __init__(self, path: Path) -> None:
        require_memory(6 * path.stat().st_size, str(path))
        self.path, self._raw = path, path.read_bytes()
        self._order = MARKS[self._raw[:2]]
        size, self.count, length, *ending = self._unpack("HHBBB", 4)
        if not self.count:
            raise InputError(f"{path} holds no traces.")
        self._ending = bytes(ending[:length]) or b"\0"
        starts = self._unpack(f"{self.count}I", _BLOCK)
        if len({*starts}) < self.count:
            raise InputError(f"{path}: its pointers to the traces are damaged.")
        self._keys = self._strings(_BLOCK + size, min(starts))
        self._blocks, self._of_traces = [], []
        for number, start in enumerate(starts, 1):
            mark, length, _, samples, code = self._unpack("HHIIB", start)
            if mark != _TRACE_MARK or length < _BLOCK or code not in (*_TYPES, _PACKED):
                raise InputError(f"{path}: the header of trace {number} is damaged.")
            width = np.dtype(_TYPES[code]).itemsize if code in _TYPES else 2.5
            if start + length + width * samples > len(self._raw):
                raise InputError(f"{path} is cut short, in trace {number} of {self.count}.")
            self._blocks.append((start + length, samples, code))
            self._of_traces.append(self._keys | self._strings(start + _BLOCK, start + length))
        self.samples = max(samples for _, samples, _ in self._blocks)
        require_memory(24 * self.count * self.samples, str(path))

    def headers(self) -> Headers:
        """A location is a place along the line; or x and y; or those and the elevation."""
        unit, size = _LENGTHS.get(self._keys.get("UNITS", "").upper()[:5], (None, 1.0))
        kinds = self._words("TRACE_TYPE")
        sensors = [_DIRECTIONS.get(word, 1) for word in self._words("REGISTRATION_DIRECTION")]
        codes = np.select([np.isin(kinds, _DEAD), np.isin(kinds, _NO_RECEIVER)], [2, 4], sensors)
        live = ~np.isin(kinds, _DEAD + _NO_RECEIVER)
        sources, receivers = (size * self._numbers(f"{end}_LOCATION") for end in _ENDS)
        has_source, has_receivers = (np.isfinite(p[live, 0]).all() for p in (sources, receivers))
        steps = self._numbers("SAMPLE_INTERVAL")[live, 0]
        self._warn_of_amplitudes(live)
        return Headers.plain(
            self.count,
            codes=codes,
            sources=np.nan_to_num(sources),
            receivers=np.nan_to_num(receivers),
            located=(bool(has_source), bool(has_receivers)),
            delays=self._delays(),
            time_steps={*steps[steps > 0].tolist()},
            length_unit=unit,
            scales=self._scales(),
            stations=np.column_stack([self._numbers(f"{e}_STATION_NUMBER")[:, 0] for e in _ENDS]),
        )

    def traces(self, numbers: Index | None = None) -> FloatArray:
        """Return the samples, (n_traces, n_samples). Short traces are padded with zeros."""
        blocks = self._blocks if numbers is None else [self._blocks[k] for k in numbers]
        values = np.zeros((len(blocks), self.samples))
        for row, (start, count, code) in zip(values, blocks, strict=True):
            if code == _PACKED:
                words = np.frombuffer(self._raw, self._order + "i2", count // 4 * 5, start)
                row[: count // 4 * 4] = _unpacked(words.reshape(-1, 5).astype(int))
            else:
                with np.errstate(invalid="ignore"):
                    row[:count] = np.frombuffer(self._raw, self._order + _TYPES[code], count, start)
        return values

    def _delays(self) -> FloatArray:
        """DMT's Summit states the time before the trigger as a positive delay."""
        delays = np.nan_to_num(self._numbers("DELAY")[:, 0])
        return -abs(delays) if "SUMMIT" in self._keys.get("INSTRUMENT", "").upper() else delays

    def _scales(self) -> FloatArray:
        """Return the factors to one blow's millivolts; 1 where no descaling factor is stated."""
        factors, blows = (
            np.nan_to_num(self._numbers(n)[:, 0]) for n in ("DESCALING_FACTOR", "STACK")
        )
        return np.where(factors == 0, 1, factors / np.maximum(blows, 1))

    def _warn_of_amplitudes(self, live: Mask) -> None:
        def varies(name: str) -> bool:
            return len({*self._words(name)[live]} - {""}) > 1

        recovered = any(word[:3] in ("AGC", "SPH") for word in self._words("AMPLITUDE_RECOVERY"))
        descaled = any(self._words("DESCALING_FACTOR"))
        signs = {
            "it has had a gain (AMPLITUDE_RECOVERY)": recovered,
            "its traces have different gains (FIXED_GAIN)": varies("FIXED_GAIN") and not descaled,
            "its traces have different signs (POLARITY)": varies("POLARITY"),
        }
        if stated := [sign for sign, holds in signs.items() if holds]:
            log.warning(f"{self.path} states that {', and '.join(stated)}. That is not undone.")

    def _unpack(self, kinds: str, start: int) -> tuple[int, ...]:
        try:
            return struct.unpack_from(self._order + kinds, self._raw, start)
        except struct.error:
            raise InputError(f"{self.path} is cut short, or its headers are damaged.") from None

    def _strings(self, start: int, stop: int) -> dict[str, str]:
        """Each begins with its length, and holds a keyword and a value."""
        keys = {}
        while start + 2 < stop and (length := self._unpack("H", start)[0]) > 2:
            text = self._raw[start + 2 : min(start + length, stop)].split(self._ending)[0]
            name, *value = text.split(b"\0")[0].decode("latin-1").split(None, 1) or [""]
            keys[name.upper()], start = "".join(value).strip(), start + length
        return keys

    def _words(self, name: str) -> NDArray[np.str_]:
        return np.array([keys.get(name, "")[:100].upper() for keys in self._of_traces])

    def _numbers(self, name: str) -> FloatArray:
        """Return the first three numbers of a keyword in each trace; NaN for those it lacks."""
        values = np.full((self.count, 3), np.nan)
        for row, text in zip(values, self._words(name).tolist(), strict=True):
            # A comma marks the decimals, unless it stands beside a point or another comma.
            is_decimal = "." not in text and not re.search(r",\S*,|,\s", text)
            words = _NUMBER.findall(text.replace(",", "." if is_decimal else " "))[:3]
            row[: len(words)] = [float(word) for word in words]
        if np.any(abs(values) > 1e12):
            raise InputError(f"{self.path}: its {name} is out of all range.")
        return values


def _unpacked(words: Index) -> FloatArray:
    """The 20-bit floats of SEG-D: a word of four exponents, and four in one's complement."""
    exponents = (words[:, :1] >> np.array([0, 4, 8, 12])) & 15
    return ((words[:, 1:] + (words[:, 1:] < 0)) * 2.0**exponents).ravel()
