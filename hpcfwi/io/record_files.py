"""Which kind of shot record a file is."""

from pathlib import Path

from hpcfwi.io.files import require_file
from hpcfwi.io.seg2 import MARKS, Seg2File
from hpcfwi.io.segy import TraceFile
from hpcfwi.io.segy_samples import ByteOrder, SampleFormat
from hpcfwi.io.text_traces import TextFile

RecordFile = TraceFile | Seg2File | TextFile
_BINARY_SUFFIXES = ".su", ".sgy", ".segy"
_BEYOND_TEXT_HEADER = 3600  # bytes, by which SEG-Y has shown a NUL
_UTF_16 = b"\xff\xfe", b"\xfe\xff"


def open_record(
    path: Path, order: ByteOrder | None, samples: SampleFormat | None, time_step: float | None
) -> RecordFile:
    """Recorders give SEG-2 and text many names, so those two are told by their first bytes."""
    require_file(path)
    if path.suffix.lower() not in _BINARY_SUFFIXES:
        with path.open("rb") as file:
            first = file.read(_BEYOND_TEXT_HEADER)
        if first[:2] in MARKS and b"\0" in first:
            return Seg2File(path)
        if first[:2] in _UTF_16 or (first and b"\0" not in first):
            return TextFile(path, time_step)
    return TraceFile(path, order, samples)
