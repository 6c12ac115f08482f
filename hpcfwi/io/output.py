"""The folder that a command writes to, and what may happen to the files that are in it."""

import logging
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.checkpoints import Checkpoints, Settings, require_same
from hpcfwi.io.files import reserve_output, whole_or_absent
from hpcfwi.io.hdf5 import Tree, read_tree
from hpcfwi.io.tables import write_columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

# Each result, and the checkpoints that lead to it.
_KINDS = {"data.h5": "frequency", "result.h5": "iteration", "ensemble.h5": "cells"}
_KINDS |= {"snapshots.h5": "shot"}


@dataclass(frozen=True)
class Output:
    folder: Path
    overwrite: bool
    resume: bool

    @staticmethod
    def of(out: str | PathLike[str] | None, overwrite: bool, resume: bool) -> "Output | None":
        if resume and (overwrite or out is None):
            raise InputError("--resume needs --out, and cannot go with --overwrite.")
        return None if out is None else Output(Path(out), overwrite, resume)

    def checkpoints(self, name: str) -> Checkpoints:
        return Checkpoints(self.folder, _KINDS.get(name, name))

    def reserve(self, *names: str) -> None:
        """Make sure that these results can be written, and that no earlier work is lost unasked."""
        for name in names:
            reserve_output(self.folder / name, self.overwrite or self.resume)
            if self.checkpoints(name).paths() and not (self.overwrite or self.resume):
                raise InputError(
                    f"{self.folder} holds the checkpoints of an earlier run. Give --resume to go"
                    " on from them, or --overwrite to start afresh."
                )
        for name in names if self.overwrite else ():
            if (self.folder / name).exists():
                self._superseded(name).touch()
            self.checkpoints(name).remove()

    def finished(self, name: str) -> Path | None:
        """The result of this work, and not one that an --overwrite has set out to replace."""
        path = self.folder / name
        return path if path.exists() and not self._superseded(name).exists() else None

    def resumed(self, name: str, settings: Settings) -> tuple[Path, Tree] | None:
        """The finished result, if this run resumes. It must have been made with these settings."""
        if not (self.resume and (path := self.finished(name))):
            return None
        require_same(path, tree := read_tree(path, skip="seismograms"), settings)
        return path, tree

    def wrote(self, name: str) -> None:
        self._superseded(name).unlink(missing_ok=True)
        log.info(f"Wrote {self.folder / name}")

    def _superseded(self, name: str) -> Path:
        return self.folder / f".{name}.superseded"


def write_figure(path: Path, figure: "Figure") -> None:
    reserve_output(path, overwrite=True)
    with whole_or_absent(path) as partial:
        figure.savefig(partial, format="png", dpi=110)
    log.info(f"Wrote {path}")


def write_curves(
    out: str | PathLike[str], name: str, columns: dict[str, Real], figure: "Figure", overwrite: bool
) -> None:
    """As `name`.csv and `name`.png."""
    table, picture = Path(out, f"{name}.csv"), Path(out, f"{name}.png")
    for path in (table, picture):
        reserve_output(path, overwrite)
    write_columns(table, columns)
    log.info(f"Wrote {table}")
    write_figure(picture, figure)
