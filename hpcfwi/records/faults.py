"""Finding clipped traces, late triggers and reversed geophones."""

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.records.spectrum import filtered
from hpcfwi.survey import Survey
from hpcfwi.survey.gathers import Gathers, delayed, sides

_TOP, _LEVEL = 0.7, 0.02  # of a trace's peak: its highest samples, and the width of a plateau
_FLAT, _FEWEST_FLAT = 0.4, 6  # of those, on the plateau; a sine has an eighth
_LATE = 0.4  # dominant periods, the least error of a trigger that is told from geology
_NEIGHBOURS = 4  # shots


def clipped_traces(samples: Real) -> Mask:
    """Return which traces [..., time] have a flat top, or reach the level of those that have."""
    sizes = abs(samples).reshape(-1, samples.shape[-1])
    peaks, plateaus = sizes.max(axis=1), np.full(len(sizes), np.nan)
    for row in np.flatnonzero(peaks):
        top = sizes[row, sizes[row] > _TOP * peaks[row]]
        flat = np.sum(abs(top - (level := np.median(top))) < _LEVEL * level)
        # Weak traces of integers have plateaus too, of a few counts.
        coarse = len(np.unique(sizes[row])) < 30
        if flat >= max(_FLAT * len(top), _FEWEST_FLAT) and not coarse:
            plateaus[row] = level
    clipped = np.isfinite(plateaus)
    if clipped.sum() > 1:
        level = np.median(plateaus[clipped])
        if np.mean(abs(plateaus[clipped] / level - 1) < 0.05) > 0.7 and peaks.max() < 2 * level:
            clipped = peaks > (1 - _LEVEL) * level
    return clipped.reshape(samples.shape[:-1])


def late_triggers(survey: Survey, picks: Real, dominant: float) -> Real:
    """Return by how many s each shot's arrivals are later than its neighbours'; 0 if hardly.

    `picks` are the traces' first arrivals in s, and `dominant` is the frequency in Hz.
    """
    curves = _arrival_curves(survey, picks)
    lates = np.zeros(len(survey.sources))
    if len(curves) < 3:
        return lates
    shots = np.array([*curves])
    sound = np.ones(len(shots), bool)
    for count in (3 * _NEIGHBOURS, _NEIGHBOURS):
        for shot in shots:
            others = shots[sound & (shots != shot)]
            apart = np.linalg.norm(survey.sources[others] - survey.sources[shot], axis=1)
            gaps = [_gap(curves[shot], curves[k]) for k in others[np.argsort(apart)[:count]]]
            lates[shot] = (
                np.median(known) if len(known := np.compress(np.isfinite(gaps), gaps)) else 0
            )
        sound = abs(lates[shots]) < max(_LATE / dominant, 7 * np.median(abs(lates[shots])))
    lates[shots[sound]] = 0
    return lates


def time_of_shot(survey: Survey, picks: Real) -> float | None:
    """Return when the arrivals leave the sources, in s; None if no receiver is near enough."""
    intercepts = []
    for offsets, times in _arrival_curves(survey, picks).values():
        farther = np.flatnonzero(offsets > offsets[0] + 0.05 * np.ptp(offsets))
        if len(farther) and offsets[0] < 0.06 * offsets[-1]:
            slope = (times[farther[0]] - times[0]) / (offsets[farther[0]] - offsets[0])
            intercepts.append(times[0] - slope * offsets[0])
    return float(np.median(intercepts)) if intercepts else None


def reversed_receivers(gathers: Gathers, picks: Real, dominant: float) -> Mask:
    """Return the receivers whose first swing is mostly the opposite of both their neighbours'."""
    survey, component, step = gathers.survey, gathers.clearest, gathers.step
    width = max(round(0.6 / (dominant * step)), 4)
    votes: list[list[float]] = [[] for _ in survey.receivers]
    for rows in sides(survey, gathers.live[component] & np.isfinite(picks)):
        if len(rows) < 4:
            continue
        traces = filtered(gathers.samples[component, rows], step, 0, 3 * dominant)
        swings = delayed(traces, np.round((gathers.times[0] - picks[rows]) / step), width)
        swings /= np.linalg.norm(swings, axis=1, keepdims=True) + 1e-300
        for k, row in enumerate(rows):
            near = np.argsort(abs(np.arange(len(rows)) - k))[1:5]
            votes[survey.traces[row, 1]].append(float(np.median(swings[near] @ swings[k])))
    usual = np.array([np.quantile(vote, 0.7) if len(vote) > 1 else 0 for vote in votes])
    # Unless most neighbours are alike, the picks are too poor to tell.
    return (usual < -0.5) & (np.median(usual) > 0.6)


def _arrival_curves(survey: Survey, picks: Real) -> dict[int, tuple[Real, Real]]:
    """Return each shot's rising offsets, and the times there."""
    curves, offsets = {}, survey.trace_offsets()
    for shot in range(len(survey.sources)):
        rows = np.r_[survey.rows(range(shot, shot + 1))]
        rows = rows[np.isfinite(picks[rows])]
        if len(rows := rows[np.argsort(offsets[rows], kind="stable")]) >= 4:
            curves[shot] = offsets[rows], picks[rows]
    return curves


def _gap(one: tuple[Real, Real], other: tuple[Real, Real]) -> float:
    """Return how much later one curve is, at the nearest of the offsets that both have."""
    shared = np.flatnonzero((one[0] >= other[0][0]) & (one[0] <= other[0][-1]))
    shared = shared[: max(len(shared) // 3, 4)]
    gaps = one[1][shared] - np.interp(one[0][shared], *other)
    return float(np.median(gaps)) if len(shared) >= 4 else np.nan
