"""Finding clipped and dead traces, late triggers, reversed geophones and misplaced shots.

A sound record must pass untouched. So each test asks for what neither geology nor geometry can do.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.survey import Survey
from hpcfwi.survey.gathers import Gathers, sides

#: A shot's rising offsets in m, and its times there in s.
Curve = tuple[Real, Real]

_TOP, _LEVEL = 0.7, 0.02  # of a trace's peak: its highest samples, and the width of a plateau
_FLAT, _FEWEST_FLAT = 0.4, 6  # of those, on the plateau; a sine has an eighth
_LOWEST_LIMIT = 0.1  # of the highest peak of all; a rounded plateau below it is chance
_STEADY, _TRANSIENT = 6.0, 40.0  # the loudest stretch's power over the median one's
_STRETCHES, _ODD_SIZE = 16, 5.0  # of a trace; and the ratio of its RMS to its neighbours'
_FAINT, _AROUND = 50.0, 9  # that ratio, for a trace that is dead whatever it holds; neighbours
_LATE = 0.4  # dominant periods, the least error of a trigger that is told from geology
_CLEAR = 12.0  # a peak over the mean size of the noise; noise alone has about half that
_NEIGHBOURS = 4  # shots
_NEAR, _FAR = slice(7), slice(-7, None)  # of the traces of a shot, by rising offset
_OPPOSITE, _ALIKE, _LONGEST_RUN = -0.4, 0.6, 3  # cosines of a phase; receivers


def is_surface_line(survey: Survey) -> bool:
    """Return whether all stations lie along one gentle curve, as on land, and not in wells."""
    points = np.unique(np.r_[survey.sources, survey.receivers][:, [0, -1]], axis=0)
    along, down = abs(np.diff(points, axis=0)).T
    return len(points) > 2 and bool(np.all(down <= along + np.ptp(points[:, 0]) / len(points) / 2))


def clipped_traces(samples: Real) -> Mask:
    """Return which traces [..., time] have a flat top, or reach the level of those that have."""
    traces = samples.reshape(-1, samples.shape[-1])
    peaks = abs(traces).max(axis=1)
    plateaus = np.array([_plateau(trace, _LOWEST_LIMIT * peaks.max()) for trace in traces])
    clipped = np.isfinite(plateaus)
    if clipped.sum() > 1:
        level = np.median(plateaus[clipped])
        shared = np.mean(abs(plateaus[clipped] / level - 1) < 0.05) > 0.7
        reaching = peaks > (1 - _LEVEL) * level
        # Traces that were scaled to one peak all reach it.
        if shared and peaks.max() < 2 * level and reaching.sum() < 0.9 * np.count_nonzero(peaks):
            clipped |= reaching
    return clipped.reshape(samples.shape[:-1])


def noise_traces(gathers: Gathers) -> Mask:
    """Return the traces of geophones that are not connected, or that record only hum.

    They are far weaker than those at like offsets; or of an odd size, and steady where those hold
    waves. Only on a surface line does the offset tell how strong a trace should be.
    """
    survey, noise = gathers.survey, np.zeros_like(gathers.live)
    offsets, has_trend = survey.trace_offsets(), is_surface_line(survey) and not survey.has_fibre
    for component, live in enumerate(gathers.live):
        for rows in _shots(survey, live, offsets):
            if len(rows) < _AROUND:
                continue
            traces = gathers.samples[component, rows]
            powers = np.array([part.var(axis=1) for part in np.array_split(traces, _STRETCHES, 1)])
            sizes, loudest, typical = traces.std(axis=1), powers.max(axis=0), np.median(powers, 0)
            firsts = np.clip(np.arange(len(rows)) - _AROUND // 2, 0, len(rows) - _AROUND)
            around = firsts[:, None] + np.arange(_AROUND)
            usual = np.sort(sizes[around])[:, _AROUND // 3]
            # Beside the source, a trace may be far stronger than the next.
            loud = (sizes > usual * _ODD_SIZE) & (np.arange(len(rows)) >= 2)
            steady = (loud | (sizes < usual / _ODD_SIZE)) & (loudest < _STEADY * typical)
            faint = (sizes < usual / _FAINT) & has_trend
            among_waves = (loudest > _TRANSIENT * typical)[around].mean(axis=1) > 0.5
            noise[component, rows] = among_waves & (faint | steady)
    # Right above a source, the horizontal motion is 0.
    noise &= survey.sources[survey.traces[:, 0], 0] != survey.receivers[survey.traces[:, 1], 0]
    return noise & ~gathers.clipped


def misplaced_shots(gathers: Gathers) -> Index:
    """Return the shots on a surface line whose strongest traces are far from their source."""
    survey, component, misplaced = gathers.survey, gathers.clearest, []
    offsets, peaks = survey.trace_offsets(), np.ptp(gathers.samples[component], axis=1)
    for rows in _shots(survey, gathers.live[component], offsets):
        if len(rows) < 8:
            continue
        by_place = rows[np.argsort(survey.receivers[survey.traces[rows, 1], 0])]
        smooth = median_filter(peaks[by_place], 3, mode="mirror")
        far = offsets[by_place[smooth.argmax()]] > offsets[rows[5]]
        if far and peaks[rows[:3]].max() < smooth.max() / 3:
            misplaced.append(survey.traces[rows[0], 0])
    return np.array(misplaced, int)


def late_triggers(gathers: Gathers, picks: Real, dominant: float) -> Real:
    """Return by how many s each shot is later than its neighbours; 0 unless its trigger was wrong.

    `picks` are the traces' first arrivals in s, and `dominant` is the frequency in Hz. A trigger
    delays all offsets alike, and the strongest waves as much as the first.
    """
    survey, lates = gathers.survey, np.zeros(len(gathers.survey.sources))
    if len(curves := _curves(survey, picks)) < 3:
        return lates
    shots = np.array([*curves])

    def nearest(shot: int, among: Index, count: int) -> Index:
        others = among[among != shot]
        apart = np.linalg.norm(survey.sources[others] - survey.sources[shot], axis=1)
        return others[np.argsort(apart, kind="stable")[:count]]

    sound = shots
    for count in (3 * _NEIGHBOURS, _NEIGHBOURS):
        for shot in shots:
            lates[shot] = _delay(curves, shot, nearest(shot, sound, count), _NEAR)
        sizes = abs(lates[shots])
        sound = shots[sizes < max(_LATE / dominant, 4 * np.median(sizes))]
    lates[sound] = 0
    if not lates.any():
        return lates
    strongest = _curves(survey, np.where(np.isfinite(picks), _times_of_energy(gathers), np.nan))
    zero = time_of_shot(survey, picks - lates[survey.traces[:, 0]]) or max(gathers.times[0], 0)
    for shot in np.flatnonzero(lates).tolist():
        others, late = nearest(shot, sound, _NEIGHBOURS), lates[shot]
        # Far traces may show their first arrivals poorly, or their strong waves.
        far = (_delay(times, shot, others, _FAR) for times in (curves, strongest))
        steady = min(abs(delay - late) for delay in far) < 0.35 * abs(late)
        whole = _delay(strongest, shot, others, _NEAR) / late > 0.5
        # Slow ground delays a wave in proportion to the time that it has travelled.
        travelled = curves[shot][1][0] - late - zero
        lates[shot] *= steady and whole and abs(late) > 0.6 * travelled
    return lates


def time_of_shot(survey: Survey, picks: Real) -> float | None:
    """Return when the arrivals leave the sources, in s; None if no receiver is near enough."""
    intercepts = []
    for offsets, times in _curves(survey, picks).values():
        farther = np.flatnonzero(offsets > offsets[0] + 0.05 * np.ptp(offsets))
        if len(farther) and offsets[0] < 0.06 * offsets[-1]:
            slope = (times[farther[0]] - times[0]) / (offsets[farther[0]] - offsets[0])
            intercepts.append(times[0] - slope * offsets[0])
    return float(np.median(intercepts)) if intercepts else None


def reversed_receivers(gathers: Gathers, band: tuple[float, float]) -> Mask:
    """Return which receivers are reversed, (n_components, n_receivers). `band` is in Hz.

    From one receiver to the next, the phase at each frequency steps by much the same angle, even
    if the waves are aliased. On both sides of a reversed one, the step is half a turn off.
    """
    reverse = np.zeros((len(gathers.live), len(gathers.survey.receivers)), bool)
    for component, marks in enumerate(reverse):
        likeness = _likeness_of_steps(gathers, component, band)
        if not (known := np.isfinite(likeness)).any() or np.median(likeness[known]) < _ALIKE:
            continue
        flips = np.flatnonzero(likeness < _OPPOSITE).tolist()
        while flips:
            first = flips.pop(0)
            if flips and flips[0] - first <= _LONGEST_RUN:
                marks[first + 1 : flips.pop(0) + 1] = True
            elif first in (0, len(likeness) - 1):
                marks[first and -1] = True
    return reverse


def _plateau(trace: Real, lowest: float) -> float:
    """Return the size of a trace's flat top, or NaN. Under `lowest` it must be quite flat."""
    sizes = abs(trace)
    if not (peak := sizes.max()):
        return np.nan
    is_top = sizes > _TOP * peak
    level = float(np.median(sizes[is_top]))
    flat, highest = abs(sizes - level) < _LEVEL * level, sizes == peak
    # An analogue stage rounds its limit, and a filter rings about it. A converter just stops.
    rounded = np.sum(flat[1:] & flat[:-1] & (trace[1:] * trace[:-1] > 0))
    is_rounded = rounded >= max(0.7 * _FLAT * is_top.sum(), _FEWEST_FLAT - 1)
    is_rounded = is_rounded and flat.sum() >= _FLAT * is_top.sum() and level >= lowest
    (cut,) = np.nonzero(highest[2:] & (trace[2:] == trace[1:-1]) & (trace[2:] == trace[:-2]))
    if not (is_rounded or len(cut)):
        return np.nan
    # Not the few counts of a weak trace of integers, a constant bias, or a lasting displacement.
    values = np.unique(trace)
    if len(values) < 30 or abs(np.median(trace)) > 0.5 * level or is_top[-len(trace) // 8 :].all():
        return np.nan
    if is_rounded:
        return level
    is_sharp = peak - sizes[max(cut[0] - 1, 0)] > 8 * np.diff(values).min()
    return float(peak) if is_sharp else np.nan


def _shots(survey: Survey, chosen: Mask, offsets: Real) -> list[Index]:
    """Return each shot's chosen traces, by rising offset."""
    order = np.lexsort((offsets, survey.traces[:, 0]))
    order = order[chosen[order]]
    return np.split(order, np.flatnonzero(np.diff(survey.traces[order, 0])) + 1)


def _curves(survey: Survey, times: Real) -> dict[int, Curve]:
    """Return those of the shots that have a time on most of their traces."""
    offsets, counts = survey.trace_offsets(), np.bincount(survey.traces[:, 0])
    return {
        int(survey.traces[rows[0], 0]): (offsets[rows], times[rows])
        for rows in _shots(survey, np.isfinite(times), offsets)
        if len(rows) >= 4 and 2 * len(rows) >= counts[survey.traces[rows[0], 0]]
    }


def _delay(curves: dict[int, Curve], shot: int, others: Index, part: slice) -> float:
    """Return how much later a shot is than the others, on a part of the offsets that they share."""
    if shot not in curves:
        return 0.0
    (offsets, times), delays = curves[shot], []
    for other in (curves[k] for k in others if k in curves):
        shared = np.flatnonzero((offsets >= other[0][0]) & (offsets <= other[0][-1]))
        if len(shared) >= 4:
            gaps = times[shared[part]] - np.interp(offsets[shared[part]], *other)
            delays.append(np.median(gaps))
    return float(np.median(delays)) if delays else 0.0


def _times_of_energy(gathers: Gathers) -> Real:
    """Return when each trace's strong waves begin, in s; NaN if none stand clear of the noise."""
    traces = gathers.samples[gathers.clearest]
    sizes = abs(traces - np.median(traces, axis=1, keepdims=True))
    peaks, stretches = sizes.max(axis=1), np.array_split(sizes, _STRETCHES, axis=1)
    noise = np.quantile([part.mean(axis=1) for part in stretches], 0.2, axis=0)
    times = gathers.times[np.argmax(sizes >= 0.5 * peaks[:, None], axis=1)]
    return np.where(peaks > _CLEAR * noise, times, np.nan)


def _likeness_of_steps(gathers: Gathers, component: int, band: tuple[float, float]) -> Real:
    """Return how like its neighbours the step of phase is from each receiver to the next.

    It is a cosine that most shots stay under, or NaN where fewer than two shots tell.
    """
    survey, offsets = gathers.survey, gathers.survey.trace_offsets()
    frequencies = fft.rfftfreq(len(gathers.times), gathers.step)
    in_band = (frequencies >= band[0]) & (frequencies <= band[1])
    votes: list[list[float]] = [[] for _ in survey.receivers[1:]]
    for rows in sides(survey, gathers.live[component]):
        if len(rows) < 7 or in_band.sum() < 3:
            continue
        spectra = fft.rfft(gathers.samples[component, rows])[:, in_band]
        steps = spectra[1:] * spectra[:-1].conj()
        steps /= abs(steps) + 1e-300
        receivers, gaps = survey.traces[rows, 1], np.diff(offsets[rows])
        regular = (abs(np.diff(receivers)) == 1) & (
            abs(gaps - np.median(gaps)) < 0.2 * np.median(gaps)
        )
        for k in np.flatnonzero(regular).tolist():
            near = [
                j for j in range(max(k - 4, 0), min(k + 5, len(steps))) if j != k and regular[j]
            ]
            # The next step shares a receiver, and with it a fault.
            if len(near := [j for j in near if abs(j - k) > 1]) >= 2:
                usual = steps[near].mean(axis=0)
                weights = abs(usual)
                cosine = np.sum(weights * (steps[k] * usual.conj()).real) / (
                    weights @ weights + 1e-300
                )
                votes[min(receivers[k : k + 2])].append(float(cosine))
    return np.array([np.quantile(vote, 0.7) if len(vote) > 1 else np.nan for vote in votes])
