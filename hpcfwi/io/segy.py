"""Reading SEG-Y and SU files through segyio, with their headers in SI units."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import segyio
from segyio import BinField, TraceField

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError
from hpcfwi.io.files import require_file

log = logging.getLogger(__name__)

ByteOrder = Literal["big", "little"]
SampleFormat = Literal["ibm", "ieee"]
_ORDERS: tuple[ByteOrder, ...] = ("big", "little")
_CODES = {"ibm": 1, "ieee": 5}
_SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by code
_TEXT, _HEADERS, _TRACE_HEADER = 3200, 3600, 240  # bytes


@dataclass(frozen=True)
class Headers:
    """One row for each trace. Lengths are in the file's own unit."""

    records: Index  # field record numbers
    codes: Index  # trace identification
    sources: Real  # x, y, elevation
    receivers: Real
    delays: Real  # s, from the shot to the first sample
    time_steps: set[float]  # s; all that the file states
    length_unit: str | None  # "m", "ft" or "angle", if it is stated


class TraceFile:
    """A file named .su is SU, and any other SEG-Y. The arguments override what it says."""

    def __init__(
        self, path: Path, order: ByteOrder | None = None, sample_format: SampleFormat | None = None
    ) -> None:
        require_file(path)
        self.path, self._su, self._override = path, path.suffix.lower() == ".su", sample_format
        self._size = path.stat().st_size
        self._order = order or (self._su_order() if self._su else self._segy_order())
        self._code, self._start, self.samples = 5, 0, self._word(114, self._order)
        if not self._su:
            self._code, self.samples = (self._word(at, self._order) for at in (3224, 3220))
            self._start = _HEADERS + _TEXT * self._word(3504, self._order)
        width = _SAMPLE_BYTES.get(self._code, 4 * bool(sample_format))
        if not width or not self.samples or (sample_format and width != 4):
            raise InputError(
                f"{path} states {self.samples} samples in format {self._code}, which cannot be"
                " read. If it is SEG-Y, give --sample-format or --byte-order. Name SU files .su."
            )
        self._length = _TRACE_HEADER + width * self.samples
        self.count, rest = divmod(max(self._size - self._start, 0), self._length)
        if rest or not self.count:
            raise InputError(
                f"{path} is truncated: after {self.count:,} whole traces of {self.samples} samples"
                f" it has {rest:,} of the next one's {self._length:,} bytes."
            )
        self._check_floats()

    def headers(self) -> Headers:
        with self._open() as file:

            def column(field: int) -> Real:
                return file.attributes(field)[:].astype(np.int64)

            def scaled(scalar: int, *fields: int) -> Real:
                values, factors = (
                    np.column_stack([column(f) for f in fields]),
                    column(scalar)[:, None],
                )
                return values * np.maximum(factors, 1) / np.maximum(-factors, 1)

            field = TraceField
            plan = scaled(
                field.SourceGroupScalar, field.SourceX, field.SourceY, field.GroupX, field.GroupY
            )
            surface, depth, height = scaled(
                field.ElevationScalar,
                field.SourceSurfaceElevation,
                field.SourceDepth,
                field.ReceiverGroupElevation,
            ).T
            steps, unit = set(column(field.TRACE_SAMPLE_INTERVAL) % 2**16), None
            # SU keeps other things where SEG-Y has the scalar of times.
            delays = column(field.DelayRecordingTime)
            if not self._su:
                delays = scaled(field.ScalarTraceHeader, field.DelayRecordingTime)[:, 0]
                steps.add(file.bin[BinField.Interval] % 2**16)
                unit = {1: "m", 2: "ft"}.get(file.bin[BinField.MeasurementSystem])
            return Headers(
                records=column(field.FieldRecord),
                codes=column(field.TraceIdentificationCode),
                sources=np.column_stack([plan[:, :2], surface - depth]),
                receivers=np.column_stack([plan[:, 2:], height]),
                delays=delays / 1e3,
                time_steps={int(step) / 1e6 for step in steps - {0}},
                length_unit="angle"
                if np.isin(column(field.CoordinateUnits), [2, 3, 4]).any()
                else unit,
            )

    def traces(self, numbers: Index | None = None) -> Real:
        """[trace, sample]; all of them, unless their numbers (from 0) are given."""
        if self._override:
            words = self._words()[slice(None) if numbers is None else numbers].astype(">u4", "C")
            return segyio.tools.native(words, _CODES[self._override], copy=False)
        with self._open() as file:
            if numbers is None:
                return file.trace.raw[:]
            return np.array([file.trace[number] for number in numbers.tolist()])

    @contextmanager
    def _open(self) -> Iterator[Any]:
        opener = segyio.su.open if self._su else segyio.open
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of an unknown format, which has been overridden
                file = opener(str(self.path), ignore_geometry=True, endian=self._order)
            with file:
                yield file
        except (OSError, RuntimeError) as error:
            raise InputError(f"{self.path} cannot be read by segyio ({error}).") from None

    def _words(self) -> Index:
        kind, shape = np.dtype("u4").newbyteorder(self._order), (self.count, self._length // 4)
        return np.memmap(self.path, kind, "r", self._start, shape)[:, _TRACE_HEADER // 4 :]

    def _word(self, at: int, order: ByteOrder) -> int:
        with self.path.open("rb") as file:
            file.seek(at)
            return int.from_bytes(file.read(2), order)

    def _segy_order(self) -> ByteOrder:
        if self._size < _HEADERS:
            raise InputError(f"{self.path} is truncated: it ends within SEG-Y's 3,600-byte header.")

        def evidence(order: ByteOrder) -> tuple[bool, bool]:
            length = _TRACE_HEADER + 4 * self._word(3220, order)
            return self._word(3224, order) in _SAMPLE_BYTES, (self._size - _HEADERS) % length == 0

        return max(_ORDERS, key=evidence)

    def _su_order(self) -> ByteOrder:
        """SU does not state it. The right one finds the same sample count in the next header."""

        def evidence(order: ByteOrder) -> tuple[bool, bool, int]:
            samples = self._word(114, order)
            length = _TRACE_HEADER + 4 * samples
            repeated = self._size == length or self._word(length + 114, order) == samples
            return repeated, self._size % length == 0, -samples

        big, little = map(evidence, _ORDERS)
        if big == little and big[0]:
            raise InputError(f"{self.path} could have either byte order. Give --byte-order.")
        return "big" if big > little else "little"

    def _check_floats(self) -> None:
        """An IBM fraction's first hexadecimal digit is not 0, but those bits of IEEE may be."""
        if self._override or self._code not in _CODES.values():
            return
        words = np.unique(self._words()[:: self.count // 50 + 1])
        words = words[words << 8 > 0]
        zeros = np.mean(words & 0x00F00000 == 0) if len(words) > 1000 else np.nan
        both_signs = 0.2 < np.mean(words >> 31) < 0.8 if len(words) else False
        if (self._code == 1 and zeros > 0.02) or (self._code == 5 and zeros == 0 and both_signs):
            stated, seen = ("IBM", "ieee") if self._code == 1 else ("IEEE", "ibm")
            log.warning(
                f"{self.path} states {stated} samples, but they look like {seen.upper()}. If so,"
                f" give --sample-format {seen}."
            )
