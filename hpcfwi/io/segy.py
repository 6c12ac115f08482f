"""Reading SEG-Y and SU files, with their headers in SI units.

segyio gives the places of the fields, and converts IBM floats. The traces are found here, since it
takes SU's sample count as signed, and cannot be told to pass over a wrong binary header.
"""

import logging
import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import segyio._segyio  # segyio.tools.native needs it, but does not import it
from segyio import BinField, TraceField

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError
from hpcfwi.io.files import require_file

log = logging.getLogger(__name__)

ByteOrder = Literal["big", "little"]
SampleFormat = Literal["ibm", "ieee"]
_ORDERS: tuple[ByteOrder, ...] = ("big", "little")
_CODES = {"ibm": 1, "ieee": 5}
_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}  # by code
_TYPES |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_TEXT, _HEADERS, _TRACE_HEADER = 3200, 3600, 240  # bytes
# Fields of revision 2 that segyio 1 has no names for.
_LONG_INTERVAL, _MORE_TRACE_HEADERS, _FIRST_TRACE, _TRAILERS = 3273, 3507, 3521, 3529
_MOST_SAMPLES = 250_000  # of a trace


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
        self.path, self._su = path, path.suffix.lower() == ".su"
        self._size = path.stat().st_size
        self._order = order or (self._su_order() if self._su else self._segy_order())
        stated = _CODES["ieee"] if self._su else self._field(BinField.Format)
        self.samples = self._field(TraceField.TRACE_SAMPLE_COUNT) if self._su else self._samples()
        width = np.dtype(_TYPES[stated]).itemsize if stated in _TYPES else 4 * bool(sample_format)
        if not width or not self.samples or (sample_format and width != 4):
            raise InputError(
                f"{path} states {self.samples} samples in format {stated}, which cannot be"
                " read. If it is SEG-Y, give --sample-format or --byte-order. Name SU files .su."
            )
        if self.samples > _MOST_SAMPLES:
            raise InputError(
                f"{path} states {self.samples:,} samples a trace; the most is {_MOST_SAMPLES:,}."
            )
        self._code = _CODES[sample_format] if sample_format else stated
        self._length = _TRACE_HEADER + width * self.samples
        self._start, end = (0, self._size) if self._su else self._extent()
        self.count, rest = divmod(max(end - self._start, 0), self._length)
        if rest or not self.count:
            raise InputError(
                f"{path} is truncated: after {self.count:,} whole traces of {self.samples} samples"
                f" it has {rest:,} of the next one's {self._length:,} bytes. Or else its traces"
                " differ in length, which they may not."
            )
        if not sample_format:
            self._check_floats()

    def headers(self) -> Headers:
        raw, field = self._read(np.arange(self.count), 0, _TRACE_HEADER), TraceField

        def column(first: int, kind: str = "i4") -> Index:
            stored = np.dtype(kind).newbyteorder(self._order)
            return raw[:, first - 1 :][:, : stored.itemsize].view(stored)[:, 0].astype(np.int64)

        def columns(scalar: int, *fields: int) -> Real:
            return _scaled(np.array([column(f) for f in fields]), column(scalar, "i2"))

        self._require_one_length(column(field.TRACE_SAMPLE_COUNT, "u2"))
        plan = columns(
            field.SourceGroupScalar, field.SourceX, field.SourceY, field.GroupX, field.GroupY
        )
        surface, depth, height = columns(
            field.ElevationScalar,
            field.SourceSurfaceElevation,
            field.SourceDepth,
            field.ReceiverGroupElevation,
        )
        steps, unit = set(np.unique(column(field.TRACE_SAMPLE_INTERVAL, "u2")).tolist()), None
        delays: Real = column(field.DelayRecordingTime, "i2")
        if not self._su:
            # SU, and SEG-Y before revision 1, may keep anything in the place of this scalar.
            scalars = column(field.ScalarTraceHeader, "i2")
            delays = _scaled(delays, scalars * np.isin(abs(scalars), 10 ** np.arange(5)))
            exact = self._extension(_LONG_INTERVAL, "d")
            steps = {exact} if 0 < exact < np.inf else steps | {self._field(BinField.Interval)}
            unit = {1: "m", 2: "ft"}.get(self._field(BinField.MeasurementSystem))
        angles = np.isin(column(field.CoordinateUnits, "i2"), [2, 3, 4]).any()
        return Headers(
            records=column(field.FieldRecord),
            codes=column(field.TraceIdentificationCode, "i2"),
            sources=np.column_stack([*plan[:2], surface - depth]),
            receivers=np.column_stack([*plan[2:], height]),
            delays=delays / 1e3,
            time_steps={step / 1e6 for step in steps - {0}},
            length_unit="angle" if angles else unit,
        )

    def traces(self, numbers: Index | None = None) -> Real:
        """[trace, sample]; all of them, unless their numbers (from 0) are given."""
        kind = _TYPES[self._code]
        stored = self._stored(np.arange(self.count) if numbers is None else numbers, kind)
        if self._code == _CODES["ibm"]:
            return segyio.tools.native(stored.astype(">u4", copy=False), self._code, copy=False)
        return stored.astype(kind, copy=False)

    def _stored(self, numbers: Index, kind: str) -> Any:
        raw = self._read(numbers, _TRACE_HEADER, self._length - _TRACE_HEADER)
        return raw.view(np.dtype(kind).newbyteorder(self._order))

    def _read(self, numbers: Index, skip: int, size: int) -> Any:
        """So many bytes of each of these traces. A map of the file would count as memory."""
        raw = np.empty((len(numbers), size), np.uint8)
        with self.path.open("rb") as file:
            for row, number in zip(raw, map(int, numbers), strict=True):
                at = self._start + number * self._length + skip
                if os.preadv(file.fileno(), [row.data], at) < size:
                    raise InputError(f"{self.path} was cut short while it was being read.")
        return raw

    def _field(self, first: int, kind: str = "H", order: ByteOrder | None = None) -> Any:
        """The number whose `first` byte, counted from 1, is there. 0 beyond the file's end."""
        layout = struct.Struct({"big": ">", "little": "<"}[order or self._order] + kind)
        with self.path.open("rb") as file:
            file.seek(first - 1)
            return layout.unpack(file.read(layout.size).ljust(layout.size, b"\0"))[0]

    def _extension(self, first: int, kind: str) -> Any:
        """A field of revision 2. Earlier files may hold anything there."""
        # Little-endian files have the revision's two bytes in either order.
        major, minor = (self._field(BinField.SEGYRevision + k, "B") for k in (0, 1))
        return self._field(first, kind) if (major or minor) == 2 else 0

    def _samples(self) -> int:
        count = self._extension(BinField.ExtSamples, "I") or self._field(BinField.Samples)
        if count or self._field(BinField.ExtendedHeaders):
            return count
        return self._field(_HEADERS + TraceField.TRACE_SAMPLE_COUNT)

    def _extent(self) -> tuple[int, int]:
        """Where the traces begin and end."""
        # Revision 2.1 gave half of this field to another.
        halved = self._field(BinField.SEGYRevision, order="big") > 0x0200
        if self._extension(_MORE_TRACE_HEADERS, "H" if halved else "I"):
            raise InputError(f"{self.path} has extended trace headers, which cannot be read.")
        texts, end = self._field(BinField.ExtendedHeaders, "h"), self._size
        end -= _TEXT * max(self._extension(_TRAILERS, "i"), 0)
        start = self._extension(_FIRST_TRACE, "Q") or _HEADERS + _TEXT * texts
        if not self._field(BinField.SEGYRevision):
            # Revision 0 may hold anything in the place of their count.
            fits = _HEADERS <= start < end and (end - start) % self._length == 0
            start = start if fits else _HEADERS
        if start < _HEADERS:
            raise InputError(f"{self.path} does not state how many extended text headers it has.")
        return start, end

    def _require_one_length(self, counts: Index) -> None:
        """Traces of other lengths may add up to a whole number of the first."""
        fixed = not self._su and self._field(BinField.TraceFlag) == 1
        others = np.flatnonzero((counts != self.samples) & (counts > 0))
        if len(others) and counts[0] == self.samples and not fixed:
            raise InputError(
                f"{self.path}: its traces differ in length. The first has {self.samples} samples,"
                f" and trace {others[0] + 1} has {counts[others[0]]}."
            )

    def _segy_order(self) -> ByteOrder:
        if self._size < _HEADERS:
            raise InputError(f"{self.path} is truncated: it ends within SEG-Y's 3,600-byte header.")

        def evidence(order: ByteOrder) -> tuple[bool, bool]:
            length = _TRACE_HEADER + 4 * self._field(BinField.Samples, order=order)
            known = self._field(BinField.Format, order=order) in _TYPES
            return known, (self._size - _HEADERS) % length == 0

        return max(_ORDERS, key=evidence)

    def _su_order(self) -> ByteOrder:
        """SU does not state it. The right one finds the same sample count in the next header."""

        def evidence(order: ByteOrder) -> tuple[bool, bool, int]:
            samples = self._field(at := TraceField.TRACE_SAMPLE_COUNT, order=order)
            length = _TRACE_HEADER + 4 * samples
            repeated = self._size == length or self._field(length + at, order=order) == samples
            return repeated, self._size % length == 0, -samples

        big, little = map(evidence, _ORDERS)
        if big == little and big[0]:
            raise InputError(f"{self.path} could have either byte order. Give --byte-order.")
        return "big" if big > little else "little"

    def _check_floats(self) -> None:
        """An IBM fraction's first hexadecimal digit is not 0, but those bits of IEEE may be."""
        if self._code not in _CODES.values():
            return
        words = np.unique(self._stored(np.arange(0, self.count, self.count // 50 + 1), "u4"))
        words = words[words << 8 > 0]
        zeros = np.mean(words & 0x00F00000 == 0) if len(words) > 1000 else np.nan
        both_signs = 0.2 < np.mean(words >> 31) < 0.8 if len(words) else False
        if (self._code == 1 and zeros > 0.02) or (self._code == 5 and zeros == 0 and both_signs):
            stated, seen = ("IBM", "ieee") if self._code == 1 else ("IEEE", "ibm")
            log.warning(
                f"{self.path} states {stated} samples, but they look like {seen.upper()}. If so,"
                f" give --sample-format {seen}."
            )


def _scaled(values: Index, scalars: Index) -> Real:
    """A positive scalar multiplies, a negative one divides, and 0 stands for 1."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)
