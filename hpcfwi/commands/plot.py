"""hpcfwi plot"""

import logging
from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.commands import command
from hpcfwi.errors import InputError
from hpcfwi.io.data_file import read_data
from hpcfwi.io.ensemble_file import read_estimates
from hpcfwi.io.output import later_checkpoint
from hpcfwi.io.result_file import Result, read_result
from hpcfwi.io.side_files import record_side_files
from hpcfwi.io.snapshot_file import read_snapshots
from hpcfwi.io.well_file import read_calibration
from hpcfwi.plots.save import write_figures
from hpcfwi.survey import Data

log = logging.getLogger(__name__)


@command
def plot(folder: str | PathLike[str]) -> list[Path]:
    """Draw the results in a folder as PNG files there, and return their paths.

    It reads whichever of result.h5, data.h5, snapshots.h5, ensemble.h5 and well.h5 exist. Of an
    unfinished inversion it draws the newest checkpoint. If there is none of these, but the
    subfolders hold seismograms of one survey, it draws those over each other.
    """
    # Imported here, so that ranks that only solve never load Matplotlib.
    from hpcfwi.plots import seismograms, snapshots

    folder = Path(folder)
    by_source: dict[str, Mapping[str, Any]] = {}
    if result := _latest_result(folder):
        by_source["result.h5"] = result.plot()
    if (folder / "data.h5").exists():
        by_source["data.h5"] = read_data(folder / "data.h5").plot()
    if (folder / "snapshots.h5").exists():
        saved = read_snapshots(folder / "snapshots.h5")
        by_source["snapshots.h5"] = {
            f"snapshots-{name}": snapshots.slices(saved, name) for name in saved["fields"]
        }
    if (folder / "ensemble.h5").exists():
        by_source["ensemble.h5"] = read_estimates(folder / "ensemble.h5").plot()
    if (folder / "well.h5").exists():
        by_source["well.h5"] = read_calibration(folder / "well.h5").plot()
    figures = {name: figure for part in by_source.values() for name, figure in part.items()}
    if not figures and (runs := _alike_runs(folder)):
        figures["comparison"] = seismograms.overlaid(runs)
    if not figures:
        cause = (
            "holds no result.h5, data.h5, ensemble.h5, well.h5 or checkpoint"
            if folder.is_dir()
            else "is not a folder"
        )
        raise InputError(f"{folder} {cause}.")
    paths = write_figures(folder, figures)
    for source, part in by_source.items():
        record_side_files(folder / source, [path for path in paths if path.stem in part])
    return paths


def _alike_runs(folder: Path) -> dict[str, Data]:
    """The seismograms in its folders, if all are of one survey. The oldest come first."""
    paths = sorted(folder.glob("*/data.h5"), key=lambda path: (path.stat().st_mtime, path))
    runs = {path.parent.name: read_data(path) for path in paths}
    if len(runs) < 2 or any(data.times is None for data in runs.values()):
        return {}
    (name, first), *others = runs.items()
    for other, data in others:
        pairs = [
            [getattr(d.survey, key.name) for d in (first, data)] for key in fields(first.survey)
        ]
        if not all(np.array_equal(*pair) for pair in (*pairs, (first.times, data.times))):
            raise InputError(f"{folder}: {name} and {other} differ in their stations or times.")
    return runs


def _latest_result(folder: Path) -> Result | None:
    final = folder / "result.h5"
    finished = read_result(final) if final.exists() else None
    if not (later := later_checkpoint(folder, finished)):
        return finished
    log.info(f"The inversion is not finished: drawing {later[0]}")
    return later[1]
