"""The folder that a command writes to, and what may happen to the files that are in it."""

import json
import logging
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.errors import InputError
from hpcfwi.io.checkpoints import Checkpoints, Settings, require_same
from hpcfwi.io.claims import claim, is_input
from hpcfwi.io.data_file import as_data, write_data
from hpcfwi.io.files import reserve_output, superseded_mark
from hpcfwi.io.hdf5 import Tree, read_tree
from hpcfwi.io.result_file import Result, as_result, read_result, write_result
from hpcfwi.io.rock_file import write_rock
from hpcfwi.io.side_files import record_side_files, remove_side_files
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.survey import Data

log = logging.getLogger(__name__)

# Each result, and the checkpoints that lead to it.
_KINDS = {"data.h5": "frequency", "result.h5": "iteration", "ensemble.h5": "cells"}
_KINDS |= {"snapshots.h5": "shot"}
_ROCK = "calibrated-rock.toml"


@dataclass(frozen=True)
class Output:
    """`config` is the text of what made the files, which each of them keeps."""

    folder: Path
    overwrite: bool
    resume: bool
    config: str = ""

    @staticmethod
    def of(
        out: str | PathLike[str] | None, overwrite: bool, resume: bool, config: str = ""
    ) -> "Output | None":
        if resume and (overwrite or out is None):
            raise InputError("--resume needs --out, and cannot go with --overwrite.")
        return None if out is None else Output(Path(out), overwrite, resume, config)

    def checkpoints(self, name: str) -> Checkpoints:
        return Checkpoints(self.folder, _KINDS.get(name, name), self.config)

    def reserve(self, *names: str) -> None:
        """Make sure that these results can be written, and that no earlier work is lost unasked."""
        self.claim(*names)
        for name in names if self.overwrite else ():
            if (self.folder / name).exists():
                superseded_mark(self.folder / name).touch()
            self.checkpoints(name).remove()

    def claim(self, *names: str) -> None:
        """Like `reserve`, but what an --overwrite is to replace stays valid meanwhile."""
        for name in names:
            reserve_for_job(self.folder / name, self.overwrite or self.resume)
            if self.checkpoints(name).paths() and not (self.overwrite or self.resume):
                raise InputError(
                    f"{self.folder} holds the checkpoints of an earlier run. Give --resume to go"
                    " on from them, or --overwrite to start afresh."
                )
        if "result.h5" in names and not is_input(self.folder / _ROCK):
            # The job scripts always resume, so that alone is no leave to replace a file.
            begun = self.checkpoints("result.h5").paths() or (self.folder / "result.h5").exists()
            if self.resume and not begun and (self.folder / _ROCK).exists():
                raise InputError(
                    f"{self.folder / _ROCK} exists, and is not of a run that can be resumed. Rename"
                    " it, or choose another folder."
                )
            reserve_output(self.folder / _ROCK, self.overwrite or self.resume)

    def finished(self, name: str) -> Path | None:
        """The result of this work, and not one that an --overwrite has set out to replace."""
        path = self.folder / name
        return path if path.exists() and not superseded_mark(self.folder / name).exists() else None

    def resumed(self, name: str, settings: Settings) -> tuple[Path, Tree] | None:
        """The finished result, if this run resumes. It must have been made with these settings."""
        if not (self.resume and (path := self.finished(name))):
            return None
        require_same(path, tree := read_tree(path, skip="seismograms"), settings)
        return path, tree

    def resumed_data(self, settings: Settings) -> Data | None:
        """Return the finished data.h5, likewise."""
        finished = self.resumed("data.h5", settings)
        return as_data(*finished) if finished else None

    def write_data(self, data: Data, settings: Settings, notes: Tree) -> None:
        """Write modelled data as data.h5."""
        notes = {"settings": json.dumps(settings)} | notes
        write_data(self.folder / "data.h5", data, self.config, notes)
        self.wrote("data.h5")

    def write_result(self, result: Result, calibrated: ShalySand | None) -> None:
        """Write result.h5, and beside it any rock that the wells have `calibrated`."""
        path, rock = self.folder / "result.h5", self.folder / _ROCK
        may_replace = (self.overwrite or superseded_mark(path).exists()) and not is_input(rock)
        write_result(path, result, self.config)
        self.wrote(path.name)
        if calibrated and (may_replace or not rock.exists()):
            write_rock(rock, calibrated)
            record_side_files(path, [rock])

    def wrote(self, name: str) -> None:
        """Let a new result take the place of the earlier one, whose side files go with it."""
        remove_side_files(self.folder / name)
        superseded_mark(self.folder / name).unlink(missing_ok=True)
        log.info(f"Wrote {self.folder / name}")


def reserve_for_job(path: Path, overwrite: bool) -> None:
    """Reserve a result that takes long to make, and keep other jobs from it meanwhile."""
    reserve_output(path, overwrite)
    claim(path)
    # Another job may have finished it while this one waited.
    reserve_output(path, overwrite)


def later_checkpoint(folder: Path, finished: Result | None) -> tuple[Path, Result] | None:
    """Return an inversion's newest checkpoint, unless its `finished` result has come as far."""
    output = Output(folder, overwrite=False, resume=True)
    if newest := output.checkpoints("result.h5").newest():
        misfits = (unfinished := as_result(*newest)).history.get("misfit", [])
        done = finished.history.get("misfit", []) if finished else []
        if not (output.finished("result.h5") and np.array_equal(done[: len(misfits)], misfits)):
            return newest[0], unfinished
    return None


def require_current(path: Path) -> None:
    """Refuse a result that a run with --overwrite has set out to replace."""
    if path.exists() and (mark := superseded_mark(path)).exists():
        raise InputError(
            f"{path} is superseded: a later run with --overwrite has not finished. Let it"
            f" finish, with --resume if it was stopped; or remove {mark} to use the old one."
        )


def read_final_result(path: Path) -> Result:
    """Read an inversion's result for further work. A later, unfinished run makes it out of date."""
    require_current(path)
    result = read_result(path)
    if path.name == "result.h5" and (later := later_checkpoint(path.parent, result)):
        raise InputError(
            f"{path} is out of date: the inversion has gone on since, to {later[0]}, and has not"
            " finished. Let it finish, with --resume if it was stopped; or copy the result to"
            " another folder to use it as it is."
        )
    return result


def require_not_failed(path: Path, result: Result, option: str) -> None:
    """Refuse a result that was judged failed. The user insists by the `option`."""
    if result.has_failed:
        raise InputError(
            f"{path} was judged failed: {' '.join(result.quality['reasons'])} To use it all the"
            f" same, give {option}."
        )
