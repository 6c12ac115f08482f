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
    """The upscaled logs and the calibrated rock, as `hpcfwi.well` returns them, in SI units.

    Each field is a group of well.h5, and docs/how-to/wells.md describes the columns.

    Attributes
    ----------
    wells
        By number from "1": the "logs" as read, "upscaled" and "interpreted", each with columns of
        shape (n_depths,); the "synthetics", (n_times,); and the interpretation's "errors".
    fit
        The rock's "constants", with their "start" and "deviation", and the relative RMS "error" of
        vp, vs and density. It is empty without logs of porosity, clay and saturation.
    laws
        The fluid's bulk modulus in Pa under each fluid law, at each "saturation", shape (501,).
    """

    wells: dict[str, Any]
    fit: dict[str, Any]
    laws: dict[str, Any]
    report: str


def write_calibration(path: Path, calibration: Calibration, config: str) -> None:
    write_tree(
        path, vars(calibration), config, {f"wells/*/{n}": unit for n, unit in _UNITS.items()}
    )


def read_calibration(path: str | PathLike[str]) -> Calibration:
    """Read the `Calibration` that `hpcfwi.well` wrote to a well.h5."""
    path = Path(path)
    names = [field.name for field in fields(Calibration)]
    return Calibration(**require_groups(path, read_tree(path), names, "hpcfwi well"))
