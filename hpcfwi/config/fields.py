"""The values of a model's properties: numbers, arrays and files."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.load import Config, validate
from hpcfwi.config.schema.earth import FieldFile, ModelSection
from hpcfwi.earth import Grid
from hpcfwi.earth.beds import Beds
from hpcfwi.earth.model import layers_on_grid
from hpcfwi.earth.resampling import Samples
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.io.curves import KINDS
from hpcfwi.io.fields import HDF5_SUFFIXES, read_field, read_geometry, read_raw
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.logs import Reading, read_logs
from hpcfwi.io.result_file import grid_of
from hpcfwi.units import UNITS, factor

log = logging.getLogger(__name__)


def read_values(
    config: Config, given: Mapping[str, Any], units: Mapping[str, str], grid: Grid
) -> dict[str, Real]:
    """Each property in its SI unit, and on the grid if it comes from a file with its own."""
    read, problems = {}, []
    for name, value in given.items():
        try:
            with error_context(f"{name}:"):
                read[name] = _read(config, name, value, units[name], grid)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    water = vs.values == 0 if isinstance(vs := read.get("vs"), Samples) else None
    values = {}
    for name, value in read.items():
        with error_context(f"{name}: {file_name(given[name])}"):
            if not isinstance(value, Samples):
                values[name] = value
            elif isinstance(given[name], dict) and given[name].get("resampling") == "mean":
                values[name] = value.mean(grid, water)
            else:
                values[name] = value.nearest(grid)
    return values


def file_name(given: Any) -> str:
    name = given.get("file") if isinstance(given, dict) else given
    return name if isinstance(name, str) else ""


def _read(config: Config, name: str, given: Any, unit: str, grid: Grid) -> Real | Samples:
    if not isinstance(given, str | dict):
        try:
            return np.asarray(given)
        except ValueError:
            raise InputError("has rows of different lengths.") from None
    field = validate(FieldFile, {"file": given} if isinstance(given, str) else given)
    path = config.path(field.file)
    if path.suffix.lower() in (".csv", ".las") and not field.dtype:
        return _from_log(path, name, field, grid, config.sections.model.sea_floor)
    if field.datum is not None:
        raise InputError("datum is for a log, in a .csv or .las file.")
    if (size := 1.0 if field.unit is None else factor(field.unit, unit)) is None:
        hint = suggest(field.unit or "", UNITS.get(unit, [unit]))
        raise InputError(f"unit cannot be '{field.unit}'. {hint}")
    geometry = {} if field.dtype else read_geometry(path)
    if field.spacing is None and (
        field.origin or field.shape or (field.resampling and not geometry)
    ):
        raise InputError("origin, shape and resampling need the file's own spacing too.")
    if field.spacing and grid.ny:
        raise InputError("a file with its own spacing needs a grid in 2D.")
    if bool(field.dtype) != bool(field.fastest):
        raise InputError('a raw file needs both dtype and fastest, such as "float32" and "z".')
    if field.dataset and (field.dtype or path.suffix.lower() not in HDF5_SUFFIXES):
        raise InputError("dataset is for an HDF5 file or a log.")
    if field.dtype and field.fastest:
        if field.spacing is not None and field.shape is None:
            raise InputError("a raw file with its own spacing needs its shape [nz, nx] too.")
        values = read_raw(path, (*(field.shape or grid.samples),), field.dtype, field.fastest)
    else:
        values = read_field(path, name, field.dataset)
    if values.dtype.kind not in "fiub":
        raise InputError(f"{path} must hold real numbers, not {values.dtype}.")
    values = values.astype(float) * size
    if geometry:
        return _placed(_section(config, name, given), path, values, geometry, field, grid)
    if field.spacing is None:
        return values
    if (
        values.ndim != 2
        or min(values.shape) < 2
        or list(values.shape) != (field.shape or [*values.shape])
    ):
        raise InputError(f"{path} has shape {list(values.shape)}, not {field.shape or '[nz, nx]'}.")
    (x, z), (dx, dz) = field.origin or (0, 0), field.spacing
    return Samples(values, z + dz * np.arange(len(values)), x + dx * np.arange(values.shape[1]))


def _section(config: Config, name: str, given: Any) -> ModelSection:
    """Return the section whose layers a value must suit: only a [truth] can have its own."""
    truth = config.sections.truth
    is_true = truth and truth.tops and (truth.model_extra or {}).get(name) is given
    return truth if truth and is_true else config.sections.model


def _placed(
    model: ModelSection, path: Path, values: Real, geometry: Tree, field: FieldFile, grid: Grid
) -> Real | Samples:
    """Return the values of a file that says where they lie."""
    own = grid_of(geometry)
    for key, stored in (("spacing", own.spacing), ("origin", own.origin)):
        if (stated := getattr(field, key)) and not np.allclose(stated, stored):
            raise InputError(f"{path} has its own {key}, {stored}. Leave that key out.")
    tops = geometry.get("truth_tops" if "truth/" in (field.dataset or "") else "tops")
    if tops is not None and values.shape == tops.shape:
        if geometry.get("regions") != model.regions:
            raise InputError(
                f"{path} has the regions {geometry.get('regions', [])}, and no others."
            )
        if model.regions or model.tops == tops.tolist():
            return values
        if model.tops:
            raise InputError(f"{path} has the tops {tops.tolist()}. Give those, or none.")
        # The first layer goes on upwards.
        values = layers_on_grid(values, tops, np.maximum(grid.z, tops[0]), 1)
        return np.broadcast_to(values.ravel(), grid.samples[::-1]).T
    if values.shape != own.shape:
        return values
    if grid.ny:
        raise InputError(f"{path} is a section, and needs a grid in 2D.")
    return Samples(values, own.z, own.x)


def _from_log(path: Path, name: str, field: FieldFile, grid: Grid, sea_floor: Any) -> Real:
    """The same in every column. Gaps are bridged, and the log's ends go on beyond it."""
    if others := field.model_fields_set - {"file", "dataset", "unit", "datum"}:
        raise InputError(f"{min(others)} has no meaning for a log.")
    if name not in KINDS:
        raise InputError(f"{path} is taken for a log, which can give {', '.join(KINDS)}.")
    mnemonics, units = ({name: text} if text else {} for text in (field.dataset, field.unit))
    logs = read_logs([path], [name], [], Reading(mnemonics, units))
    known = np.isfinite(logs[name])
    depths, z = logs["depth"][known], grid.z + (field.datum or 0)
    first, last = depths[[0, -1]] - (field.datum or 0)
    spans = f"with a datum of {field.datum or 0:g} m, {path} has values from z = {first:g} to"
    spans += f" {last:g} m, and the grid lies from {grid.z[0]:g} to {grid.z[-1]:g} m"
    if depths[0] > z[-1] or depths[-1] < z[0]:
        raise InputError(f"{spans}. Give as datum the well's depth at z = 0.")
    top = max(z[0], sea_floor + (field.datum or 0)) if type(sea_floor) in (int, float) else z[0]
    if max(depths[0] - top, z[-1] - depths[-1]) > grid.spacing:
        log.warning(f"{name}: {spans}. Beyond the log, its end values are used.")
    beds = Beds(logs["depth"])
    depths, values = beds.bridged(logs[name], beds.running_mean(logs[name], grid.spacing))
    return np.broadcast_to(np.interp(z, depths[1:-1], values[1:-1]), grid.samples[::-1]).T
