"""data.h5"""

from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.errors import InputError, blame
from hpcfwi.io.hdf5 import Tree, read_tree, write_tree
from hpcfwi.survey import Data, Survey
from hpcfwi.survey.stations import SPECTRUM_UNITS

_UNITS = {"frequencies": "Hz", "sources": "m", "receivers": "m", "damping": "1/s"}


def write_data(path: Path, data: Data, config: str, notes: Tree | None = None) -> None:
    survey = data.survey
    tree: Tree = {
        "frequencies": data.frequencies,
        "sources": survey.sources,
        "receivers": survey.receivers,
        "source_kind": survey.kind,
        "damping": data.damping,
        "data": {name: data[name] for name in survey.components},
    }
    if not data.recorded.all():
        tree["recorded"] = dict(zip(survey.components, data.recorded, strict=True))
    write_tree(path, tree | (notes or {}), config, _UNITS | SPECTRUM_UNITS)


def read_data(path: str | PathLike[str], kind: str | None = None) -> Data:
    """Read a data.h5. `kind` is the kind of source, in place of the one that the file states."""
    return as_data(Path(path), read_tree(Path(path)), kind)


def as_data(path: Path, tree: Tree, kind: str | None = None) -> Data:
    with blame(f"{path}:"):
        for name in ("frequencies", "sources", "receivers"):
            if np.asarray(tree.get(name)).dtype.kind not in "fiu":
                raise InputError(f"'{name}' is missing, or does not hold real numbers.")
        if not isinstance(tree.get("data"), dict):
            raise InputError("the group 'data' is missing.")
        if not (kind := kind or tree.get("source_kind")):
            raise InputError("'source_kind' is missing. Give it there, or as [sources] kind.")
        survey = Survey(tree["sources"], tree["receivers"], kind, tuple(tree["data"]))
        frequencies = np.ravel(tree["frequencies"])
        shape = len(frequencies), *survey.shape[1:]
        masks = []
        for name, values in tree["data"].items():
            if np.shape(values) != shape or not np.iscomplexobj(values):
                raise InputError(
                    f"data/{name} is {np.asarray(values).dtype} of shape {list(np.shape(values))},"
                    f" not complex [frequency, source, receiver] = {list(shape)}."
                )
            masks.append(np.asarray(tree.get("recorded", {}).get(name, np.ones(shape[1:])), bool))
            if masks[-1].shape != shape[1:]:
                raise InputError(f"recorded/{name} must be [source, receiver] = {list(shape[1:])}.")
        values = np.stack(list(tree["data"].values()), axis=1, dtype=complex)
        return Data(survey, frequencies, values, np.stack(masks), float(tree.get("damping", 0)))
