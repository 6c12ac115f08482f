"""ensemble.h5"""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from hpcfwi.arrays import Real
from hpcfwi.drawable import Drawable
from hpcfwi.io.hdf5 import read_tree, require_groups, write_tree


@dataclass(frozen=True, eq=False)
class Estimates(Drawable):
    """What `attributes` found. Each field is a group of ensemble.h5; see docs/attributes.md."""

    estimates: dict[str, Any]  # the columns of estimates.csv
    solutions: dict[str, Real]  # those of solutions.csv
    model: dict[str, Real]  # the best value of each unknown, shaped as the data
    covariance: Real  # [row, unknown, unknown]
    ensembles: dict[str, Any]  # of some rows, by their numbers
    bounds: dict[str, Real]
    logarithmic: dict[str, bool]
    units: dict[str, str]
    geometry: dict[str, Real]  # of a section; else empty
    settings: str  # what --resume compares


def write_estimates(path: Path, found: Estimates, config: str) -> None:
    groups = "estimates", "solutions", "model", "bounds", "ensembles/*"
    units = {f"{group}/{name}": unit for group in groups for name, unit in found.units.items()}
    write_tree(path, vars(found), config, units)


def read_estimates(path: str | PathLike[str]) -> Estimates:
    """Read an ensemble.h5."""
    path = Path(path)
    names = [field.name for field in fields(Estimates)]
    return Estimates(**require_groups(path, read_tree(path), names, "hpcfwi attributes"))
