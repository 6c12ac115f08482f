"""Where the traces of a SEG-Y or SU file lie, even if its binary header is wrong about that.

segyio gives the places of the fields. The traces are found here, since it takes SU's sample count
as signed, and cannot be told to pass over a wrong binary header.
"""

import logging
import struct
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from segyio import BinField, TraceField

from hpcfwi.errors import InputError
from hpcfwi.io.segy_samples import CODES, IEEE, WIDTHS, ByteOrder, SampleFormat

log = logging.getLogger(__name__)

TRACE_HEADER = 240  # bytes
_TEXT, _HEADERS = 3200, 3600  # bytes
_ORDERS: tuple[ByteOrder, ...] = ("big", "little")
# Fields of revision 2 that segyio 1 has no names for.
_MORE_TRACE_HEADERS, _FIRST_TRACE, _TRAILERS = 3507, 3521, 3529
_MOST_SAMPLES, _MOST_TEXTS = 250_000, 1000
_WITNESSES = 16  # trace headers that are consulted, at each end of the file


@dataclass(frozen=True)
class FileFields:
    """Single numbers in a file, by the place of their first byte, counted from 1."""

    path: Path
    order: ByteOrder

    def at(self, first: int, kind: str = "H") -> Any:
        """Return the number of this `struct` kind. Beyond the file's end it is 0."""
        layout = struct.Struct({"big": ">", "little": "<"}[self.order] + kind)
        return layout.unpack(self.raw(first, layout.size))[0]

    def raw(self, first: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(first - 1)
            return file.read(size).ljust(size, b"\0")

    @property
    def revision(self) -> tuple[int, int]:
        """It is (0, 0) for anything that is no revision: the first one left these bytes free."""
        major, minor = self.raw(BinField.SEGYRevision, 2)
        # Little-endian files have the two bytes in either order.
        major, minor = max(major, minor), min(major, minor)
        return (major, minor) if major in (1, 2) else (0, 0)

    def of_revision_2(self, first: int, kind: str) -> Any:
        """Return a field that revision 2 added. Earlier files may hold anything there."""
        return self.at(first, kind) if self.revision[0] == 2 else 0


@dataclass(frozen=True)
class Layout:
    """Traces of one length lie from byte `start` up to `end`, counted from 0."""

    code: int  # of the samples' format
    samples: int
    start: int
    end: int
    #: Whether the binary header had to be overruled.
    overruled: bool = False

    @property
    def length(self) -> int:
        """The bytes of a trace, with its header."""
        return TRACE_HEADER + WIDTHS[self.code] * self.samples

    @property
    def count(self) -> int:
        return max(self.end - self.start, 0) // self.length

    @property
    def is_whole(self) -> bool:
        traces = self.samples > 0 and self.start >= 0 and self.count > 0
        return traces and (self.end - self.start) % self.length == 0


def segy_order(path: Path) -> ByteOrder:
    """Return the byte order in which the binary header makes sense."""
    if (size := path.stat().st_size) < _HEADERS:
        raise InputError(f"{path} is truncated: it ends within SEG-Y's 3,600-byte header.")

    def evidence(order: ByteOrder) -> tuple[bool, bool]:
        fields = FileFields(path, order)
        length = TRACE_HEADER + 4 * fields.at(BinField.Samples)
        return fields.at(BinField.Format) in WIDTHS, (size - _HEADERS) % length == 0

    return max(_ORDERS, key=evidence)


def su_order(path: Path) -> ByteOrder:
    """SU does not state it. The right one finds the same sample count in the next header."""
    size = path.stat().st_size

    def evidence(order: ByteOrder) -> tuple[bool, bool, int]:
        fields = FileFields(path, order)
        samples = fields.at(place := TraceField.TRACE_SAMPLE_COUNT)
        length = TRACE_HEADER + 4 * samples
        return size == length or fields.at(length + place) == samples, size % length == 0, -samples

    big, little = map(evidence, _ORDERS)
    if big == little and big[0]:
        raise InputError(f"{path} could have either byte order. Give --byte-order.")
    return "big" if big > little else "little"


def su_layout(fields: FileFields, sample_format: SampleFormat | None) -> Layout:
    code = CODES[sample_format] if sample_format else IEEE
    samples = fields.at(TraceField.TRACE_SAMPLE_COUNT)
    return _checked(fields.path, Layout(code, samples, 0, fields.path.stat().st_size))


def segy_layout(fields: FileFields, sample_format: SampleFormat | None) -> Layout:
    """Return the binary header's layout, unless the traces' headers and the size show another."""
    path = fields.path
    code = CODES[sample_format] if sample_format else fields.at(BinField.Format)
    if code not in WIDTHS:
        raise InputError(
            f"{path} states samples in format {code}, which cannot be read. If it is SEG-Y, give"
            " --sample-format or --byte-order. Name SU files .su."
        )
    stated = _stated(fields, code)
    # Every other header of the true traces lies where those of twice their length would.
    confirmed = [layout for layout in _candidates(fields, stated) if _is_confirmed(fields, layout)]
    layout = min(confirmed, key=lambda layout: layout.samples, default=stated)
    if layout != stated:
        _warn_of_overruling(path, stated, layout)
        return _checked(path, replace(layout, overruled=True))
    if not confirmed:
        _require_readable(fields, stated)
    return _checked(path, stated)


def _stated(fields: FileFields, code: int) -> Layout:
    size = fields.path.stat().st_size
    texts = fields.at(BinField.ExtendedHeaders, "h") if fields.revision[0] else 0
    start = _after_texts(fields) if texts == -1 else _HEADERS + _TEXT * texts
    start = min(fields.of_revision_2(_FIRST_TRACE, "Q") or start, size)
    samples = fields.of_revision_2(BinField.ExtSamples, "I") or fields.at(BinField.Samples)
    samples = samples or fields.at(max(start, 0) + TraceField.TRACE_SAMPLE_COUNT)
    end = size - _TEXT * max(fields.of_revision_2(_TRAILERS, "i"), 0)
    layout = Layout(code, samples, start if start >= _HEADERS else -1, end)
    if not fields.revision[0] and (texts := fields.at(BinField.ExtendedHeaders, "h")) > 0:
        # Some writers add text headers, and still state revision 0.
        later = replace(layout, start=_HEADERS + _TEXT * texts)
        return later if later.is_whole else layout
    return layout


def _after_texts(fields: FileFields) -> int:
    """Return where an unstated number of extended text headers ends, or -1."""
    for start in range(_HEADERS, _HEADERS + _MOST_TEXTS * _TEXT, _TEXT):
        text = fields.raw(start + 1, _TEXT)
        for encoding in ("latin-1", "cp500"):
            if "((seg:endtext))" in text.decode(encoding).replace(" ", "").lower():
                return start + _TEXT
    return -1


def _candidates(fields: FileFields, stated: Layout) -> list[Layout]:
    starts = [start for start in (stated.start, _HEADERS) if start >= _HEADERS]
    return [
        Layout(stated.code, samples, start, end)
        for start, end in product(starts, (stated.end, fields.path.stat().st_size))
        for samples in (
            stated.samples,
            fields.at(BinField.Samples),
            fields.at(start + TraceField.TRACE_SAMPLE_COUNT),
        )
    ]


def _is_confirmed(fields: FileFields, layout: Layout) -> bool:
    """Whether the size fits, and the places of the traces' headers all hold one sample count."""
    if not layout.is_whole:
        return False
    traces = range(layout.start, layout.end, layout.length)
    places = {*traces[:_WITNESSES], *traces[-_WITNESSES:]}
    count, *others = {fields.at(place + TraceField.TRACE_SAMPLE_COUNT) for place in places}
    return count > 0 and not others and (len(places) > 1 or count == layout.samples)


def _warn_of_overruling(path: Path, stated: Layout, layout: Layout) -> None:
    claim = f"{stated.samples:,} samples a trace"
    claim = claim if stated.samples != layout.samples else "text headers or trailers that it lacks"
    log.warning(
        f"{path}: its binary header states {claim}, but the traces' headers and its size show"
        f" {layout.count:,} traces of {layout.samples:,} samples. It is read as those."
    )


def _require_readable(fields: FileFields, stated: Layout) -> None:
    """Name what the binary header holds that may explain why no layout is confirmed."""
    path = fields.path
    # Revision 2.1 gave half of this field to another.
    if fields.of_revision_2(_MORE_TRACE_HEADERS, "H" if fields.revision[1] else "I"):
        raise InputError(f"{path} has extended trace headers, which cannot be read.")
    if stated.start < 0:
        raise InputError(f"{path} does not state how many extended text headers it has.")
    for code, names in ((IEEE, "ieee, ibm or int32"), (CODES["int16"], "int16")):
        if WIDTHS[code] != WIDTHS[stated.code] and _is_confirmed(
            fields, replace(stated, code=code)
        ):
            raise InputError(
                f"{path} states samples of {WIDTHS[stated.code]} bytes (format {stated.code}), but"
                f" its traces hold samples of {WIDTHS[code]}. Give --sample-format {names}."
            )


def _checked(path: Path, layout: Layout) -> Layout:
    if not layout.samples:
        raise InputError(
            f"{path} states 0 samples a trace. Give --byte-order, and name only SU files .su."
        )
    if layout.samples > _MOST_SAMPLES:
        raise InputError(
            f"{path} states {layout.samples:,} samples a trace; the most is {_MOST_SAMPLES:,}."
        )
    if not layout.is_whole:
        rest = max(layout.end - layout.start, 0) % layout.length
        raise InputError(
            f"{path} is truncated: after {layout.count:,} whole traces of {layout.samples} samples"
            f" it has {rest:,} of the next one's {layout.length:,} bytes. Or else its traces"
            " differ in length, which they may not."
        )
    return layout
