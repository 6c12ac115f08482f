"""Surveyors' tables: where each shot and each geophone stood, and the height of the ground."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.columns import as_number
from hpcfwi.io.files import read_text
from hpcfwi.io.tables import Table, read_numbers, read_table

log = logging.getLogger(__name__)

_NAMES = {
    "x": ["x", "easting", "east", "position", "distance", "chainage", "location"],
    "y": ["y", "northing", "north"],
    "elevation": ["elevation", "elev", "height", "altitude", "alt"],
    "depth": ["depth"],
    "z": ["z"],
    "number": ["number", "station", "no", "nr", "id", "channel", "shot", "receiver", "geophone"],
}
#: By how many columns there are, beside one that numbers the rows.
_HEADLESS = {1: ["x"], 2: ["x", "elevation"], 3: ["x", "y", "elevation"]}
_FARTHEST = 1e9  # m


@dataclass(frozen=True, eq=False)
class Stations:
    """A table's rows: `points` are x, y and the elevation in m, and `numbers` name them."""

    path: Path
    points: Real
    numbers: Real | None


def read_stations(path: Path, *, is_profile: bool = False) -> Stations:
    """Read a table of stations; or, if it `is_profile`, of points on the ground."""
    if path.suffix.lower() == ".sgt":
        points = read_sgt(path)[0]
        return Stations(path, points, np.arange(len(points)) + 1.0)
    table = read_table(path, [name for names in _NAMES.values() for name in names])
    read = _headed(table) if table and table.find(_NAMES["x"]) else _headless(path, is_profile)
    if is_profile and len(read.keys() - {"number", "y"}) < 2:
        raise InputError(f"{path} has no column that is named elevation.")
    zeros = np.zeros_like(read["x"])
    height = read.get("elevation", zeros) - read.get("depth", zeros)
    return Stations(
        path, np.column_stack([read["x"], read.get("y", zeros), height]), read.get("number")
    )


def read_sgt(path: Path) -> tuple[Real, dict[str, Real]]:
    """Read pyGIMLi's format: a count and rows of points, then a count and rows of picks.

    Return the points as x, y and the elevation, and the picks' columns by their names.
    """
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path).split("\n"), 1)]
    lines, blocks = [line for line in lines if line[1]], list[Real]()
    for names in (["x", "y", "z"], ["s", "g", "t"]):
        filled = [k for k, (_, line) in enumerate(lines) if not line.startswith("#")]
        count = re.match(r"(\d{1,7})\s*(#|$)", lines[filled[0]][1]) if filled else None
        if blocks and not filled:
            return blocks[0], {}
        if not count or len(filled) <= int(count[1]) or not (blocks or int(count[1])):
            raise InputError(f"{path} is cut short, or lacks the count of its points or picks.")
        if not (chosen := filled[1 : int(count[1]) + 1]):
            return blocks[0], {}
        heading = lines[chosen[0] - 1][1].lower().lstrip("#").split()
        names = heading if names[0] in heading else names
        rows = [[*map(as_number, lines[k][1].split("#")[0].split())] for k in chosen]
        for k, row in zip(chosen, rows, strict=True):
            if len(row) != max(len(rows[0]), 2) or any(
                v is None or abs(v) > _FARTHEST for v in row
            ):
                raise InputError(f"{path}, line {lines[k][0]}: '{lines[k][1]:.60}' is no such row.")
        values, lines = np.array(rows, float), lines[chosen[-1] + 1 :]
        if not blocks:
            # In 2D its second coordinate is the vertical.
            is_2d = values.shape[1] == 2 or not values[:, 2].any()
            blocks.append(np.insert(values[:, :2], 1, 0, axis=1) if is_2d else values[:, :3])
    return blocks[0], dict(zip(names, values.T, strict=False))


def _headed(table: Table) -> dict[str, Real]:
    columns = {key: column for key, names in _NAMES.items() if (column := table.find(names))}
    numbers = table.leniently(columns.pop("number")) if "number" in columns else None
    read = table.numbers(columns)
    _require_range(table.path, read)
    read = {key: values * table.scale(columns[key], "m") for key, values in read.items()}
    if numbers is not None and len(numbers) == len(read["x"]) and np.isfinite(numbers).all():
        read["number"] = numbers
    if "z" in read and "elevation" not in read:
        # On a map z points up, and in a section down.
        meaning = "elevation" if "y" in read or "depth" in read else "depth"
        read[meaning] = read.pop("z")
        if np.ptp(read[meaning]) > 0:
            log.warning(
                f"{table.path}: z is taken for the {meaning}. To be sure of its sign, name the"
                " column elevation or depth."
            )
    if "y" in read and "elevation" not in read and np.ptp(read["y"]) > 0:
        log.warning(
            f"{table.path}: y is taken for the map's north, and the ground as level. If y is the"
            " height, name the column elevation."
        )
    return read


def _headless(path: Path, is_profile: bool) -> dict[str, Real]:
    table = read_numbers(path)
    values = table.numbers(table.by_place())
    _require_range(path, values)
    columns = [*values.values()]
    counts = len(columns) > 1 and np.all(np.diff(columns[0]) == 1) and columns[0][0] % 1 == 0
    counts = counts and columns[0][0] >= 1 and not (is_profile and len(columns) == 2)
    numbered = bool(counts or len(columns) == 4)
    # Geophones 1 m apart count like numbers, and their elevations hardly change.
    unclear = counts and len(columns) == 2 and len(columns[1]) > 1
    unclear = unclear and np.quantile(abs(np.diff(columns[1])), 0.9) < 0.45
    if unclear or len(columns) - numbered not in _HEADLESS:
        raise InputError(f"{path} needs a header that names its columns, such as x and elevation.")
    names = ["number"] * numbered + _HEADLESS[len(columns) - numbered]
    units = ", ".join(sorted({unit for unit in table.units[numbered:] if unit})) or "m"
    log.info(f"{path} has no header: its columns are taken as {', '.join(names)}, in {units}")
    return {
        name: column * (1 if name == "number" else table.scale(heading, "m"))
        for name, column, heading in zip(names, columns, table.by_place().values(), strict=True)
    }


def _require_range(path: Path, columns: dict[str, Real]) -> None:
    for name, values in columns.items():
        if (wrong := (abs(values) > _FARTHEST) | (values == -999.25)).any():
            raise InputError(f"{path}: {name} is {values[wrong][0]:g}, which is no position.")
