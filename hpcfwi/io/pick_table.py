"""Tables of first arrivals."""

from pathlib import Path

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError
from hpcfwi.io.station_tables import read_sgt
from hpcfwi.io.table_writer import write_columns
from hpcfwi.io.tables import read_numbers, read_table
from hpcfwi.survey import Survey
from hpcfwi.survey.geometry import distinct

_BY_NUMBER, _BY_PLACE = ("shot", "receiver", "time"), ("source_x", "receiver_x", "time")
_ALIASES = {
    "shot": ["source", "s"],
    "receiver": ["geophone", "g"],
    "source_x": ["shot_x", "sx"],
    "receiver_x": ["geophone_x", "gx"],
    "time": ["t", "pick", "traveltime"],
}
_SLOWEST = 20.0  # m/s


def read_picks(path: Path, survey: Survey) -> Real:
    """Return each trace's time in s, or NaN.

    The columns are shot, receiver and time, with numbers from 1; or source_x, receiver_x and
    time. Without a header they are the former. A file named .sgt is pyGIMLi's.
    A time that is blank or not positive is no pick.
    """
    columns = _of_sgt(path) if path.suffix.lower() == ".sgt" else _of_table(path)
    times = columns.pop("time")
    known = (times > 0) & (times < 1e9)
    shots, receivers = (
        _stations(path, name, given[known], stations[:, 0])
        for (name, given), stations in zip(
            columns.items(), (survey.sources, survey.receivers), strict=True
        )
    )
    # Blows that were not stacked share a place, and so its picks.
    places = distinct(survey.sources)[1] if "source_x" in columns else range(len(survey.sources))
    pairs = zip(np.take(places, shots).tolist(), receivers.tolist(), strict=True)
    by_pair = dict(zip(pairs, times[known], strict=True))
    picks = np.array([by_pair.get((places[s], r), np.nan) for s, r in survey.traces.tolist()])
    if not np.isfinite(picks).any():
        raise InputError(f"{path} has no time for any trace of the data.")
    if (speed := np.nanmedian(survey.trace_offsets() / np.maximum(picks, 1e-9))) < _SLOWEST:
        raise InputError(f"{path}: its times give {speed:.2g} m/s. Name their column 'time (ms)'.")
    return picks


def write_picks(path: Path, survey: Survey, picks: Real) -> None:
    """Write those that are not NaN."""
    shots, receivers = survey.traces[known := np.isfinite(picks)].T
    places = {"source_x": survey.sources[shots, 0], "receiver_x": survey.receivers[receivers, 0]}
    columns = {"shot": shots + 1, "receiver": receivers + 1, "time (s)": np.round(picks[known], 6)}
    write_columns(path, columns | places)


def _of_table(path: Path) -> dict[str, Real]:
    """Return the two columns that name a trace, and the times, in SI units."""
    table = read_table(path, [name for key, more in _ALIASES.items() for name in (key, *more)])
    found = {n: c for n, more in _ALIASES.items() if table and (c := table.find([n, *more]))}
    # A title may hold one of those words.
    if table is None or len(found) < 2:
        table = read_numbers(path)
        found = dict(zip(_BY_NUMBER, table.by_place().values(), strict=False))
    names = _BY_NUMBER if found.keys() >= {*_BY_NUMBER} else _BY_PLACE
    if not found.keys() >= {*names}:
        raise InputError(
            f"{path} needs the columns shot, receiver and time; or source_x, receiver_x and time."
        )
    columns = table.numbers({name: found[name] for name in names}, gaps=True)
    for name in names[:2]:
        for row in np.flatnonzero(np.isnan(columns[name]) & (columns["time"] > 0)):
            raise InputError(
                f"{path}, line {table.rows[row][0]}: it has a time, but its {name} is blank or is"
                " not a number."
            )
    units = {"time": "s", "source_x": "m", "receiver_x": "m"}
    return {
        name: values.clip(-1e12, 1e12)
        * (table.scale(found[name], units[name]) if name in units else 1)
        for name, values in columns.items()
    }


def _of_sgt(path: Path) -> dict[str, Real]:
    points, picks = read_sgt(path)
    if not picks.keys() >= {"s", "g", "t"}:
        raise InputError(f"{path} holds no picks with the columns s, g and t.")
    ends = np.array([picks["s"], picks["g"]])
    if (wrong := ~np.isin(ends, np.arange(len(points)) + 1)).any():
        raise InputError(f"{path}: a pick names point {ends[wrong][0]:g}, of {len(points)}.")
    times = np.where(picks.get("valid", 1) == 0, np.nan, picks["t"])
    return dict(zip(_BY_PLACE, (*points[ends.astype(int) - 1, 0], times), strict=True))


def _stations(path: Path, name: str, given: Real, x: Real) -> Index:
    """Return the stations' indices, from their numbers or from their places in m."""
    if name in _BY_PLACE:
        order = np.argsort(x)
        nearest = order[np.searchsorted((x[order][1:] + x[order][:-1]) / 2, given)]
        wrong = ~(abs(given - x[nearest]) <= 0.01 + 0.25 * np.ptp(x) / len(x))
    else:
        wrong = ~np.isin(given, np.arange(len(x)) + 1)
    if wrong.any():
        raise InputError(f"{path}: the data have no {name} {given[wrong][0]:g}.")
    return nearest if name in _BY_PLACE else given.astype(int) - 1
