"""hpcfwi plot"""

import logging
from os import PathLike
from pathlib import Path

from hpcfwi.errors import InputError
from hpcfwi.hpc.world import world
from hpcfwi.io.data_file import read_data
from hpcfwi.io.files import claim, whole_or_absent
from hpcfwi.io.result_file import read_result

log = logging.getLogger(__name__)


def plot(folder: str | PathLike[str]) -> list[Path]:
    """Draw the result.h5 and the data.h5 in a folder, as PNG files there. Returns their paths."""
    with world().failing_together():
        return world().from_root(lambda: _draw(Path(folder)))


def _draw(folder: Path) -> list[Path]:
    # Imported here, so that ranks that only solve never load Matplotlib.
    from hpcfwi.plots import convergence, sections, spectra

    figures = {}
    if (folder / "result.h5").exists():
        result = read_result(folder / "result.h5")
        figures["sections"] = sections.sections(result)
        figures["profiles"] = sections.profiles(result)
        figures["convergence"] = convergence.convergence(result)
        figures["fit"] = spectra.fit(result)
    if (folder / "data.h5").exists():
        # The kind of source plays no part in the figure, and a user's file may not state it.
        figures["data"] = spectra.overview(read_data(folder / "data.h5", kind="force_z"))
    if not figures:
        cause = "holds neither result.h5 nor data.h5" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {cause}.")
    paths = [folder / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        claim(path, overwrite=True)
        with whole_or_absent(path) as partial:
            figure.savefig(partial, format="png", dpi=110)
        log.info(f"Wrote {path}")
    return paths
