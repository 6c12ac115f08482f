"""hpcfwi start"""

import os
import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.commands import command
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, require_number
from hpcfwi.hpc.run import Run
from hpcfwi.io.data_file import read_data
from hpcfwi.io.files import whole_or_absent
from hpcfwi.io.hdf5 import write_tree
from hpcfwi.io.output import Output
from hpcfwi.io.pick_table import read_picks, write_picks
from hpcfwi.io.side_files import record_side_files
from hpcfwi.io.table_writer import write_columns
from hpcfwi.io.tables import read_columns
from hpcfwi.plots.save import write_figures
from hpcfwi.survey import Data

if TYPE_CHECKING:
    from hpcfwi.starting.start import Start

File = str | PathLike[str]
_UNITS = {"*/vp": "m/s", "*/vs": "m/s", "model/density": "kg/m3", "geometry/*": "m"}
_FILES = (
    "invert.toml",
    "model.h5",
    "picks.csv",
    "top.csv",
    "model.png",
    "arrivals.png",
    "layers.png",
)
# Control characters, bytes that are not UTF-8, and what a config takes for a variable.
_NOT_IN_A_CONFIG = re.compile(r"[\x00-\x1f\x7f\ufeff\ud800-\udfff]|\$\{\w+\}")


@command
def start(
    data: File,
    out: File | None = None,
    *,
    picks: File | None = None,
    sea_floor: float | File | None = None,
    overwrite: bool = False,
) -> EarthModel:
    """Make an elastic starting model with Q from the data alone, and return it.

    First arrivals give vp by tomography. Surface waves give vs and Q, by layers that are fitted in
    windows along the line. In the folder `out` it writes the model, its figures, and invert.toml.

    Parameters
    ----------
    data
        A data.h5 that holds seismograms.
    picks
        A table of shot, receiver and time, in place of the automatic picks.
    sea_floor
        Its depth in m, or a table of x and z. It is needed only for a streamer.
    overwrite
        Whether to replace an earlier start in `out`.
    """
    # Imported here, so that the other commands start without Numba.
    from hpcfwi.starting.start import make_start

    if not isinstance(data, str | PathLike):
        raise InputError("data must be the path of a data.h5, which invert.toml is to name.")
    run = Run()
    observed, output = read_data(data), Output.of(out, overwrite, resume=False)
    if observed.times is None or observed.survey.dimensions == 3:
        raise InputError(f"{data} holds no seismograms of a line. Import it without --frequencies.")
    times = read_picks(Path(picks), observed.survey) if picks else None
    with error_context("sea_floor:"):
        floor = _floor(sea_floor)
    if output:
        data_path = _as_seen_from(output.folder, Path(data))
        output.claim(*_FILES)
    with error_context(f"{data}:"):
        found = make_start(observed, times, floor, run.capacity)
    if output:
        _write(output, found, observed, data_path)
    return found.model


def _as_seen_from(folder: Path, data: Path) -> str:
    """Return the path by which a config in the `folder` names the data."""
    path = os.path.relpath(data.resolve(), folder.resolve())
    if wrong := _NOT_IN_A_CONFIG.search(path):
        raise InputError(
            f"{path!r}: invert.toml cannot name a path that holds {wrong[0]!r}. Rename it."
        )
    return f"./{path}" if path.startswith("~") else path


def _floor(given: float | File | None) -> Real | None:
    if given is None:
        return None
    try:
        depth = float(given)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.unique(read_columns(Path(str(given)), {"x": "m", "z": "m"}), axis=0)
    require_number("its depth in m", depth, above=0)
    return np.array([[0, depth]])


def _write(output: Output, found: "Start", data: Data, data_path: str) -> None:
    # Imported here, so that ranks that only solve never load Matplotlib.
    from hpcfwi.plots.start import figures_of_start
    from hpcfwi.starting.advice import config_text

    folder, model = output.folder, found.model
    tree = {"model": {name: model[name] for name in model}, "deviation": found.deviations()}
    tree["geometry"] = {"x": model.grid.x, "z": model.grid.z}
    write_tree(folder / "model.h5", tree, "", _UNITS)
    output.wrote("model.h5")
    write_picks(folder / "picks.csv", data.survey, found.picks)
    beside = write_figures(folder, figures_of_start(found, data))
    if found.setting.at_sea or found.setting.has_relief:
        write_columns(folder / "top.csv", dict(zip("xz", found.setting.top.T, strict=True)))
        beside.append(folder / "top.csv")
    record_side_files(folder / "model.h5", beside)
    with whole_or_absent(folder / "invert.toml") as partial:
        partial.write_text(config_text(found, data, data_path), "utf-8")
    output.wrote("invert.toml")
