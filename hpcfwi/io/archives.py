"""Files that may still lie in the archives in which they were downloaded."""

import gzip
import re
import tarfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, cast

from hpcfwi.errors import InputError

_ARCHIVE = re.compile(r"\.(tar|tgz|gz|zip)$", re.IGNORECASE)
_DEEPEST, _BLOCK = 4, 2**20  # archives within archives; and the bytes that are copied at once


def is_archive(name: str) -> bool:
    return bool(_ARCHIVE.search(name))


def unpacked(path: Path, names: Collection[str], most_bytes: int) -> Iterator[Path]:
    """Yield a passing copy of each file in an archive that has one of these lower-case `names`.

    The archive may be tar, gzip or zip, and hold others. No path within it is ever written to.
    """
    try:
        with path.open("rb") as archive, TemporaryDirectory() as scratch:
            for name, content in _members(path.name, archive, _DEEPEST):
                if name.lower() in names:
                    with (copy := Path(scratch, name)).open("wb") as file:
                        while block := content.read(_BLOCK):
                            if file.write(block) and file.tell() > most_bytes:
                                raise InputError(f"{path}: {name} is over {most_bytes:,} bytes.")
                    yield copy
                    copy.unlink()
    except (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} cannot be unpacked ({error}). Was its download cut short?"
        ) from None


def _members(name: str, content: IO[bytes], depth: int) -> Iterator[tuple[str, IO[bytes]]]:
    name = PurePosixPath(name).name
    # macOS adds a hidden file of its own for each one.
    if not (depth and is_archive(name)) or name.startswith("._"):
        yield name, content
    elif re.search(r"\.(tar|tgz|tar\.gz)$", name, re.IGNORECASE):
        with tarfile.open(fileobj=content, mode="r|*") as tar:
            for member in tar:
                if member.isfile() and (inner := tar.extractfile(member)):
                    yield from _members(member.name, inner, depth - 1)
    elif name.lower().endswith(".zip"):
        with zipfile.ZipFile(content) as zipped:
            for entry in zipped.infolist():
                with zipped.open(entry) as inner:
                    yield from _members(entry.filename, inner, depth - 1)
    else:
        with gzip.GzipFile(fileobj=content) as plain:
            yield from _members(name[:-3], cast(IO[bytes], plain), depth - 1)
