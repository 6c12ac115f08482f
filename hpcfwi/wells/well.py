"""A well in a section: where it stands, and its logs."""

from __future__ import annotations  # which keeps the signatures in help() short

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi import defaults
from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel, Grid
from hpcfwi.earth.beds import Beds
from hpcfwi.errors import InputError, error_context, require_number, require_type, suggest
from hpcfwi.io.curves import KINDS
from hpcfwi.io.logs import Reading, read_logs
from hpcfwi.rock import Elastic
from hpcfwi.rock.granular import SoftSand
from hpcfwi.rock.upscaling import Mean, upscale

log = logging.getLogger(__name__)

File = str | PathLike[str]
_FEWEST_CELLS = 4  # from which a well's statistics are taken
_TREND_SAMPLES = 300  # a robust line costs their square
_LIMITS = {p.name: p.limits for p in Elastic.parameters}


@dataclass(frozen=True, eq=False)
class Well:
    """A vertical well in the plane of the model.

    Parameters
    ----------
    logs
        One or more LAS files or tables. Or a dictionary of arrays in SI units, with NaN for gaps:
        "depth" in m, and any of "vp", "vs", "density", "porosity", "clay" and "saturation".
    x
        Its place along the line, in m.
    datum
        The logs' depth at z = 0, in m.
    blind
        Whether the inversion learns nothing from it, and only compares its result with it.
    """

    logs: File | Sequence[File] | Mapping[str, ArrayLike]
    x: float
    _: KW_ONLY
    datum: float = 0.0
    blind: bool = False

    def __post_init__(self) -> None:
        require_number("x", self.x)
        require_number("datum", self.datum)
        if not isinstance(self.blind, bool | np.bool_):
            raise InputError(f"blind must be True or False, not {self.blind!r:.60}.")


def as_wells(given: Sequence[Well] | Well | None, model: EarthModel) -> list[Well]:
    """Return a user's wells with all their logs as arrays, or refuse any that misses the model."""
    wells = [given] if isinstance(given, Well) else [] if given is None else given
    if not isinstance(wells, Sequence) or isinstance(wells, str):
        raise InputError(f"must list hpcfwi.Wells, not {given!r:.60}.")
    if wells and (model.tops or model.grid.ny):
        raise InputError("they need a model on a grid in 2D, not in layers or regions.")
    checked = []
    for number, well in enumerate(wells, 1):
        with error_context(f"well {number}:"):
            require_type("it", well, Well)
            if isinstance(well.logs, Mapping):
                logs = _from_arrays(well.logs)
            else:
                files = [well.logs] if isinstance(well.logs, str | PathLike) else well.logs
                logs = read_well([*map(Path, files)], first_log(model), Reading(), {})
            checked.append(replace(well, logs=logs if well.blind else _wet_elsewhere(logs, number)))
            _check_place(checked[-1], model, number)
    return checked


def first_log(model: EarthModel) -> list[str]:
    """Return the one log that every well must have: that of the rock's first logged parameter."""
    if not (logged := [name for name in model.rock.names if name in KINDS]):
        raise InputError(f"rock '{model.rock.name}' has none of the logs {', '.join(KINDS)}.")
    return logged[:1]


def read_well(
    paths: Sequence[Path], needed: Sequence[str], reading: Reading, constant: Mapping[str, float]
) -> dict[str, Real]:
    """Return the "depth" and all six logs. One that is absent is NaN, unless it is `constant`."""
    optional = [name for name in KINDS if name not in (*needed, *constant)]
    logs = read_logs(paths, [n for n in needed if n not in constant] or ["vp"], optional, reading)
    blank = {name: np.full(len(logs["depth"]), constant.get(name, np.nan), float) for name in KINDS}
    logs = {"depth": logs["depth"]} | blank | logs
    if (unstable := logs["vp"] <= logs["vs"] * np.sqrt(4 / 3)).any():
        if unstable.sum() > np.isfinite(logs["vp"] + logs["vs"]).sum() / 2:
            raise InputError(
                f"{paths[0]}: vp is mostly below 1.155 vs. Check their names and units."
            )
        log.warning(f"{paths[0]}: depths with vp below 1.155 vs ({unstable.sum()}) are left out.")
        logs |= {name: np.where(unstable, np.nan, logs[name]) for name in ("vp", "vs")}
    return logs


def logs_of(well: Well) -> dict[str, Real]:
    """Return the logs of a well that `as_wells` has checked."""
    return cast(dict[str, Real], well.logs)


def column(well: Well, grid: Grid) -> int:
    """Return the index along x of the cells that the well passes through."""
    return int(np.argmin(abs(grid.x - well.x)))


def cell_mean(well: Well, z: Real, spacing: float) -> Mean:
    """Return the mean of one of its logs over a cell's thickness about each depth `z`, in m."""
    depths, half = z + well.datum, spacing / 2
    beds = Beds(logs_of(well)["depth"])
    return partial(beds.mean, tops=depths - half, bases=depths + half, cover=0.5)


