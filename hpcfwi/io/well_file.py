"""well.h5"""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from hpcfwi.drawable import Drawable
from hpcfwi.io.hdf5 import read_tree, require_groups, write_tree

_UNITS = {"depth": "m", "time": "s", "vp": "m/s", "vs": "m/s", "density": "kg/m3"}


@dataclass(frozen=True, eq=False)
class Calibration(Drawable):
    """What `well` found. Each field is a group of well.h5; see docs/wells.md."""

    wells: dict[str, Any]  # by number, from "1"
    fit: dict[str, Any]  # of the constants; empty without porosity, clay and saturation
    laws: dict[str, Any]  # the fluid's modulus under each, at each "saturation"
    report: str


def write_calibration(path: Path, found: Calibration, config: str) -> None:
    write_tree(path, vars(found), config, {f"wells/*/{n}": own for n, own in _UNITS.items()})


def read_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a well.h5."""
    path = Path(path)
    names = [field.name for field in fields(Calibration)]
    return Calibration(**require_groups(path, read_tree(path), names, "hpcfwi well"))
