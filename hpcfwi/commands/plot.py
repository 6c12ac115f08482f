"""hpcfwi plot"""

import logging
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcfwi.errors import InputError
from hpcfwi.hpc.communicator import world
from hpcfwi.io.data_file import read_data
from hpcfwi.io.ensemble_file import Estimates, read_estimates
from hpcfwi.io.output import Output, write_figure
from hpcfwi.io.result_file import Result, as_result, read_result
from hpcfwi.io.snapshot_file import read_snapshots
from hpcfwi.io.well_file import Calibration, read_calibration
from hpcfwi.survey import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

Figures = dict[str, "Figure"]


def plot(folder: str | PathLike[str]) -> list[Path]:
    """Draw the results in a folder, as PNG files there. Returns their paths.

    Of an inversion that is still running, or was cut off, the newest checkpoint is drawn. Of
    a folder whose own folders hold seismograms of one survey, those are drawn over each other.
    """
    with world().abort_on_error():
        return world().from_root(lambda: _draw(Path(folder)))


def _draw(folder: Path) -> list[Path]:
    # Imported here, so that ranks that only solve never load Matplotlib.
    from hpcfwi.plots import seismograms, snapshots, spectra

    figures = _of_result(result) if (result := _latest_result(folder)) else {}
    if (folder / "data.h5").exists():
        data = read_data(folder / "data.h5")
        figures["data"] = spectra.overview(data)
        if data.times is not None:
            figures["seismograms"] = seismograms.gathers(data)
    if (folder / "snapshots.h5").exists():
        found = read_snapshots(folder / "snapshots.h5")
        figures |= {f"snapshots-{name}": snapshots.slices(found, name) for name in found["fields"]}
    if (folder / "ensemble.h5").exists():
        figures |= _of_estimates(read_estimates(folder / "ensemble.h5"))
    if (folder / "well.h5").exists():
        figures |= _of_wells(read_calibration(folder / "well.h5"))
    if not figures and (runs := _alike_runs(folder)):
        figures["comparison"] = seismograms.overlaid(runs)
    if not figures:
        cause = (
            "holds no result.h5, data.h5, ensemble.h5, well.h5 or checkpoint"
            if folder.is_dir()
            else "is not a folder"
        )
        raise InputError(f"{folder} {cause}.")
    return _write(folder, figures)


def _of_result(result: Result) -> Figures:
    from hpcfwi.plots import convergence, layers, sections, spectra, uncertainty

    if "tops" in result.geometry:
        figures = {"profiles": layers.profiles(result)}
    else:
        figures = {"sections": sections.sections(result), "profiles": sections.profiles(result)}
        figures |= {"change": sections.changes({"Found": result})} if result.time_lapse else {}
    if result.history:
        figures["convergence"] = convergence.convergence(result)
    if "resolution" in result.uncertainty:
        figures["resolution"] = layers.resolution(result)
    elif result.uncertainty:
        figures["uncertainty"] = uncertainty.uncertainty(result)
    return figures | ({"fit": spectra.fit(result)} if result.fit else {})


def draw_wells(folder: Path, found: Calibration) -> None:
    _write(folder, _of_wells(found))


def _of_wells(found: Calibration) -> Figures:
    from hpcfwi.plots import wells

    figures = {"logs" + f"-{n}" * (n != "1"): wells.panels(own) for n, own in found.wells.items()}
    return figures | {"cross-plots": wells.cross_plots(found)}


def _of_estimates(found: Estimates) -> Figures:
    from hpcfwi.plots import ensembles

    figures = {}
    if found.geometry:
        figures["estimates"] = ensembles.sections(found)
    elif len(found.estimates["misfit"]) > 1:
        figures["estimates"] = ensembles.rows(found)
    for row, own in found.ensembles.items():
        if np.isfinite(own["misfit"]).any():
            figures[f"ensemble-{row}"] = ensembles.pairs(found, row)
            if all(map(len, own["samples"].values())):
                figures[f"marginals-{row}"] = ensembles.marginals(found, row)
    return figures


def _write(folder: Path, figures: Figures) -> list[Path]:
    paths = [folder / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        write_figure(path, figure)
    return paths


def _alike_runs(folder: Path) -> dict[str, Data]:
    """The seismograms in its folders, if all are of one survey. The oldest come first."""
    paths = sorted(folder.glob("*/data.h5"), key=lambda path: (path.stat().st_mtime, path))
    runs = {path.parent.name: read_data(path) for path in paths}
    if len(runs) < 2 or any(data.times is None for data in runs.values()):
        return {}
    (name, first), *others = runs.items()
    for other, data in others:
        pairs = [(getattr(d.survey, key) for d in (first, data)) for key in vars(first.survey)]
        if not all(np.array_equal(*pair) for pair in (*pairs, (first.times, data.times))):
            raise InputError(f"{folder}: {name} and {other} differ in their stations or times.")
    return runs


def _latest_result(folder: Path) -> Result | None:
    final = folder / "result.h5"
    finished = read_result(final) if final.exists() else None
    newest = Output(folder, overwrite=False, resume=True).checkpoints(final.name).newest()
    if newest is None:
        return finished
    unfinished = as_result(*newest)
    if finished and np.array_equal(
        finished.history["misfit"], unfinished.history.get("misfit", [])
    ):
        return finished
    log.info(f"The inversion is not finished: drawing {newest[0]}")
    return unfinished
