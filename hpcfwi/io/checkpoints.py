"""A folder of checkpoints, from which a run can go on after it was killed at any instant."""

import hashlib
import json
import logging
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.errors import InputError, WriteError
from hpcfwi.io.hdf5 import Tree, read_tree, write_tree

log = logging.getLogger(__name__)

#: What a result depends on, keyed by words for the user. Arrays stand as their `digest`.
Settings = Mapping[str, Any]
#: The parts of a job as they are finished, each with a label for its file.
Units = Generator[tuple[str, Tree], None, None]


class Checkpoints:
    """The files `folder`/checkpoints/`kind`-*.h5. Each carries its settings and a checksum."""

    def __init__(self, folder: Path, kind: str, config: str = "") -> None:
        self._folder, self._kind, self._config = folder / "checkpoints", kind, config

    def paths(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._kind}-*.h5"))

    def save(self, label: str, tree: Tree, settings: Settings) -> Path | None:
        """A failure only warns: the work in memory is still good, and so are earlier files."""
        path = self._folder / f"{self._kind}-{label}.h5"
        tree = tree | {"settings": json.dumps(settings)}
        try:
            write_tree(path, tree | {"checksum": digest(tree)}, self._config, {})
        except WriteError as error:
            log.warning(f"{error} Going on without this checkpoint.")
            return None
        return path

    def load(self, path: Path, *, quiet: bool = False) -> Tree | None:
        """None if the file is damaged, or was removed a moment ago."""
        try:
            tree = read_tree(path)
            if tree.pop("checksum", None) == digest(tree):
                return tree
        except InputError as error:
            if "format_version" in str(error):
                raise
        except (ValueError, TypeError, OverflowError):
            pass
        if path.exists() and not quiet:
            log.warning(f"{path} is damaged, and is passed over.")
        return None

    def all_of(self, settings: Settings) -> Iterator[Tree]:
        """The whole ones. They must have been made with these settings."""
        for path in self.paths():
            if tree := self.load(path):
                require_same(path, tree, settings)
                yield tree

    def newest(self, *, quiet: bool = False) -> tuple[Path, Tree] | None:
        for path in reversed(self.paths()):
            if tree := self.load(path, quiet=quiet):
                return path, tree
        return None

    def remove(self, but: tuple[Path | None, ...] = ()) -> None:
        for path in [*self.paths(), *self._folder.glob(f".{self._kind}-*.partial")]:
            if path not in but:
                path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()


def resumable(
    checkpoints: Checkpoints | None,
    settings: Settings,
    work: Callable[[list[Tree]], Units],
) -> list[Tree]:
    """Do the units of a job that no checkpoint holds yet, and save each as it is finished.

    `work` gets the units that were saved, and yields a label and a tree for each of the others.
    All units are returned.
    """
    units = list(checkpoints.all_of(settings)) if checkpoints else []
    for label, unit in (missing := work(units.copy())):
        units.append(unit)
        try:
            if checkpoints:
                checkpoints.save(label, unit, settings)
        except BaseException as error:
            # The work may hold ranks, which must learn how it ends.
            missing.throw(error)
    return units


def require_same(path: Path, tree: Tree, settings: Settings) -> None:
    """Refuse to go on from a file that was made with other settings."""
    if "settings" not in tree:
        raise InputError(f"{path} does not say what made it, so it cannot be resumed from.")
    then, now = json.loads(tree["settings"]), json.loads(json.dumps(settings))
    changes = []
    for key in {**then, **now}:
        before, after = (values.get(key, "left out") for values in (then, now))
        if before != after:
            arrays = "sha256" in f"{before}{after}"
            changes.append(
                f"{key} has changed." if arrays else f"{key} was {before}, and is {after}."
            )
    if changes:
        raise InputError(
            f"cannot resume from {path}: {' '.join(changes)} Undo that, or start afresh in another"
            " folder or with --overwrite."
        )


def digest(value: Any) -> str:
    """Of an array, text, or a tree of them. It is the same after a trip through a file."""
    if isinstance(value, dict):
        content = repr(sorted((name, digest(item)) for name, item in value.items())).encode()
    elif (array := np.asarray(value)).dtype.kind == "U":
        content = repr(array.tolist()).encode()
    else:
        content = repr(array.shape).encode() + array.tobytes()
    return "sha256:" + hashlib.sha256(content).hexdigest()
