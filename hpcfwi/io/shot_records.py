"""From the traces of shot records to their spectra."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.errors import InputError, counted
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.trace_index import TraceIndex
from hpcfwi.survey import Data
from hpcfwi.survey.wavelet import spectra

log = logging.getLogger(__name__)

_TAPER = 0.05  # of a window's length, at each end
_MOST_TRACES, _MOST_SAMPLES = 1000, 10_000_000  # that are read at once
_MARK, _HUGE = -999.25, 1e29  # what programs write for a missing sample


@dataclass(frozen=True)
class TransformOptions:
    """The options of these names of `hpcfwi import`."""

    frequencies: Sequence[float]
    damping: float
    window: Sequence[float] | None
    window_speed: float | None
    line_source: float | None


def transform(index: TraceIndex, options: TransformOptions) -> tuple[Data, dict[str, int]]:
    """Return the spectra, and the counts of the traces that are used, dead and not finite."""
    survey, offsets = index.survey, index.survey.trace_offsets()
    shape = len(options.frequencies), len(survey.components), len(survey.traces)
    # The data, and two copies of them on their way into a file.
    size = 48 * shape[0] * (float(shape[1] * shape[2]) + max(file.samples for file in index.files))
    require_memory(size, f"spectra of shape {[*shape]}", "Take fewer frequencies.")
    if options.window:
        _require_overlap(index, options.window, options.window_speed)
    values, recorded = np.zeros(shape, complex), np.zeros(shape[1:], bool)
    counts = {"used": 0, "dead": index.dead, "not_finite": 0}
    for rows in _runs(index):
        file, (components, traces) = index.origins[rows[0], 0], index.places[rows].T
        samples = index.files[file].traces(index.origins[rows, 1])
        finite = ((abs(samples) < _HUGE) & (samples != _MARK)).all(axis=1)
        varies = (samples != samples[:, :1]).any(axis=1)
        samples = np.where((finite & varies)[:, None], samples, 0) * index.scales[rows, None]
        times = index.time_steps[file] * np.arange(samples.shape[1])
        of_run, live = _spectra(samples, times, index.delays[rows], offsets[traces], options)
        values[:, components, traces], recorded[components, traces] = of_run.T, live
        for name, which in (("used", live), ("dead", finite & ~live), ("not_finite", ~finite)):
            counts[name] += int(which.sum())
    if not counts["used"]:
        where = f" in the window, {options.window} s" if options.window else ""
        raise InputError(f"{index.files[0].path}: no trace holds a finite signal{where}.")
    x, z = np.r_[survey.sources, survey.receivers].T
    log.info(
        f"{counted(counts['used'], 'trace')} of {counted(len(survey.sources), 'shot')} at"
        f" {counted(len(survey.receivers), 'receiver')}; x from {x.min():.10g} to {x.max():.10g} m,"
        f" z from {z.min():.10g} to {z.max():.10g} m"
    )
    if counts["dead"] or counts["not_finite"]:
        log.warning(
            f"Masked {counts['dead']:,} dead and {counts['not_finite']:,} non-finite traces."
        )
    if not survey.is_sparse:
        # So that the table is the one that reading the file's dense arrays will give.
        values, recorded = survey.to_dense(values), survey.to_dense(recorded)
    data = Data(survey, options.frequencies, values, recorded, options.damping, imported=True)
    return data, counts


def _require_overlap(index: TraceIndex, window: Sequence[float], speed: float | None) -> None:
    """A window in ms, taken as s, holds the whole record in its taper or misses it."""
    (start, stop), offsets = window, index.survey.trace_offsets()[index.places[:, 1]]
    lengths = np.multiply([file.samples for file in index.files], index.time_steps)
    firsts = index.delays - offsets / (speed or np.inf)
    first, last = firsts.min(), np.max(firsts + lengths[index.origins[:, 0]])
    taper = _TAPER * (stop - start)
    about = f"{index.files[0].path}: window: the traces run from {first:.4g} to {last:.4g} s"
    if last < start + taper or first > stop - taper:
        raise InputError(
            f"{about}, and none of that lies whole in the window from {start:g} to {stop:g}."
            " Give it in s, not ms."
        )
    if min(start + taper, last) - max(start, first) > 4 * _TAPER * (last - first):
        log.warning(
            f"{about}, but the window from {start:g} to {stop:g} s is so long that its taper"
            f" weakens them up to {start + taper:.4g} s. Is it in ms?"
        )


def _runs(index: TraceIndex) -> list[Index]:
    """Return runs of rows of the index that lie together in one file."""
    starts = np.flatnonzero(np.diff(index.origins[:, 0])) + 1
    rows = np.arange(len(index.origins))
    most = int(np.clip(_MOST_SAMPLES // max(file.samples for file in index.files), 1, _MOST_TRACES))
    return np.split(rows, np.union1d(starts, rows[most::most]).astype(int))


def _spectra(
    samples: Real, times: Real, delays: Real, offsets: Real, options: TransformOptions
) -> tuple[Complex, Mask]:
    """Return the spectra [trace, frequency], and which traces hold a signal."""
    omegas = 2 * np.pi * np.array(options.frequencies) + 1j * options.damping
    if options.window:
        (start, stop), shifts = options.window, delays - offsets / (options.window_speed or np.inf)
        places = (times + shifts[:, None] - start) / (stop - start)
        samples *= np.sin(np.pi / 2 * np.clip(np.minimum(places, 1 - places) / _TAPER, 0, 1)) ** 2
    values = spectra(samples, times, omegas) * np.exp(1j * np.outer(delays, omegas))
    if options.line_source:
        # The far field of a line source over that of a point source, in a uniform medium.
        values *= np.sqrt(2j * np.pi * options.line_source * offsets[:, None] / omegas)
    return values, np.count_nonzero(samples, axis=1) > 0
