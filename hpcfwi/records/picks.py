"""Picking first arrivals.

An arrival is where a trace's energy rises far above all that came before. On each side of a shot,
the line along which that rise is greatest in sum is found by dynamic programming, which bridges
noisy traces. Each pick is then moved to the onset by Akaike's criterion (Maeda 1985).
"""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from hpcfwi.arrays import Index, Real
from hpcfwi.records.spectrum import filtered
from hpcfwi.survey import Survey
from hpcfwi.survey.gathers import Gathers, sides

# In dominant periods: the window of the rising energy, and that of the onset before and after.
_RISE, _BEFORE, _AFTER = 0.35, 0.6, 0.45
_CUT = 8  # dominant frequencies, above which lie the air wave and noise
_FLOOR = 0.004  # of a trace's peak, below which nothing counts as an arrival
_SLOWEST = 80.0  # m/s
_STEPS_PER_PERIOD = 24
_LEAST_RISE = 3.0  # in energy


def pick_arrivals(gathers: Gathers, dominant: float, expected: Real | None = None) -> Real:
    """Return each trace's first arrival in s, or NaN. `dominant` is the frequency in Hz.

    If times are `expected`, the onsets are looked for near those.
    """
    survey, component = gathers.survey, gathers.clearest
    period, offsets = 1 / (dominant * gathers.step), survey.trace_offsets()
    every, picks = max(int(period / _STEPS_PER_PERIOD), 1), np.full(len(offsets), np.nan)
    for rows in sides(survey, gathers.live[component]):
        traces = filtered(gathers.samples[component, rows], gathers.step, 0, _CUT * dominant)
        traces /= abs(traces).max(axis=1, keepdims=True) + 1e-300
        rises = _rises(traces, period)[:, ::every]
        reach = np.diff(offsets[rows]) / (_SLOWEST * gathers.step * every)
        if expected is None:
            line = _best_line(rises, reach, period / every)
        else:
            places = (expected[rows] - gathers.times[0]) / (gathers.step * every)
            line = np.clip(places.round().astype(int), 0, rises.shape[1] - 1)
        for row, trace, rise, place in zip(rows, traces, rises, line, strict=True):
            onset = _onset(trace, place * every, period)
            if rise[min(onset // every, len(rise) - 1)] > np.log(_LEAST_RISE):
                picks[row] = gathers.times[onset]
    return picks


def reciprocal_errors(survey: Survey, picks: Real) -> Real:
    """Return by how many s the picks differ whose sources and receivers have changed places."""
    known = np.flatnonzero(np.isfinite(picks))
    source, receiver = survey.traces[known].T
    ends = np.column_stack([survey.sources[source, 0], survey.receivers[receiver, 0]])
    apart, other = KDTree(ends).query(ends[:, ::-1])
    paired = (apart < 0.01 * abs(ends[:, 0] - ends[:, 1])) & (ends[:, 0] < ends[:, 1])
    return abs(picks[known[paired]] - picks[known[other[paired]]])


def _rises(traces: Real, period: float) -> Real:
    """Return the logarithm of the energy just after each sample, over the most before it."""
    count, width = traces.shape[1], max(round(_RISE * period), 2)
    sums = np.cumsum(np.pad(traces**2, [(0, 0), (1, width)]), axis=1)
    after = (sums[:, width : count + width] - sums[:, :count]) / width
    starts = np.maximum(np.arange(count) - round(3 * period), 0)
    before = (sums[:, :count] - sums[:, starts]) / np.maximum(np.arange(count) - starts, 1)
    # At the record's start, the noise is still unknown. A quiet stretch stands in for it.
    quiet = np.quantile(after, 0.3, axis=1, keepdims=True)
    before = np.where(np.arange(count) < period, np.maximum(before, quiet), before)
    return np.log((after + _FLOOR**2) / (before + _FLOOR**2))


def _best_line(scores: Real, reach: Real, period: float) -> Index:
    """From trace to trace, it may come a little earlier, or later by up to `reach` samples."""
    count, early = scores.shape[1], max(round(period / 10), 1)
    # Of two events that are alike, the earlier wins.
    scores = scores - 0.25 * np.arange(count) / period
    totals, lates = [scores[0]], np.clip(np.ceil(reach).astype(int), early, count)
    for score, late in zip(scores[1:], lates, strict=True):
        size = early + late + 1
        best = maximum_filter1d(totals[-1], size, origin=late - size // 2, mode="nearest")
        totals.append(score + best)
    line = [int(totals[-1].argmax())]
    for total, late in zip(totals[-2::-1], lates[::-1], strict=True):
        first = max(line[-1] - late, 0)
        line.append(first + int(total[first : line[-1] + early + 1].argmax()))
    return np.array(line[::-1])


def _onset(trace: Real, guess: int, period: float) -> int:
    """Return the sample that best divides a window into two parts of steady variance."""
    first = max(guess - round(_BEFORE * period), 0)
    window = trace[first : guess + max(round(_AFTER * period), 3)]
    if len(window) < 6:
        return guess
    window = window - np.median(window[: max(len(window) // 3, 1)])
    counts, sums = np.arange(1, len(window)), np.cumsum(window**2)
    floor = 1e-3 * sums[-1] / len(window) + 1e-30
    variances = sums[:-1] / counts, (sums[-1] - sums[:-1]) / counts[::-1]
    criterion = counts * np.log(variances[0] + floor) + counts[::-1] * np.log(variances[1] + floor)
    return first + int(criterion.argmin()) + 1
