"""data.h5"""

from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.hdf5 import TIMING_UNITS, Tree, read_tree, write_tree
from hpcfwi.survey import Data, Survey, Wavelet
from hpcfwi.survey.survey import SPECTRUM_UNITS, TRACE_UNITS

_UNITS = {"frequencies": "Hz", "sources": "m", "receivers": "m", "damping": "1/s", "times": "s"}
_UNITS |= {"wavelet/times": "s", "line/origin": "m"} | TIMING_UNITS
_COMPONENT_UNITS = {f"data/{name}": unit for name, unit in SPECTRUM_UNITS.items()}
_COMPONENT_UNITS |= {f"seismograms/{name}": unit for name, unit in TRACE_UNITS.items()}


def write_data(path: Path, data: Data, config: str, notes: Tree | None = None) -> None:
    survey = data.survey
    tree: Tree = {
        "frequencies": data.frequencies,
        "sources": survey.sources,
        "receivers": survey.receivers,
        "damping": data.damping,
        "data": {name: data[name] for name in survey.components},
    }
    if survey.kind:
        tree["source_kind"] = survey.kind
    if survey.phase != "bulk":
        tree["source_phase"] = survey.phase
    if data.wavelet:
        tree["wavelet"] = vars(data.wavelet)
    if data.times is not None:
        tree["times"] = data.times
        tree["seismograms"] = {name: _seismograms(data, name) for name in survey.components}
    if not data.recorded.all():
        tree["recorded"] = dict(zip(survey.components, data.recorded, strict=True))
    write_tree(path, tree | (notes or {}), config, _UNITS | _COMPONENT_UNITS)


def read_data(path: str | PathLike[str]) -> Data:
    """Read a data.h5."""
    return as_data(Path(path), read_tree(Path(path), skip="seismograms"))


def as_data(path: Path, tree: Tree) -> Data:
    with error_context(f"{path}:"):
        for name in ("frequencies", "sources", "receivers"):
            if np.asarray(tree.get(name)).dtype.kind not in "fiu":
                raise InputError(f"'{name}' is missing, or does not hold real numbers.")
        if not isinstance(tree.get("data"), dict):
            raise InputError("the group 'data' is missing.")
        _require_types(tree)
        kind, phase = tree.get("source_kind"), tree.get("source_phase", "bulk")
        survey = Survey(tree["sources"], tree["receivers"], kind, tuple(tree["data"]), phase)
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
        require_memory(16 * len(masks) * prod(shape), "a copy of its data")
        values = np.stack(list(tree["data"].values()), axis=1, dtype=complex)
        with error_context("wavelet"):
            parts = tree.get("wavelet", {"times": [0], "values": [0]})
            if parts.keys() != {"times", "values"} or not _are_samples(*parts.values()):
                raise InputError("must be a group of times and as many values.")
            wavelet = Wavelet(**tree["wavelet"]) if "wavelet" in tree else None
        damping, times = float(tree.get("damping", 0)), tree.get("times")
        return Data(survey, frequencies, values, np.stack(masks), damping, wavelet, times)


def _require_types(tree: Tree) -> None:
    """Of the optional parts, in a file that another program may have written."""
    for name, kinds, what in (
        ("source_kind", str, "text"),
        ("source_phase", str, "text"),
        ("damping", np.floating | np.integer, "one real number"),
        ("recorded", dict, "a group"),
        ("wavelet", dict, "a group"),
    ):
        if name in tree and not isinstance(tree[name], kinds):
            raise InputError(f"'{name}' must be {what}.")
    if "times" in tree and not _are_samples(tree["times"]):
        raise InputError("'times' must be a list of real numbers.")


def _are_samples(*parts: Any) -> bool:
    arrays = [np.asarray(part) for part in parts]
    return all(own.dtype.kind in "fiu" and own.shape == (arrays[0].size,) for own in arrays)


def _seismograms(data: Data, component: str) -> Real:
    shots = range(len(data.survey.sources))
    return np.stack([data.seismograms(component, shot).astype(np.float32) for shot in shots])
