"""One property on the grid, [z, x], from a NumPy, HDF5, SEG-Y or raw file."""

from math import prod
from pathlib import Path
from tokenize import TokenError

import h5py
import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.files import require_file
from hpcfwi.io.hdf5 import Tree, member, open_hdf5, read_tree
from hpcfwi.io.segy import TraceFile

RAW_TYPES = {"float32": "<f4", "float64": "<f8", "float32-big": ">f4", "float64-big": ">f8"}
HDF5_SUFFIXES = ".h5", ".hdf5", ".hdf"
_BYTES_PER_VALUE = 16  # as it is stored, and again in SI units


def read_field(path: Path, name: str, dataset: str | None = None) -> Real:
    """From a file that knows its own shape. `name` picks the dataset of an HDF5 file."""
    require_file(path)
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _read_npy(path)
    if suffix in HDF5_SUFFIXES:
        return _read_hdf5(path, name, dataset)
    if suffix in (".sgy", ".segy", ".su"):
        return read_segy(path)
    raise InputError(
        f"{path} is not named .npy, .h5 or .segy. For raw numbers, state their layout:"
        f' {name} = {{ file = "{path.name}", dtype = "float32", fastest = "z" }}.'
    )


def read_geometry(path: Path) -> Tree:
    """Return where the values of a result.h5 or a model.h5 lie; nothing for any other file."""
    if path.suffix.lower() not in HDF5_SUFFIXES:
        return {}
    with open_hdf5(path) as file:
        if "hpcfwi_version" not in file.attrs or "geometry/x" not in file:
            return {}
    return read_tree(path, only=["geometry"])["geometry"]


def read_raw(path: Path, shape: tuple[int, ...], dtype: str, fastest: str) -> Real:
    """`fastest` is the axis, "x" or "z", along which neighbours in the file lie."""
    require_file(path)
    size, expected = path.stat().st_size, np.dtype(RAW_TYPES[dtype]).itemsize * prod(shape)
    if size != expected:
        raise InputError(
            f"{path} holds {size:,} bytes, but {dtype} of shape {list(shape)} takes {expected:,}."
        )
    _require_room(path, shape)
    return np.fromfile(path, RAW_TYPES[dtype]).reshape(shape, order="F" if fastest == "z" else "C")


def read_segy(path: Path, every: int = 1) -> Real:
    """One trace for each x. Traces and samples are taken in steps of `every`."""
    file = TraceFile(path)
    numbers = np.arange(0, file.count, every)
    # The bytes, the values, and the steps between them.
    require_memory(2 * _BYTES_PER_VALUE * len(numbers) * file.samples, str(path))
    return file.traces(numbers)[:, ::every].T.copy()


def _require_room(path: Path, shape: tuple[int, ...]) -> None:
    require_memory(_BYTES_PER_VALUE * prod(shape), f"{path}, of shape {[*shape]},")


def _read_npy(path: Path) -> Real:
    """The header alone is read first, since it may claim any type and size."""
    npy = np.lib.format
    with path.open("rb") as file:
        try:
            if (version := npy.read_magic(file)) not in ((1, 0), (2, 0), (3, 0)):
                raise ValueError(f"version {version}")
            read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
            shape, _, dtype = read(file)
        except (ValueError, TypeError, SyntaxError, TokenError) as error:
            raise InputError(f"{path} is not a .npy file ({error}).") from None
        if dtype.hasobject:
            raise InputError(f"{path} holds pickled objects, which are never loaded. Save numbers.")
        if not 0 <= dtype.itemsize * prod(shape) <= path.stat().st_size - file.tell():
            raise InputError(f"{path} is cut short: its header claims shape {[*shape]}.")
        _require_room(path, shape)
        file.seek(0)
        try:
            return npy.read_array(file, allow_pickle=False)
        except ValueError as error:
            raise InputError(f"{path} is not a .npy file ({error}).") from None


def _read_hdf5(path: Path, name: str, dataset: str | None) -> Real:
    with open_hdf5(path) as file:
        held: list[str] = []
        file.visit(lambda key: held.append(key) if isinstance(file[key], h5py.Dataset) else None)
        only = held if len(held) == 1 else []
        wanted = (
            [dataset.strip("/")] if dataset else [f"model/{name}", f"elastic/{name}", name, *only]
        )
        for key in wanted:
            with error_context(f"{path}:"):
                is_dataset = isinstance(member(file, key), h5py.Dataset)
            if is_dataset:
                _require_room(path, file[key].shape or ())
                return np.asarray(file[key][()])
    raise InputError(f"{path} has no dataset '{dataset or name}'. {suggest(dataset or name, held)}")
