"""Reading and writing any file with care."""

import codecs
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcfwi.errors import InputError, WriteError

_LARGEST_TEXT = 100e6  # bytes


def require_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} may not be read.")


def read_text(path: Path) -> str:
    """Text as editors and spreadsheets save it: UTF-8, UTF-16 or Windows-1252, any line ends."""
    require_file(path)
    if path.stat().st_size > _LARGEST_TEXT:
        raise InputError(f"{path} is over {_LARGEST_TEXT / 1e6:g} MB, too large for a text file.")
    raw = path.read_bytes()
    encodings = ["utf-8-sig", "cp1252"]
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{path} is not a text file.")


def claim(path: Path, overwrite: bool) -> None:
    """Make sure, before the work, that its result can be written and will replace nothing."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, where the result should go.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another folder, or give --overwrite.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path.parent} cannot hold the result: {error.strerror}.") from None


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
