"""HDF5 files as nested dictionaries, stamped with what made them."""

import io
import logging
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from itertools import accumulate
from pathlib import Path
from typing import IO, Any, NamedTuple
from weakref import finalize

import h5py
import numpy as np
from numpy.typing import NDArray

from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.files import require_file, superseded_mark, whole_or_absent
from hpcfwi.version import __version__

log = logging.getLogger(__name__)

#: The newest version that is read. Only a table of traces needs it; all else is written as 1.
FORMAT_VERSION = 2
_UNITS = "SI; fractions from 0 to 1; x to the right, z down; time factor exp(-i omega t)"
TIMING_UNITS = {"timing/seconds": "s", "timing/phases/*": "s", "timing/peak_memory": "bytes"}

LARGE = 20e6  # bytes of an array that may be left in its file

Tree = dict[str, Any]


class LeftInFile(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype


class OpenFile:
    """A file that stays open while this object lives, even if another takes its name."""

    def __init__(self, path: Path) -> None:
        self._path, self._raw = path, path.open("rb")
        self._file, self._stamp = h5py.File(self._raw), self._current_stamp()
        finalize(self, _close, self._file, self._raw)

    def read(self, name: str, first: Sequence[int] | slice, second: slice) -> NDArray[Any]:
        """Return a block of the first two axes of an array."""
        try:
            if self._current_stamp() != self._stamp:
                raise InputError(f"{self._path} has been changed while it was being inverted.")
            array = self._file[name]
            if isinstance(first, slice):
                return array[first, second]
            return np.array([array[place, second] for place in first])
        except OSError as error:
            raise InputError(f"{self._path} can no longer be read ({error}).") from None

    def _current_stamp(self) -> tuple[int, int]:
        status = os.fstat(self._raw.fileno())
        return status.st_size, status.st_mtime_ns


def write_tree(
    path: Path, tree: Tree, config: str, units: Mapping[str, str], version: int = 1
) -> None:
    """Dictionaries become groups. `units` is keyed by the datasets' paths, with * for any text."""
    # Built in memory: HDF5 neither locks the file then, nor meets a full disk half-way.
    image = io.BytesIO()
    with h5py.File(image, "w", track_order=True) as file:
        file.attrs.update(
            format_version=version, hpcfwi_version=__version__, units=_UNITS, config=config
        )
        _write_group(file, tree, units)
    with whole_or_absent(path) as partial:
        partial.write_bytes(image.getvalue())


def read_tree(path: Path, skip: str = "", leave: str = "", only: Collection[str] = ()) -> Tree:
    """Return all but the groups named `skip`; or `only` those of these groups that it has.

    In groups named `leave`, a large array is not read, and a `LeftInFile` stands in for it.
    """
    with open_hdf5(path) as file:
        version = file.attrs.get("format_version", 1)
        if not isinstance(version, int | np.integer) or version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format_version {version}, but hpcfwi {__version__} reads up to"
                f" {FORMAT_VERSION}. Upgrade hpcfwi."
            )
        with error_context(f"{path}:"):
            return _read_group(file, skip, leave, only)


def require_groups(path: Path, tree: Tree, names: list[str], maker: str) -> Tree:
    """Only those."""
    if missing := [name for name in names if name not in tree]:
        raise InputError(f"{path} is not the result of {maker}: it lacks '{missing[0]}'.")
    return {name: tree[name] for name in names}


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """For reading. Through a Python file, so without locks, which network file systems refuse."""
    require_file(path)
    if superseded_mark(path).exists():
        log.warning(
            f"{path} is an earlier run's: a later one with --overwrite has not yet replaced it."
        )
    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            yield file
    except (OSError, RuntimeError, KeyError) as error:
        raise InputError(f"{path} is not a whole HDF5 file ({error}).") from None


def member(group: h5py.Group, name: str) -> Any:
    """What has this name or path, or None. Links are followed within the file."""
    item, steps = group.get(name), accumulate(name.split("/"), "{}/{}".format)
    # Through a Python file HDF5 cannot open another. It would give this file's values, or zeros.
    elsewhere = any(isinstance(group.get(s, getlink=True), h5py.ExternalLink) for s in steps) or (
        isinstance(item, h5py.Dataset) and (item.is_virtual or item.id.fileno != group.id.fileno)
    )
    if elsewhere:
        raise InputError(
            f"'{name}' is a virtual dataset or a link to another file, and those are not followed."
            " Copy its values into this file."
        )
    return item


def _close(file: h5py.File, raw: IO[bytes]) -> None:
    file.close()
    raw.close()


def _write_group(group: h5py.Group, tree: Tree, units: Mapping[str, str]) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            _write_group(group.create_group(name, track_order=True), value, units)
            continue
        array = np.asarray(value)
        group[name] = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array
        for pattern, unit in units.items():
            if fnmatchcase(group[name].name[1:], pattern):
                group[name].attrs["units"] = unit


def _read_group(group: h5py.Group, skip: str, leave: str, only: Collection[str] = ()) -> Tree:
    tree: Tree = {}
    for name in group:
        if name == skip or (only and name not in only):
            continue
        if isinstance(item := member(group, name), h5py.Group):
            tree[name] = _read_group(item, skip, leave)
            continue
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            raise InputError(f"'{name}' is a broken link, or holds no values.")
        # What is compressed, or was never written, may be far larger than its file.
        if (
            leave == group.name.split("/")[-1] != ""
            and LARGE <= item.nbytes <= item.id.get_storage_size()
        ):
            tree[name] = LeftInFile(item.name, item.shape, item.dtype)
            continue
        require_memory(item.nbytes, f"{item.name[1:]} of shape {list(item.shape)}")
        if h5py.check_string_dtype(item.dtype):
            tree[name] = np.asarray(item.asstr("utf-8", "replace")[()]).tolist()
        else:
            tree[name] = item[()]
    return tree
