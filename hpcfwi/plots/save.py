"""Writing figures, and tables beside them."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hpcfwi.arrays import Real
from hpcfwi.io.files import reserve_output, whole_or_absent
from hpcfwi.io.table_writer import write_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def write_figure(path: Path, figure: "Figure") -> None:
    from hpcfwi.plots.text import with_plain_text

    reserve_output(path, overwrite=True)
    with whole_or_absent(path) as partial:
        with_plain_text(figure).savefig(partial, format="png", dpi=110)
    log.info(f"Wrote {path}")


def write_figures(folder: Path, figures: Mapping[str, "Figure"]) -> list[Path]:
    """Write each as a PNG file of its name, and return the paths."""
    paths = [folder / f"{name}.png" for name in figures]
    for path, figure in zip(paths, figures.values(), strict=True):
        write_figure(path, figure)
    return paths


def write_curves(
    out: str | PathLike[str], name: str, columns: dict[str, Real], figure: "Figure", overwrite: bool
) -> None:
    """Write `name`.csv and `name`.png."""
    table, picture = Path(out, f"{name}.csv"), Path(out, f"{name}.png")
    for path in (table, picture):
        reserve_output(path, overwrite)
    write_columns(table, columns)
    log.info(f"Wrote {table}")
    write_figure(picture, figure)
