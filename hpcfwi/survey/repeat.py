"""A repeated survey, brought to the stations and the wavelet of the first for subtraction."""

import logging
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.survey.data import Data

log = logging.getLogger(__name__)

_REMEDY = "Set double_differences = false to invert it on its own."


def matched(monitor: Data, baseline: Data, tolerance: float) -> Data:
    """On the baseline's survey, with only the pairs that both have within `tolerance` m."""
    new, old = monitor.survey, baseline.survey
    for name, own, other in (
        ("kind of source", new.kind, old.kind),
        ("phase of the sources", new.phase, old.phase),
        ("number of coordinates", new.dimensions, old.dimensions),
        ("damping", round(monitor.damping, 9), round(baseline.damping, 9)),
        ("wavelet", *("known" if data.wavelet else "unknown" for data in (monitor, baseline))),
    ):
        if own != other:
            raise InputError(f"its {name} is {own}, but the baseline's is {other}. {_REMEDY}")
    shared = np.isin(old.components, new.components)
    if not shared.any():
        raise InputError(f"it has none of the components {', '.join(old.components)}. {_REMEDY}")
    components = [new.components.index(n) if n in new.components else 0 for n in old.components]
    (sources, fired), (receivers, heard) = (
        _partners(getattr(new, name), getattr(old, name), tolerance, name)
        for name in ("sources", "receivers")
    )
    index = np.ix_(np.array(components), sources, receivers)
    recorded = monitor.recorded[index] & baseline.recorded
    recorded &= shared[:, None, None] & fired[:, None] & heard
    if (kept := recorded.sum()) < max(monitor.recorded.sum(), baseline.recorded.sum()):
        log.warning(
            f"The surveys share {kept:,} traces, of the baseline's {baseline.recorded.sum():,} and"
            f" the monitor's {monitor.recorded.sum():,}. Only those are subtracted."
        )
    values = monitor.values[:, index[0], index[1], index[2]]
    if monitor.wavelet and baseline.wavelet:
        omegas = 2 * np.pi * monitor.frequencies + 1j * monitor.damping
        given, wanted = monitor.wavelet.spectrum(omegas), baseline.wavelet.spectrum(omegas)
        values = values * (wanted / np.where(given == 0, np.inf, given))[:, None, None, None]
    return replace(monitor, survey=old, values=values, recorded=recorded, wavelet=baseline.wavelet)


def _partners(new: Real, old: Real, tolerance: float, name: str) -> tuple[Index, Mask]:
    """The nearest of the new stations to each old one, and whether it is near enough."""
    if new.shape == old.shape and np.linalg.norm(new - old, axis=1).max() <= tolerance + 1e-9:
        return np.arange(len(old)), np.ones(len(old), bool)
    distances, nearest = KDTree(new).query(old)
    if not (near := distances <= tolerance + 1e-9).any():
        raise InputError(
            f"its {name} lie {distances.min():.3g} m or more from the baseline's, beyond the"
            f" station_tolerance of {tolerance:g} m. {_REMEDY}"
        )
    return nearest, near
