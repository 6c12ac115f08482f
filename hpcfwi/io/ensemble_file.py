"""ensemble.h5"""

from __future__ import annotations  # which keeps the signatures in help() short

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from hpcfwi.arrays import Real
from hpcfwi.drawable import Drawable
from hpcfwi.io.hdf5 import read_tree, require_groups, write_tree


@dataclass(frozen=True, eq=False)
class Estimates(Drawable):
    """The result of a rock-physics inversion, as `hpcfwi.attributes` returns it.

    A row is one cell of the data. The unknowns' values are in the SI `units`. Each field is a group
    of ensemble.h5, and docs/how-to/attributes.md describes the columns.

    Attributes
    ----------
    estimates
        The columns of estimates.csv, each of shape (n_rows,).
    solutions
        The columns of solutions.csv, each of shape (n_solutions,).
    model
        Each unknown's best fit, shaped as the data.
    bounds
        The range in which each unknown was searched.
    logarithmic
        Whether each unknown was searched by its logarithm.
    units
        Each unknown's unit.
    covariance : (n_rows, n_unknowns, n_unknowns)
        The posterior's, in the order of the config's bounds. It is NaN without an appraisal.
    ensembles
        For a few rows, by number from "1": the searched "models", their "misfit", and "samples".
    geometry
        The "x" and "z" of a section in m, or nothing.
    settings
        The JSON text that --resume compares.
    """

    estimates: dict[str, Any]
    solutions: dict[str, Real]
    model: dict[str, Real]
    covariance: Real
    ensembles: dict[str, Any]
    bounds: dict[str, Real]
    logarithmic: dict[str, bool]
    units: dict[str, str]
    geometry: dict[str, Real]
    settings: str


def write_estimates(path: Path, estimates: Estimates, config: str) -> None:
    groups = "estimates", "solutions", "model", "bounds", "ensembles/*"
    units = {f"{group}/{name}": unit for group in groups for name, unit in estimates.units.items()}
    write_tree(path, vars(estimates), config, units)


def read_estimates(path: str | PathLike[str]) -> Estimates:
    """Read the `Estimates` that `hpcfwi.attributes` wrote to an ensemble.h5."""
    path = Path(path)
    names = [field.name for field in fields(Estimates)]
    return Estimates(**require_groups(path, read_tree(path), names, "hpcfwi attributes"))
