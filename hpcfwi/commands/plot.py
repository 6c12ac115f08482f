"""hpcfwi plot"""

import logging
from dataclasses import fields
from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.commands import command
from hpcfwi.errors import InputError
from hpcfwi.io.data_file import read_data
from hpcfwi.io.ensemble_file import read_estimates
from hpcfwi.io.output import later_checkpoint
from hpcfwi.io.result_file import Result, read_result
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
    figures = dict(result.plot()) if (result := _latest_result(folder)) else {}
    if (folder / "data.h5").exists():
        figures |= read_data(folder / "data.h5").plot()
    if (folder / "snapshots.h5").exists():
        saved = read_snapshots(folder / "snapshots.h5")
        figures |= {f"snapshots-{name}": snapshots.slices(saved, name) for name in saved["fields"]}
    if (folder / "ensemble.h5").exists():
        figures |= read_estimates(folder / "ensemble.h5").plot()
    if (folder / "well.h5").exists():
        figures |= read_calibration(folder / "well.h5").plot()
    if not figures and (runs := _alike_runs(folder)):
        figures["comparison"] = seismograms.overlaid(runs)
    if not figures:
        cause = (
            "holds no result.h5, data.h5, ensemble.h5, well.h5 or checkpoint"
            if folder.is_dir()
            else "is not a folder"
        )
        raise InputError(f"{folder} {cause}.")
    return write_figures(folder, figures)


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
