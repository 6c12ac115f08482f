"""data.h5"""

from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.hdf5 import TIMING_UNITS, LeftInFile, OpenFile, Tree, read_tree, write_tree
from hpcfwi.survey import Data, Survey, Wavelet
from hpcfwi.survey.data import require_finite
from hpcfwi.survey.stored import StoredSpectra
from hpcfwi.survey.survey import FIBRE_COMPONENTS, SPECTRUM_UNITS, TRACE_UNITS

_UNITS = {"frequencies": "Hz", "sources": "m", "receivers": "m", "damping": "1/s", "times": "s"}
_UNITS |= {"wavelet/times": "s", "line/origin": "m", "gauge_length": "m"} | TIMING_UNITS
_COMPONENT_UNITS = {f"*data/{name}": unit for name, unit in SPECTRUM_UNITS.items()}
_COMPONENT_UNITS |= {f"*seismograms/{name}": unit for name, unit in TRACE_UNITS.items()}


def write_data(
    path: Path, data: Data, config: str, notes: Tree | None = None, *, dense: bool = False
) -> None:
    """Write dense arrays if they are affordable or asked for, and else a table of traces."""
    survey, live = data.survey, data.trace_recorded
    dense = dense or survey.affords_dense(16 * len(data.frequencies) * len(survey.components))
    arrange = survey.to_dense if dense else np.asarray
    if dense:
        require_room_for_dense(survey, len(data.frequencies))
    tree: Tree = {
        "frequencies": data.frequencies,
        "sources": survey.sources,
        "receivers": survey.receivers,
        "damping": data.damping,
    }
    spectra = arrange(data.trace_values).swapaxes(0, 1)
    arrays: Tree = {"data": dict(zip(survey.components, spectra, strict=True))}
    if survey.source_kind:
        tree["source_kind"] = survey.source_kind
    if survey.source_phase != "bulk":
        tree["source_phase"] = survey.source_phase
    if survey.has_fibre:
        tree |= {"gauge_length": survey.gauge_length, "fibres": survey.fibres}
    if data.wavelet:
        tree["wavelet"] = {"times": data.wavelet.times, "values": data.wavelet.values}
    if data.imported:
        tree["imported"] = True
    if data.point_sources:
        tree["point_sources"] = True
    if data.clipped is not None:
        arrays["clipped"] = dict(zip(survey.components, arrange(data.clipped), strict=True))
    if data.times is not None:
        tree["times"] = data.times
        arrays["seismograms"] = {
            name: _seismograms(data, name, dense) for name in survey.components
        }
    if not (recorded := arrange(live)).all():
        arrays["recorded"] = dict(zip(survey.components, recorded, strict=True))
    tree |= arrays if dense else {"table": {"traces": survey.traces} | arrays}
    write_tree(path, tree | (notes or {}), config, _UNITS | _COMPONENT_UNITS, 1 if dense else 2)


def require_room_for_dense(survey: Survey, n_frequencies: int) -> None:
    """Refuse a file with dense arrays that could not be built in memory."""
    # Its image, and the bytes that are written from that, are copies of the arrays.
    size = (2 if survey.is_full else 3) * 16 * n_frequencies * prod(survey.shape)
    require_memory(size, f"a file with dense arrays of shape {[n_frequencies, *survey.shape]}")


def read_data(path: str | PathLike[str]) -> Data:
    """Read a data.h5, with dense arrays or with a table of traces."""
    return as_data(Path(path), read_tree(Path(path), skip="seismograms"))


def open_data(path: Path) -> Data:
    """Return `read_data`, but leave large spectra in the file until some of them are needed."""
    tree = read_tree(path, skip="seismograms", leave="data")
    table = tree.get("table")
    arrays = tree.get("data", table.get("data") if isinstance(table, dict) else None)
    if isinstance(arrays, dict) and len({isinstance(a, LeftInFile) for a in arrays.values()}) > 1:
        return read_data(path)
    return as_data(path, tree)


