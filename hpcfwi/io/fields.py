"""One property on the grid, [z, x], from a NumPy, HDF5, SEG-Y or raw file."""

from math import prod
from pathlib import Path

import h5py
import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, suggest
from hpcfwi.io.files import require_file
from hpcfwi.io.hdf5 import open_hdf5
from hpcfwi.io.segy import TraceFile

RAW_TYPES = {"float32": "<f4", "float64": "<f8", "float32-big": ">f4", "float64-big": ">f8"}


def read_field(path: Path, name: str, dataset: str | None = None) -> Real:
    """From a file that knows its own shape. `name` picks the dataset of an HDF5 file."""
    require_file(path)
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return _read_npy(path)
    if suffix in (".h5", ".hdf5", ".hdf"):
        return _read_hdf5(path, name, dataset)
    if suffix in (".sgy", ".segy", ".su"):
        return read_segy(path)
    raise InputError(
        f"{path} is not named .npy, .h5 or .segy. For raw numbers, state their layout:"
        f' {name} = {{ file = "{path.name}", dtype = "float32", fastest = "z" }}.'
    )


def read_raw(path: Path, shape: tuple[int, ...], dtype: str, fastest: str) -> Real:
    """`fastest` is the axis, "x" or "z", along which neighbours in the file lie."""
    require_file(path)
    size, expected = path.stat().st_size, np.dtype(RAW_TYPES[dtype]).itemsize * prod(shape)
    if size != expected:
        raise InputError(
            f"{path} holds {size:,} bytes, but {dtype} of shape {list(shape)} takes {expected:,}."
        )
    return np.fromfile(path, RAW_TYPES[dtype]).reshape(shape, order="F" if fastest == "z" else "C")


def read_segy(path: Path) -> Real:
    """One trace for each x."""
    return TraceFile(path).traces().T


def _read_npy(path: Path) -> Real:
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"{path} is not a whole .npy file of numbers ({error}).") from None


def _read_hdf5(path: Path, name: str, dataset: str | None) -> Real:
    with open_hdf5(path) as file:
        held: list[str] = []
        file.visit(lambda key: held.append(key) if isinstance(file[key], h5py.Dataset) else None)
        wanted = (
            [dataset.strip("/")] if dataset else [f"model/{name}", name, *held[: len(held) == 1]]
        )
        for key in wanted:
            if key in held:
                return np.asarray(file[key])
    raise InputError(f"{path} has no dataset '{dataset or name}'. {suggest(dataset or name, held)}")