def in_cells(well: Well, grid: Grid, logs: Mapping[str, Real] | None = None) -> dict[str, Real]:
    """Return its logs, or these, upscaled to each row of cells: (nz,), and NaN where they end."""
    logs, mean = logs or logs_of(well), cell_mean(well, grid.z, grid.spacing)
    upscaled = upscale(logs, mean, SoftSand())
    # Backus's average and the mean saturation need a second log, which a well may lack.
    return {n: np.where(np.isfinite(upscaled[n]), upscaled[n], mean(logs[n])) for n in KINDS}


def as_fields(values: Mapping[str, Real], names: Sequence[str], logs: Collection[str]) -> Real:
    """Stack the parameters `names`, taking the logarithms of those among `logs`."""
    with np.errstate(divide="ignore"):
        return np.array([np.log(values[n]) if n in logs else values[n] for n in names])


def _wet_elsewhere(logs: dict[str, Real], number: int) -> dict[str, Real]:
    """Saturation is often interpreted only where there is some pay.

    Gas that was learnt as wet rock would never be found. So depths without a saturation are left
    out where vp lies far below the well's own trend with vs.
    """
    missing, both = np.isnan(logs["saturation"]), np.isfinite(logs["vp"] + logs["vs"])
    suspect = np.zeros_like(missing)
    if missing.any() and np.unique(logs["vs"][both]).size > 1:
        from scipy.stats import median_abs_deviation, siegelslopes  # slow to load

        vp, vs = (np.log(logs[name][both]) for name in ("vp", "vs"))
        some = np.s_[:: len(vp) // _TREND_SAMPLES + 1]
        left = vp - siegelslopes(vp[some], vs[some]).slope * vs
        limit = max(3 * median_abs_deviation(left, scale="normal"), defaults.GAS_SLOWING)
        suspect[both] = missing[both] & (left < np.median(left) - limit)
    elif (share := missing.mean()) > 0.2:
        log.warning(
            f"Well {number} has no saturation at {100 * share:.0f} % of its depths, nor the vp and"
            " vs that would show gas there. They are taken as wet."
        )
    if suspect.any():
        log.info(f"Well {number}: {suspect.sum()} depths look like gas, but have no saturation")
    wet = logs | {"saturation": np.where(missing, 1.0, logs["saturation"])}
    return logs | {name: np.where(suspect, np.nan, wet[name]) for name in KINDS}


def _from_arrays(given: Mapping[str, ArrayLike]) -> dict[str, Real]:
    for name in (name for name in given if name not in ("depth", *KINDS)):
        raise InputError(f"logs: '{name}' is not a log. {suggest(str(name), ['depth', *KINDS])}")
    try:
        depth = np.array(given["depth"], float)
        logs = {
            n: np.array(np.broadcast_to(given.get(n, np.nan), depth.shape), float) for n in KINDS
        }
    except (KeyError, TypeError, ValueError):
        depth = np.zeros(0)
    if depth.ndim != 1 or len(depth) < 2 or not np.all(np.diff(depth) > 0):
        raise InputError('logs needs a rising "depth", and as many numbers in each other log.')
    for name, values in logs.items():
        low, high = _LIMITS.get(name, (0, 1))
        if (outside := (values < low) | (values > high)).any():
            raise InputError(
                f"logs: {name} is {values[outside][0]:g} at {depth[outside][0]:g} m, outside"
                f" {low:g} to {high:g}. Give it in SI units, and NaN where it is missing."
            )
    return {"depth": depth} | logs


def _check_place(well: Well, model: EarthModel, number: int) -> None:
    """Refuse a well that misses the rock, and warn of one that begins above it."""
    grid, depth = model.grid, logs_of(well)["depth"]
    if not grid.x[0] <= well.x <= grid.x[-1]:
        raise InputError(
            f"x = {well.x:g} m lies outside the grid (x from {grid.x[0]:g} to {grid.x[-1]:g} m)."
        )
    (first,), rock = first_log(model), model.cells.rock[:, column(well, grid)]
    logged = np.isfinite(in_cells(well, grid)[first])
    if (count := logged[rock].sum()) < _FEWEST_CELLS:
        raise InputError(
            f"its {first} covers {count} of the model's cells of rock, and {_FEWEST_CELLS} are"
            f" needed. With a datum of {well.datum:g} m its logs run from z ="
            f" {depth[0] - well.datum:g} to {depth[-1] - well.datum:g} m, and the grid from"
            f" {grid.z[0]:g} to {grid.z[-1]:g} m."
        )
    # Logs that begin in the water or the air are mostly measured from a rig's floor.
    if logged[~rock].sum() > 1:
        log.warning(
            f"With a datum of {well.datum:g} m, well {number} has a {first} above the rock, which"
            f" begins at z = {grid.z[rock][0]:g} m. The datum is the logs' depth at z = 0."
        )
