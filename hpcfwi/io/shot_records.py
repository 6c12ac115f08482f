"""From the traces of shot records to their spectra, or to gathers in time."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import scipy  # which loads its slow `signal` only when that is used

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.errors import InputError, counted
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.trace_index import TraceIndex
from hpcfwi.survey import Data
from hpcfwi.survey.gathers import Gathers, delayed
from hpcfwi.survey.wavelet import spectra

log = logging.getLogger(__name__)

_TAPER = 0.05  # of a window's length, at each end
_MOST_TRACES, _MOST_SAMPLES = 1000, 10_000_000  # that are read at once
_MARK, _HUGE = -999.25, 1e29  # what programs write for a missing sample


@dataclass(frozen=True)
class TransformOptions:
    """The options of these names of `hpcfwi import`."""

    frequencies: Sequence[float] | None
    damping: float
    window: Sequence[float] | None
    window_speed: float | None
    line_source: float | None


def transform(index: TraceIndex, options: TransformOptions) -> tuple[Data, dict[str, int]]:
    """Return the spectra, and the counts of the traces that are used, dead and not finite."""
    survey, offsets = index.survey, index.survey.trace_offsets()
    assert options.frequencies
    shape = len(options.frequencies), len(survey.components), len(survey.traces)
    # The data, and two copies of them on their way into a file.
    size = 48 * shape[0] * (float(shape[1] * shape[2]) + max(file.samples for file in index.files))
    require_memory(size, f"spectra of shape {[*shape]}", "Take fewer frequencies.")
    omegas = 2 * np.pi * np.array(options.frequencies) + 1j * options.damping
    values, recorded = np.zeros(shape, complex), np.zeros(shape[1:], bool)
    counts: dict[str, int] = {}
    for rows, samples, step in _read(index, options, counts):
        components, traces = index.places[rows].T
        of_run = spectra(samples, step * np.arange(samples.shape[1]), omegas)
        of_run *= np.exp(1j * np.outer(index.delays[rows], omegas))
        if options.line_source:
            of_run *= _line_over_point(offsets[traces], omegas, options.line_source)
        values[:, components, traces], recorded[components, traces] = of_run.T, samples.any(axis=1)
    if not survey.is_sparse:
        # So that the table is the one that reading the file's dense arrays will give.
        values, recorded = survey.to_dense(values), survey.to_dense(recorded)
    data = Data(survey, options.frequencies, values, recorded, options.damping, imported=True)
    return data, counts


def read_gathers(index: TraceIndex, options: TransformOptions) -> tuple[Gathers, dict[str, int]]:
    """Return the traces themselves on one axis of time, and those counts."""
    survey, step = index.survey, min(index.time_steps)
    lengths = np.multiply([file.samples - 1 for file in index.files], index.time_steps)
    first, last = index.delays.min(), np.max(index.delays + lengths[index.origins[:, 0]])
    shape = len(survey.components), len(survey.traces), round((last - first) / step) + 1
    require_memory(
        80 * np.prod(shape, dtype=float),
        f"{index.files[0].path}: keeping traces of shape {[*shape]}",
        "Give --frequencies, or import fewer shots.",
    )
    kept, counts = np.zeros(shape), dict[str, int]()
    for rows, samples, own in _read(index, options, counts):
        if abs(own / step - 1) > 1e-6:
            ratio = Fraction(own / step).limit_denominator(100)
            samples = scipy.signal.resample_poly(
                samples, ratio.numerator, ratio.denominator, axis=1
            )
        kept[*index.places[rows].T] = delayed(
            samples, (index.delays[rows] - first) / step, shape[2]
        )
    live = np.asarray(kept.any(axis=2))
    return Gathers(
        survey, first + step * np.arange(shape[2]), kept, live, np.zeros_like(live)
    ), counts


def windowed(gathers: Gathers, window: Sequence[float], speed: float | None) -> Gathers:
    """Return the gathers with all muted but a window in s, which is later by offset / speed."""
    times = gathers.times - gathers.survey.trace_offsets()[:, None] / (speed or np.inf)
    _require_overlap(times.min(), times.max(), window, "")
    return replace(gathers, samples=gathers.samples * _taper(times, *window))


def _line_over_point(offsets: Real, omegas: Complex, speed: float) -> Complex:
    """Return the far field of a line source over a point source's, [trace, frequency]."""
    return np.sqrt(2j * np.pi * speed * offsets[:, None] / omegas)


def _read(
    index: TraceIndex, options: TransformOptions, counts: dict[str, int]
) -> Iterator[tuple[Index, Real, float]]:
    """Yield rows of the index, their scaled and windowed samples, and their interval in s.

    Traces that are dead or not finite are 0. At the end, `counts` holds how many those are,
    without the ones that a scale of 0 skips.
    """
    survey, offsets = index.survey, index.survey.trace_offsets()
    if options.window:
        lengths = np.multiply([file.samples for file in index.files], index.time_steps)
        firsts = index.delays - offsets[index.places[:, 1]] / (options.window_speed or np.inf)
        last = np.max(firsts + lengths[index.origins[:, 0]])
        _require_overlap(firsts.min(), last, options.window, f"{index.files[0].path}: ")
    counts |= {"used": 0, "dead": index.dead, "not_finite": 0}
    for rows in _runs(index):
        file = index.origins[rows[0], 0]
        samples, step = index.files[file].traces(index.origins[rows, 1]), index.time_steps[file]
        finite = ((abs(samples) < _HUGE) & (samples != _MARK)).all(axis=1)
        varies = (samples != samples[:, :1]).any(axis=1)
        samples = np.where((finite & varies)[:, None], samples, 0) * index.scales[rows, None]
        if options.window:
            moveout = offsets[index.places[rows, 1]] / (options.window_speed or np.inf)
            times = step * np.arange(samples.shape[1]) + (index.delays[rows] - moveout)[:, None]
            samples *= _taper(times, *options.window)
        live = samples.any(axis=1)
        for name, which in (("used", live), ("dead", finite & ~live), ("not_finite", ~finite)):
            counts[name] += int(np.sum(which & (index.scales[rows] != 0)))
        yield rows, samples, step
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


def _taper(times: Real, start: float, stop: float) -> Real:
    """Return the gain of a window at these times: 0 outside it, and 1 but near its ends."""
    places = (times - start) / (stop - start)
    return np.sin(np.pi / 2 * np.clip(np.minimum(places, 1 - places) / _TAPER, 0, 1)) ** 2


def _require_overlap(first: float, last: float, window: Sequence[float], where: str) -> None:
    """A window in ms, taken as s, holds the whole record in its taper or misses it."""
    start, stop = window
    taper = _TAPER * (stop - start)
    about = f"{where}window: the traces run from {first:.4g} to {last:.4g} s"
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
