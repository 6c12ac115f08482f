"""result.h5"""

from dataclasses import dataclass, fields
from functools import reduce
from operator import getitem
from os import PathLike
from pathlib import Path
from typing import Any

from hpcfwi.arrays import Real
from hpcfwi.earth.model import layers_on_grid
from hpcfwi.io.hdf5 import TIMING_UNITS, Tree, read_tree, require_groups, write_tree

_UNITS = {"uncertainty/correlation_length": "m", "*frequenc*": "Hz", "history/seconds": "s"}


@dataclass(frozen=True, eq=False)
class Result:
    """What an inversion found. Each field is a group of result.h5; see docs/files.md."""

    model: dict[str, Real]  # by parameter: [z, x], or one value per layer
    start: dict[str, Real]
    truth: dict[str, Real]  # empty if it was not given
    units: dict[str, str]  # by parameter
    geometry: dict[str, Real]
    history: dict[str, Any]  # one value per iteration
    bands: dict[str, Any]  # one value per band
    fit: dict[str, Any]  # the data of the last band
    timing: dict[str, Any]  # of the run that finished it
    uncertainty: dict[str, Any]  # empty if it was not asked for
    time_lapse: dict[str, Any]  # empty without a monitor survey

    def on_grid(self, group: str = "model") -> dict[str, Real]:
        """A group such as "uncertainty/deviation" as [z, x], also if it has one value per layer."""
        model: Any = reduce(getitem, group.split("/"), vars(self))
        true = group in ("truth", "time_lapse/true_change")
        tops = self.geometry.get("truth_tops" if true else "tops")
        if tops is None:
            return model
        z, width = self.geometry["z"], len(self.geometry["x"])
        return {name: layers_on_grid(values, tops, z, width) for name, values in model.items()}


def write_result(path: Path, result: Result, config: str) -> None:
    units = {f"geometry/{name}": "m" for name in result.geometry.keys() - {"water", "regions"}}
    for group in ("model", "start", "truth", "time_lapse/*", "uncertainty/deviation"):
        units |= {f"{group}/{name}": unit for name, unit in result.units.items()}
    write_tree(path, vars(result), config, units | _UNITS | TIMING_UNITS)


def read_result(path: str | PathLike[str]) -> Result:
    """Read a result.h5."""
    return as_result(Path(path), read_tree(Path(path)))


def as_result(path: Path, tree: Tree) -> Result:
    names = [field.name for field in fields(Result)]
    return Result(**require_groups(path, tree, names, "an inversion"))
