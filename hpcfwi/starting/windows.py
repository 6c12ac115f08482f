"""Dividing a line into windows, and fitting a profile in each over the ranks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.hpc.ranks import Worker, WorkerPool
from hpcfwi.records.amplitudes import rms_by_offset
from hpcfwi.starting.layered_waves import Window
from hpcfwi.starting.profiles import Profile, ProfileProblem
from hpcfwi.survey import Data
from hpcfwi.survey.gathers import sides

_RECEIVERS, _MOST_WINDOWS = 20, 30
_FEWEST_TRACES, _GATHERS = 6, (3, 12)  # of a gather; and the fewest and the most in a window
_SEARCHES = 3  # in each window
_AS_GOOD = 1.05  # the objective of another minimum that the data do not rule out


def windows_of(data: Data, component: int, slowest: float) -> list[Window]:
    """Return them for spectra of a few frequencies. `slowest` is the least vs to try, in m/s."""
    survey, offsets = data.survey, data.survey.trace_offsets()
    if survey.components[component][0] not in "uv":
        return []
    x, places = survey.receivers[survey.traces[:, 1], 0], np.unique(survey.receivers[:, 0])
    size = min(_RECEIVERS, len(places))
    size = len(places) if len(places) < 1.4 * size else size
    count = min(round(2 * (len(places) - size) / size) + 1, _MOST_WINDOWS)
    # Right beside a source, its size and the ground's yielding matter.
    clear = data.trace_recorded[component] & (offsets > 0.6 * np.median(np.diff(places)))
    values, windows = data.trace_values[:, component], []
    for first in np.linspace(0, len(places) - size, count).round().astype(int):
        left, right = places[[first, first + size - 1]]
        gathers = sides(survey, clear & (x >= left) & (x <= right))
        gathers = [rows for rows in gathers if len(rows) >= _FEWEST_TRACES]
        if not (gathers := _nearest(gathers, offsets, right - left)):
            continue
        rows, lengths = np.concatenate(gathers), [len(part) for part in gathers]
        observed = values[:, rows] / _strengths(values[:, rows], offsets[rows], lengths)
        weights = 1 / rms_by_offset(observed, np.array(True), offsets[rows])
        weights /= np.linalg.norm(weights * observed, axis=1, keepdims=True) * len(weights) ** 0.5
        windows.append(
            Window(
                x=float(left + right) / 2,
                frequencies=data.frequencies,
                damping=data.damping,
                offsets=np.round(offsets[rows], 3),
                starts=np.cumsum(lengths) - lengths,
                observed=np.ascontiguousarray(weights * observed),
                weights=weights,
                is_vertical=not survey.components[component].endswith("x"),
                dimensions=3 if data.point_sources else 2,
                slowest=slowest,
                reference_frequency=float(np.median(data.frequencies)),
            )
        )
    return windows


def _nearest(gathers: list[Real], offsets: Real, width: float) -> list[Real]:
    """Return the gathers whose waves have come through little other ground."""
    gathers = sorted(gathers, key=lambda rows: offsets[rows[0]])
    near = max(sum(offsets[rows[0]] < 0.7 * width for rows in gathers), _GATHERS[0])
    places = np.unique(np.linspace(0, min(near, len(gathers)) - 1, _GATHERS[1]).round().astype(int))
    return [gathers[k] for k in places] if gathers else []


def _strengths(values: Real, offsets: Real, lengths: list[int]) -> Real:
    """Return for each trace how strong its blow was, so that all blows have an equal say."""
    ratios = np.mean((abs(values) / rms_by_offset(values, np.array(True), offsets)) ** 2, axis=0)
    parts = np.split(ratios, np.cumsum(lengths)[:-1])
    return np.repeat([np.sqrt(part.mean()) for part in parts], lengths)


#: A problem, and the seed of a search or the unknowns from which to descend.
_Task = tuple[int, ProfileProblem, list[int] | Real]


class _Fitter(Worker):
    def fit(self, tasks: Sequence[_Task]) -> list[Profile]:
        return [
            problem.search(given) if isinstance(given, list) else problem.descend(given)
            for _, problem, given in tasks
        ]


def fit_profiles(problems: list[ProfileProblem], searches: int | None = None) -> list[Profile]:
    """Return the best profile of each. Its covariance also spans the other minima that fit."""
    found: list[list[Profile]] = [[] for _ in problems]

    def best(k: int) -> Profile:
        return min(found[k], key=lambda profile: profile.objective)

    with WorkerPool(_Fitter) as pool:

        def run(tasks: list[_Task]) -> None:
            shares = np.array_split(np.arange(len(tasks)), pool.size)
            done = pool.scatter(_Fitter.fit, [[tasks[k] for k in share] for share in shares])
            for task, profile in zip(tasks, (one for part in done for one in part), strict=True):
                found[task[0]].append(profile)

        searches = searches or max(_SEARCHES, 2 * _SEARCHES // len(problems))
        run([(k, one, [k, seed]) for k, one in enumerate(problems) for seed in range(searches)])
        # A neighbour may have found a minimum that the searches missed.
        pairs = [(k, j) for k in range(len(problems)) for j in (k - 1, k + 1)]
        run([(k, problems[k], best(j).unknowns) for k, j in pairs if 0 <= j < len(problems)])
    return [_widened(best(k), found[k]) for k in range(len(problems))]


def _widened(best: Profile, others: list[Profile]) -> Profile:
    gaps = [p.unknowns - best.unknowns for p in others if p.objective <= _AS_GOOD * best.objective]
    return replace(best, covariance=best.covariance + np.transpose(gaps) @ gaps / len(gaps))
