"""A repeated survey, brought to the traces and the wavelet of the first for subtraction."""

import logging

import numpy as np
from scipy.spatial import KDTree

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.survey.data import Data
from hpcfwi.survey.survey import Survey

log = logging.getLogger(__name__)

_REMEDY = "Set double_differences = false to invert it on its own."


def matched(monitor: Data, baseline: Data, tolerance: float) -> Data:
    """Return the monitor's data on those traces of the baseline that it repeats.

    A trace is repeated if its source and its receiver each lie within `tolerance` m.
    """
    new, old = monitor.survey, baseline.survey
    for name, later, earlier in (
        ("kind of source", new.source_kind, old.source_kind),
        ("phase of the sources", new.source_phase, old.source_phase),
        ("number of coordinates", new.dimensions, old.dimensions),
        ("damping", round(monitor.damping, 9), round(baseline.damping, 9)),
        ("wavelet", *("known" if data.wavelet else "unknown" for data in (monitor, baseline))),
    ):
        if later != earlier:
            raise InputError(f"its {name} is {later}, but the baseline's is {earlier}. {_REMEDY}")
    shared = np.isin(old.components, new.components)
    if not shared.any():
        raise InputError(f"it has none of the components {', '.join(old.components)}. {_REMEDY}")
    components = [new.components.index(n) if n in new.components else 0 for n in old.components]
    rows, repeated = _repeating_traces(new, old, tolerance + 1e-9)
    recorded = monitor.trace_recorded[components][:, rows] & baseline.trace_recorded
    recorded &= shared[:, None] & repeated
    counts = baseline.trace_recorded.sum(), monitor.trace_recorded.sum()
    if (kept := recorded.sum()) < max(counts):
        log.warning(
            f"The surveys share {kept:,} traces, of the baseline's {counts[0]:,} and"
            f" the monitor's {counts[1]:,}. Only those are subtracted."
        )
    values = monitor.trace_values[:, components][..., rows]
    if monitor.wavelet and baseline.wavelet:
        omegas = 2 * np.pi * monitor.frequencies + 1j * monitor.damping
        given, wanted = monitor.wavelet.spectrum(omegas), baseline.wavelet.spectrum(omegas)
        values = values * (wanted / np.where(given == 0, np.inf, given))[:, None, None]
    return monitor.replace(survey=old, values=values, recorded=recorded, wavelet=baseline.wavelet)


def on_traces_of(part: Data, whole: Data) -> Data:
    """Return `whole` with only the traces and components of `part`, which `matched` gave."""
    kept, pairs = (
        np.ravel_multi_index(tuple(data.survey.traces.T), whole.survey.shape[1:])
        for data in (part, whole)
    )
    values = whole.trace_values[..., np.isin(pairs, kept)]
    return whole.replace(survey=part.survey, values=values, recorded=part.trace_recorded)


def _repeating_traces(new: Survey, old: Survey, tolerance: float) -> tuple[Index, Mask]:
    """Return the new trace nearest to each old one, and whether it is near enough."""
    shots, fired = _partners(new.sources, old.sources, tolerance, "sources")
    _partners(new.receivers, old.receivers, tolerance, "receivers")
    # A shot's number is one more coordinate, on a scale at which no other shot is near.
    apart, (source, receiver) = 2 * tolerance + 1, old.traces.T
    new_places, old_places = new.receivers, old.receivers
    if _unmoved(new.receivers, old.receivers, tolerance):
        new_places = old_places = apart * np.arange(len(old.receivers))
    tree = KDTree(np.column_stack([apart * new.traces[:, 0], new_places[new.traces[:, 1]]]))
    distances, rows = tree.query(np.column_stack([apart * shots[source], old_places[receiver]]))
    return rows, fired[source] & (distances <= tolerance)


def _unmoved(new: Real, old: Real, tolerance: float) -> bool:
    return new.shape == old.shape and bool(np.linalg.norm(new - old, axis=1).max() <= tolerance)


def _partners(new: Real, old: Real, tolerance: float, name: str) -> tuple[Index, Mask]:
    """Return the nearest of the new stations to each old one, and whether it is near enough."""
    if _unmoved(new, old, tolerance):
        return np.arange(len(old)), np.ones(len(old), bool)
    distances, nearest = KDTree(new).query(old)
    if not (near := distances <= tolerance).any():
        raise InputError(
            f"its {name} lie {distances.min():.3g} m or more from the baseline's, beyond the"
            f" station_tolerance of {round(tolerance, 8):g} m. {_REMEDY}"
        )
    return nearest, near