def as_data(path: Path, tree: Tree) -> Data:
    with error_context(f"{path}:"):
        for name in ("frequencies", "sources", "receivers"):
            if np.asarray(tree.get(name)).dtype.kind not in "fiu":
                raise InputError(f"'{name}' is missing, or does not hold real numbers.")
        # The oldest files show it only by their counts of traces.
        imported = tree.get("imported") is np.True_ or isinstance(tree.get("traces"), dict)
        # A file with dense arrays may use the name "table" for anything.
        is_table = "data" not in tree and isinstance(tree.get("table"), dict)
        tree = tree | tree["table"] if is_table else tree
        if not isinstance(tree.get("data"), dict):
            raise InputError("the group 'data' is missing.")
        _require_types(tree)
        # A mask replaces the traces below, so all pairs need not be listed first.
        traces = (
            tree["table"].get("traces", ())
            if is_table
            else [[0, 0]]
            if "recorded" in tree
            else None
        )
        survey = Survey(
            tree["sources"],
            tree["receivers"],
            tree.get("source_kind"),
            tuple(tree["data"]),
            source_phase=tree.get("source_phase", "bulk"),
            traces=traces,
            # Another program's file may use these names for anything, unless it has a fibre.
            **{
                name: np.asarray(tree[name]).tolist()
                for name in ("gauge_length", "fibres")
                if name in tree and tree["data"].keys() & FIBRE_COMPONENTS
            },
        )
        frequencies = np.ravel(tree["frequencies"])
        axes = {"source": survey.shape[1], "receiver": survey.shape[2]}
        values, recorded = _spectra(
            path, tree, len(frequencies), {"trace": len(survey.traces)} if is_table else axes
        )
        with error_context("wavelet"):
            parts = tree.get("wavelet", {"times": [0], "values": [0]})
            if parts.keys() != {"times", "values"} or not _are_samples(*parts.values()):
                raise InputError("must be a group of times and as many values.")
            wavelet = Wavelet(**tree["wavelet"]) if "wavelet" in tree else None
        damping, times = float(tree.get("damping", 0)), tree.get("times")
        of_field = {
            "clipped": _clipped(tree),
            "point_sources": tree.get("point_sources") is np.True_,
        }
        data = Data(
            survey, frequencies, values, recorded, damping, wavelet, times, imported, **of_field
        )
        if isinstance(values, StoredSpectra):
            require_finite(data)
        return data


def _clipped(tree: Tree) -> Any:
    """Another program's file may use this name for anything."""
    given = tree["clipped"] if isinstance(tree.get("clipped"), dict) and "times" in tree else {}
    alike = (
        np.shape(given.get(name, ())) == values.shape[1:] for name, values in tree["data"].items()
    )
    return np.array([given[name] for name in tree["data"]], bool) if all(alike) else None


def _spectra(
    path: Path, tree: Tree, n_frequencies: int, axes: dict[str, int]
) -> tuple[Complex | StoredSpectra, Mask]:
    """Return the values and the masks of all components, whose last `axes` have these lengths."""
    shape, names, masks = (n_frequencies, *axes.values()), ", ".join(axes), []
    for name, values in tree["data"].items():
        if np.shape(values) != shape or not np.iscomplexobj(values):
            dtype = values.dtype if isinstance(values, LeftInFile) else np.asarray(values).dtype
            raise InputError(
                f"data/{name} is {dtype} of shape {list(np.shape(values))},"
                f" not complex [frequency, {names}] = {list(shape)}."
            )
        masks.append(np.asarray(tree.get("recorded", {}).get(name, np.ones(shape[1:], bool)), bool))
        if masks[-1].shape != shape[1:]:
            raise InputError(f"recorded/{name} must be [{names}] = {list(shape[1:])}.")
    if left := [array.name for array in tree["data"].values() if isinstance(array, LeftInFile)]:
        require_memory(48 * len(masks) * prod(shape[1:]), "one frequency of its data")
        places = np.broadcast_to(np.arange(prod(shape[1:])).reshape(shape[1:]), np.shape(masks))
        return StoredSpectra(OpenFile(path).read, (*left,), shape, places), np.stack(masks)
    require_memory(16 * len(masks) * prod(shape), "a copy of its data")
    return np.stack(list(tree["data"].values()), axis=1, dtype=complex), np.stack(masks)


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
    return all(a.dtype.kind in "fiu" and a.shape == (arrays[0].size,) for a in arrays)


def _seismograms(data: Data, component: str, dense: bool) -> Real:
    """Return [source, receiver, time] if `dense`, and else [trace, time]."""
    shots = range(len(data.survey.sources))
    table = np.concatenate([data.shot_gather(component, shot).astype(np.float32) for shot in shots])
    return np.moveaxis(data.survey.to_dense(table.T), 0, -1) if dense else table
