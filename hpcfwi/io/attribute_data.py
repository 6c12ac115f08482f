"""Seismic attributes cell by cell: given in a config, in a table, or found by an inversion."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, suggest
from hpcfwi.io.columns import Column, Columns, without_nulls
from hpcfwi.io.curves import KINDS
from hpcfwi.io.output import read_final_result, require_not_failed
from hpcfwi.io.tables import read_table
from hpcfwi.units import standard

log = logging.getLogger(__name__)

ATTRIBUTES = {"vp": "m/s", "vs": "m/s", "qp": "1", "qs": "1", "density": "kg/m3"}
_DEVIATIONS = "deviation", "std", "sd", "sigma", "stdev", "stddev", "err", "error", "uncertainty"
_PLACES = dict.fromkeys(("x", "y", "z", "depth"), "m")


@dataclass(frozen=True)
class Observations:
    """The arrays have one shape: that of a section, or one value per row. NaN is missing."""

    values: dict[str, Real]  # by attribute, in SI units
    deviations: dict[str, Real] = field(default_factory=dict)  # of those that have them
    others: dict[str, Real] = field(default_factory=dict)  # the rock's known parameters
    places: dict[str, Real] = field(default_factory=dict)
    geometry: dict[str, Real] = field(default_factory=dict)  # of an inversion's result
    rock: dict[str, Any] = field(default_factory=dict)  # likewise

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.values.values())).shape


def listed(given: Mapping[str, Any]) -> Observations:
    for name in given or [""]:
        if name not in ATTRIBUTES:
            raise InputError(f"'{name}' is not an attribute. {suggest(name, ATTRIBUTES)}")
    try:
        columns = np.broadcast_arrays(*(np.atleast_1d(value) for value in given.values()))
    except ValueError:
        columns = ()
    if not columns or not all(array.size and array.dtype.kind in "fiu" for array in columns):
        raise InputError("must give each attribute a number, or lists of them of one length.")
    return Observations({name: 1.0 * array for name, array in zip(given, columns, strict=True)})


def tabled(path: Path, others: Mapping[str, str]) -> Observations:
    """`others` holds the units of more columns to take, if the table has them."""
    units = ATTRIBUTES | _PLACES | dict(others)
    names = {name: KINDS[name].mnemonics.split() if name in KINDS else [name] for name in units}
    for name, unit in ATTRIBUTES.items():
        marks = [(stem, mark) for stem in names[name] for mark in _DEVIATIONS]
        names[f"{name}_deviation"] = [*(a + b for a, b in marks), *(b + a for a, b in marks)]
        units[f"{name}_deviation"] = unit
    table = read_table(path, [alias for aliases in names.values() for alias in aliases])
    columns = {name: column for name in names if table and (column := table.find(names[name]))}
    if table is None or not columns.keys() & ATTRIBUTES:
        raise InputError(f"{path} has no header row with any of {', '.join(ATTRIBUTES)}.")
    read: dict[str, Real] = {}
    for name, values in table.numbers(columns, gaps=True).items():
        values = values if name in _PLACES else without_nulls(values, positive=False)
        if name.endswith("_deviation") and (of := name.partition("_")[0]) in read:
            read[name] = _deviation(table, values, columns[name], columns[of], read[of], units[of])
        else:
            read[name] = values * table.scale(columns[name], units[name])
    # An empty row keeps its place, so that the estimates line up with the table.
    gaps = np.searchsorted([line for line, _ in table.rows], table.hollow)
    read = {name: np.insert(values, gaps, np.nan) for name, values in read.items()}
    return Observations(
        {name: read[name] for name in ATTRIBUTES if name in read},
        {name: read[key] for name in ATTRIBUTES if (key := f"{name}_deviation") in read},
        {name: read[name] for name in others if name in read},
        {name: read[name] for name in _PLACES if name in read},
    )


def _deviation(
    table: Columns, values: Real, column: Column, of: Column, sizes: Real, si: str
) -> Real:
    """Return deviations in SI units. The column `of` has their attribute's `sizes`."""
    if standard(column.unit) == "percent":
        return values / 100 * sizes
    if column.unit or (scale := table.scale(of, si)) == 1:
        return values * table.scale(column, si)
    # No deviation is as large as its value.
    alike = np.sum(values * scale > sizes) <= np.sum(values * scale <= sizes)
    log.warning(
        f"{table.path}: '{column.heading}' states no unit, and is taken as"
        f" {of.unit if alike else si} beside '{of.heading}'."
    )
    return values * (scale if alike else 1)


def inverted(path: Path, frequency: float | None, allow_failed: bool) -> Observations:
    """From a result.h5, with its posterior deviations if it has them.

    Only what the inversion has changed is an observation. The rest was assumed, and is missing, as
    are the water and the air. With Q, the speeds are those at the `frequency` in Hz.
    """
    result = read_final_result(path)
    if not allow_failed:
        require_not_failed(path, result, "allow_failed = true")
    if not {"vp", "vs"} <= result.model.keys():
        raise InputError(
            f"{path} holds {', '.join(result.model)}, not vp, vs and density. Invert with"
            ' rock = "elastic".'
        )
    geometry = {key: axis for key, axis in result.geometry.items() if key in ("x", "z", "tops")}
    water = result.model["vs"] == 0
    if "water" in result.geometry and "tops" in geometry:
        rows = np.searchsorted(geometry["z"], geometry["tops"])
        water = water | result.geometry["water"][rows, 0]
    elif "water" in result.geometry:
        water = water | result.geometry["water"]
    water = water | result.geometry.get("air", False) if "tops" not in geometry else water
    values = {}
    for name in (name for name in ATTRIBUTES if name in result.model):
        assumed = np.isclose(result.model[name], result.start.get(name, np.nan), 1e-12, 0)
        values[name] = np.where(water | assumed, np.nan, result.model[name])
    if frequency and (reference := result.setup.get("reference_frequency")):
        # Kjartansson's (1979) dispersion, which the inversion has modelled.
        for speed, q in (("vp", "qp"), ("vs", "qs")):
            values[speed] *= (frequency / reference) ** (np.arctan(1 / result.model[q]) / np.pi)
    deviations = result.uncertainty.get("deviation", {})
    x, z = np.meshgrid(geometry["x"], geometry["z"])
    return Observations(
        values,
        {name: deviations[name] for name in values if name in deviations},
        places={"z": geometry["tops"]} if "tops" in geometry else {"x": x, "z": z},
        geometry=geometry,
        rock=result.rock,
    )
