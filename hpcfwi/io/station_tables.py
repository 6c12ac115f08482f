"""Surveyors' tables: where each shot and each geophone stood, and the height of the ground."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.columns import Column
from hpcfwi.io.tables import read_numbers, read_table

log = logging.getLogger(__name__)

_NAMES = {
    "x": ["x", "easting", "east", "position", "distance", "chainage", "location"],
    "y": ["y", "northing", "north"],
    "elevation": ["elevation", "elev", "height", "altitude", "alt"],
    "depth": ["depth"],
    "z": ["z"],
    "number": ["number", "station", "no", "nr", "id", "channel", "shot", "receiver", "geophone"],
}
#: By whether the first counts the rows, and by how many more there are.
_HEADLESS = {1: ["x"], 2: ["x", "elevation"], 3: ["x", "y", "elevation"]}


@dataclass(frozen=True, eq=False)
class Stations:
    path: Path
    #: Rows of x, y and the elevation, in m.
    points: Real
    numbers: Real | None


def read_stations(path: Path) -> Stations:
    """A column z is a depth, as everywhere. Without a header, the last column is the elevation."""
    table = read_table(path, [name for names in _NAMES.values() for name in names])
    columns = {key: c for key, names in _NAMES.items() if table and (c := table.find(names))}
    if table and "x" in columns:
        read = table.numbers({key: c for key, c in columns.items() if key != "number"})
        read = {key: values * table.scale(columns[key], "m") for key, values in read.items()}
        if "number" in columns and np.isfinite(numbers := table.leniently(columns["number"])).all():
            read["number"] = numbers
        if read.keys() & {"z"} and np.ptp(read["z"]) > 0:
            log.warning(f"{path}: z is the depth. If it is an elevation, name the column so.")
    else:
        read = _headless(path)
    height = read.get("elevation", -read.get("z", 0 * read["x"])) - read.get("depth", 0)
    points = np.column_stack([read["x"], read.get("y", 0 * height), height])
    return Stations(path, points, read.get("number"))


def _headless(path: Path) -> dict[str, Real]:
    table = read_numbers(path)
    columns = [*table.numbers({n: Column(k, n, "") for k, n in enumerate(table.headings)}).values()]
    counts = len(columns) > 1 and columns[0][0] >= 1 and np.all(np.diff(columns[0]) == 1)
    numbered = bool(counts or len(columns) == 4)
    if len(columns) - numbered not in _HEADLESS:
        raise InputError(f"{path} needs a header that names the columns x and elevation.")
    names = ["number"] * numbered + _HEADLESS[len(columns) - numbered]
    log.info(f"{path} has no header: its columns are taken as {', '.join(names)}, in m")
    return dict(zip(names, columns, strict=True))
