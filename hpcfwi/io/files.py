"""Reading and writing any file with care."""

import codecs
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcfwi.errors import InputError, WriteError
from hpcfwi.io.claims import is_input, note_input

_MARKS = {  # UTF-32's first, since it begins as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx or .ods, and .xls, begin


def require_file(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        if not path.exists():
            raise InputError(f"{path} does not exist.")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} may not be read.")
    note_input(path)


def read_text(path: Path, megabytes: int = 100) -> str:
    """Text as editors and spreadsheets save it: Unicode or a code page, with any line ends.

    Any code page is taken for Windows-1252. That keeps the numbers and the keys, which are ASCII.
    """
    require_file(path)
    with path.open("rb") as file:
        raw = file.read(megabytes * 10**6 + 1)
    if len(raw) > megabytes * 10**6:
        raise InputError(f"{path} is over {megabytes} MB, the most for such a file.")
    text = raw.decode(_encoding(raw), errors="replace")
    # DOS marks a file's end, and some programs pad it.
    text = text.replace("\x1a", "").rstrip("\0") if "\n" in text else text
    if "\0" in text:
        hint = " Save a spreadsheet as CSV." if raw.startswith(_WORKBOOKS) else ""
        raise InputError(f"{path} is not a text file: it holds NUL bytes.{hint}")
    # Files that were joined have a byte-order mark at each seam.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def reserve_output(path: Path, overwrite: bool) -> None:
    """Make sure, before the work, that its result can be written and will replace nothing."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, where the result should go.")
    if is_input(path):
        raise InputError(
            f"{path} is an input, and the result would replace it. Rename it, or choose another"
            " folder for the result."
        )
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another folder, or give --overwrite.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path.parent} cannot hold the result: {error.strerror}.") from None


def superseded_mark(path: Path) -> Path:
    """Return the file that exists while a run with --overwrite has not yet replaced `path`."""
    return path.parent / f".{path.name}.superseded"


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """A name to write to. It takes the place of `path` once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
        # The new name must be on the disk too, before anyone removes an older file.
        with suppress(OSError):
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    except OSError as error:
        raise WriteError(f"{path} could not be written: {error.strerror or error}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def leave_copy(path: Path, text: str, overwrite: bool) -> None:
    """Write a config for the user to read. One that has been edited is not replaced unasked."""
    reserve_output(path, overwrite or (path.is_file() and path.read_text() == text))
    with whole_or_absent(path) as partial:
        partial.write_text(text)
