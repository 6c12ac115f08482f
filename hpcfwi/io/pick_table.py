"""Tables of first arrivals."""

from pathlib import Path

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError
from hpcfwi.io.columns import Column
from hpcfwi.io.tables import read_numbers, read_table, write_columns
from hpcfwi.survey import Survey

_BY_NUMBER, _BY_PLACE = ("shot", "receiver", "time"), ("source_x", "receiver_x", "time")
_SLOWEST = 20.0  # m/s


def read_picks(path: Path, survey: Survey) -> Real:
    """Return each trace's time in s, or NaN.

    The columns are shot, receiver and time, with numbers from 1; or source_x and receiver_x in place
    of the first two. Without a header they are the first three of the former.
    """
    table = read_table(path, [*_BY_NUMBER, *_BY_PLACE])
    found = {n: c for n in (*_BY_NUMBER, *_BY_PLACE) if table and (c := table.find([n]))}
    names = _BY_NUMBER if found.keys() >= {*_BY_NUMBER} or table is None else _BY_PLACE
    if table is None:
        table = read_numbers(path)
        found = {name: Column(k, name, "") for k, name in enumerate(names[: len(table.headings)])}
    if not found.keys() >= {*names}:
        raise InputError(f"{path} needs the columns shot, receiver and time.")
    *ends, times = table.numbers({name: found[name] for name in names}, gaps=True).values()
    times = times * table.scale(found["time"], "s")
    known, places = times > 0, []
    for name, given, stations in zip(names, ends, (survey.sources, survey.receivers), strict=False):
        size = table.scale(found[name], "m") if names == _BY_PLACE else None
        places.append(_stations(path, name, given[known], stations[:, 0], size))
    keys = survey.traces.astype(np.int64) @ [len(survey.receivers), 1]
    by_key = dict(
        zip((places[0] * len(survey.receivers) + places[1]).tolist(), times[known], strict=True)
    )
    picks = np.array([by_key.get(key, np.nan) for key in keys.tolist()])
    if not np.isfinite(picks).any():
        raise InputError(f"{path} has no time for any trace of the data.")
    if (speed := np.nanmedian(survey.trace_offsets() / picks)) < _SLOWEST:
        raise InputError(f"{path}: its times give {speed:.2g} m/s. Name their column 'time (ms)'.")
    return picks


def write_picks(path: Path, survey: Survey, picks: Real) -> None:
    """Write those that are not NaN."""
    shots, receivers = survey.traces[known := np.isfinite(picks)].T
    places = {"source_x": survey.sources[shots, 0], "receiver_x": survey.receivers[receivers, 0]}
    columns = {"shot": shots + 1, "receiver": receivers + 1, "time (s)": np.round(picks[known], 6)}
    write_columns(path, columns | places)


def _stations(path: Path, name: str, given: Real, x: Real, unit: float | None) -> Index:
    """Return the stations' indices, from their numbers, or from places in a `unit` of so many m."""
    if unit:
        nearest = abs(unit * given[:, None] - x).argmin(axis=1)
        wrong = ~(abs(unit * given - x[nearest]) <= 0.01 + 0.25 * np.ptp(x) / len(x))
    else:
        wrong = ~np.isin(given, np.arange(len(x)) + 1)
    if wrong.any():
        raise InputError(f"{path}: the data have no {name} {given[wrong][0]:g}.")
    return nearest if unit else given.astype(int) - 1
