"""The files that are made from a result and lie beside it, such as its figures and its SEG-Y.

They go when the result is replaced. A hidden list names them, each with its size and its time, so
that one which the user has changed since is left alone.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hpcfwi.io.claims import is_input
from hpcfwi.io.files import whole_or_absent


def record_side_files(result: Path, paths: Iterable[Path]) -> None:
    """Note that these were just made from the `result`. Those in other folders do not count."""
    if new := {path.name: _stamp(path) for path in paths if path.parent.samefile(result.parent)}:
        with whole_or_absent(_list_of(result)) as partial:
            partial.write_text(json.dumps(_listed(result) | new))


def remove_side_files(result: Path) -> None:
    """Remove those that are as they were made, unless the running command has read them."""
    for name, stamp in _listed(result).items():
        with suppress(OSError):
            if _stamp(path := result.parent / Path(name).name) == stamp and not is_input(path):
                path.unlink()
    _list_of(result).unlink(missing_ok=True)


def _list_of(result: Path) -> Path:
    return result.with_name(f".{result.name}.files")


def _listed(result: Path) -> dict[str, list[int]]:
    try:
        return dict(json.loads(_list_of(result).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _stamp(path: Path) -> list[int]:
    return [(status := path.stat()).st_size, status.st_mtime_ns]
