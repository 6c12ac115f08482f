"""Where the stations of traces lie on the line, however the headers were filled."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from hpcfwi.arrays import BoolArray, FloatArray, Index
from hpcfwi.errors import InputError, counted, error_context
from hpcfwi.io.record_files import RecordFile
from hpcfwi.io.segy import Headers, TraceFile
from hpcfwi.io.station_tables import Stations, read_stations
from hpcfwi.io.tables import read_columns
from hpcfwi.survey.geometry import MapLine, distinct, ranks_in_gathers
from hpcfwi.units import FOOT

log = logging.getLogger(__name__)

#: What holds the vertical: the elevations; those fields, but with depths in them; or y.
Vertical = Literal["elevation", "depth", "y-up", "y-down"]
_COLUMNS = dict.fromkeys(("source_x", "source_z", "receiver_x", "receiver_z"), "m")
_REMEDY = f"Give --geometry, a table of {', '.join(_COLUMNS)}; or --sources and --receivers."
_TABLES = "Give --sources and --receivers, tables of x and elevation."
_ENDS = "sources", "receivers"
_FAR = 50_000  # m from the map's origin, beyond which a station at (0, 0) has no position


@dataclass(frozen=True)
class PositionOptions:
    """The options of these names of `hpcfwi import`."""

    length_unit: str | None
    vertical: Vertical | None
    line: Sequence[float] | None
    datum: float
    sources: str | None
    receivers: str | None
    topography: str | None


def from_table(path: Path, count: int) -> FloatArray:
    """Return source x and z and receiver x and z in m, (count, 4)."""
    with error_context("geometry:"):
        positions = read_columns(path, _COLUMNS)
        if len(positions) != count:
            raise InputError(f"{path} has {len(positions):,} rows, for {count:,} traces.")
    return positions


def from_headers(
    files: list[RecordFile],
    headers: list[Headers],
    components: Index,
    wanted: BoolArray,
    options: PositionOptions,
) -> tuple[FloatArray, MapLine]:
    """Return the same of the `wanted` traces, with NaN for those that have none; and the line.

    Tables of stations take the place of the headers. `components` is -1 for what is no receiver.
    """
    of_files = np.split(wanted, np.cumsum([file.count for file in files])[:-1])
    points, tabled = np.zeros((wanted.sum(), 2, 3)), options.sources and options.receivers
    if not tabled:
        each = zip(files, headers, of_files, strict=True)
        points = np.concatenate([_on_map(f, h, w, options) for f, h, w in each if w.any()])
    for end, path in enumerate((options.sources, options.receivers)):
        if path:
            with error_context(f"{_ENDS[end]}:"):
                stations = read_stations(Path(path))
                rows = _rows(stations, end, files, headers, components)
                points[:, end] = stations.points[rows[wanted]]
                if not tabled:
                    _require_one_frame(stations.path, points)
    unstated = [f.path for f, header in zip(files, headers, strict=True) if not header.length_unit]
    if unstated and not (options.length_unit or tabled):
        log.warning(f"{unstated[0]} states no unit of length: taken as m. See --length-unit.")
    placed = _placed(files[0].path, points)
    return _on_line(files[0], points, placed, options)


def are_station_numbers(headers: list[Headers]) -> bool:
    """Return whether the receivers' locations are whole numbers that rise as their stations' do."""
    numbers, places = _stated_stations(headers, 1)
    if not (np.isfinite(numbers).all() and np.all(places % 1 == 0) and np.ptp(places) > 0):
        return False
    # The odd channel may be wrong.
    return bool(np.mean(places - numbers == np.median(places - numbers)) > 0.9)


def _stated_stations(headers: list[Headers], end: int) -> tuple[FloatArray, FloatArray]:
    """Return each trace's number of a station, and its first coordinate; NaN if unstated."""
    numbers, places = [], []
    for header in headers:
        unknown = np.full(len(header.codes), np.nan)
        numbers.append(unknown if header.stations is None else header.stations[:, end])
        x = (header.sources, header.receivers)[end][:, 0]
        places.append(x if header.located[end] else unknown)
    return np.concatenate(numbers), np.concatenate(places)


def _rows(
    stations: Stations, end: int, files: list[RecordFile], headers: list[Headers], components: Index
) -> Index:
    """Return each trace's row in a table of sources (`end` 0) or of receivers (1)."""
    origins = np.repeat(np.arange(len(files)), [file.count for file in files])
    records = np.concatenate([header.records for header in headers])
    in_order, count, used = np.zeros(len(origins), int), len(stations.points), components >= 0
    for component in np.unique(components[used]):
        (chosen,) = np.nonzero(components == component)
        gathers = distinct(np.column_stack([origins[chosen], records[chosen]]))[1]
        in_order[chosen] = ranks_in_gathers(gathers) if end else gathers
    stated = [names for names in _stated_stations(headers, end) if np.isfinite(names[used]).all()]
    rolls = end and any(len(np.unique(names[used])) > in_order.max() + 1 for names in stated[:1])
    if in_order.max() + 1 == count:
        if rolls:
            log.warning(
                f"{stations.path} has a row for each channel, as for a fixed spread, but by their"
                " headers the receivers move. If they do, give a numbered row for each station."
            )
        if not end:
            _warn_of_order(stations.path, files)
        return in_order
    if stations.numbers is not None and len(np.unique(stations.numbers)) == count:
        order = np.argsort(stations.numbers)
        for names in stated:
            if np.isin(names[used], stations.numbers).all() and np.ptp(names[used]) > 0:
                return order[
                    np.searchsorted(stations.numbers[order], np.where(used, names, -np.inf))
                ]
    raise InputError(
        f"{stations.path} has {counted(count, 'row')}, but the records have"
        f" {counted(int(in_order.max()) + 1, 'channel' if end else 'shot')}. Give a row for each"
        f"{'' if end else ', repeated blows too'}; or a column 'station' with all the stations that"
        " the headers name."
    )


def _warn_of_order(table: Path, files: list[RecordFile]) -> None:
    """A shell puts 10.dat before 2.dat."""
    names = [file.path.name for file in files]
    by_number = sorted(names, key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(20), name))
    if names == sorted(names) != by_number:
        first = next(k for k, name in enumerate(names) if name != by_number[k])
        log.warning(
            f"The rows of {table} go with the files in the order given, in which {names[first]}"
            f" comes before {by_number[first]}."
        )


def _require_one_frame(table: Path, points: FloatArray) -> None:
    """A table on a map does not go with headers that count along the line."""
    if (apart := np.linalg.norm(points[:, 0, :2] - points[:, 1, :2], axis=1).min()) > _FAR:
        raise InputError(
            f"{table} puts its stations {apart / 1000:.0f} km from those of the headers. {_TABLES}"
        )


def _on_line(
    first: RecordFile, points: FloatArray, placed: BoolArray, options: PositionOptions
) -> tuple[FloatArray, MapLine]:
    stations = points[placed].reshape(-1, 3)
    ends = np.reshape(options.line or [], (-1, 2))
    line = MapLine.through(ends[0], ends[1]) if len(ends) else MapLine.fit(stations[:, :2])
    x, aside = line.project(stations[:, :2])
    if options.line or line.direction[1]:
        east, north = line.origin
        log.info(
            f"x runs from ({east:.10g}, {north:.10g}) m on the map, at an azimuth of"
            f" {np.degrees(np.arctan2(*line.direction)):.2f} degrees"
        )
    if aside.max() > 0.01 * np.ptp(x):
        log.warning(
            f"Stations lie up to {aside.max():.4g} m beside the line, and are moved onto it."
        )
    # Programs that model in 2D mostly write SU, and their stations seldom lie on one line.
    suspect = first.is_su or aside.max() > 1e-4 * np.ptp(x) + 1
    level = not stations[:, 2].any() and np.ptp(stations[:, 1]) > 0
    if suspect and level and not (options.vertical or options.line):
        log.warning(
            f"{first.path}: all elevations are 0 while y varies, and y is taken for the map's"
            " north. If it is the vertical, as 2D modelling programs write it, give --vertical y-up"
            " or y-down."
        )
    if options.topography:
        with error_context("topography:"):
            stations[:, 2] += _ground(
                read_stations(Path(options.topography), is_profile=True), line, x, stations
            )
    positions = np.full((len(points), 4), np.nan)
    positions[placed] = np.column_stack([x, options.datum - stations[:, 2]]).reshape(-1, 4)
    return positions, line


def _ground(table: Stations, line: MapLine, x: FloatArray, stations: FloatArray) -> FloatArray:
    """Return the elevations at these x. A table without y gives places along the line."""
    along = line.project(table.points[:, :2])[0] if table.points[:, 1].any() else table.points[:, 0]
    if stations[:, 2].max() > 0:
        raise InputError("the stations have elevations already.")
    beyond = max(along.min() - x.min(), x.max() - along.max())
    about = f"{table.path} runs from x = {along.min():g} to {along.max():g} m, and stations lie"
    if beyond > 0.25 * np.ptp(x):
        raise InputError(f"{about} {beyond:g} m beyond that.")
    if beyond > 0.02 * np.ptp(x):
        log.warning(f"{about} up to {beyond:g} m beyond that. The ground is taken as level there.")
    return np.interp(x, np.sort(along), table.points[np.argsort(along), 2])


def _on_map(
    file: RecordFile, header: Headers, chosen: BoolArray, options: PositionOptions
) -> FloatArray:
    """Return x, y and the elevation in m, [trace, source or receiver, coordinate]."""
    path, tables = file.path, (options.sources, options.receivers)
    if lacking := [_ENDS[k] for k in (0, 1) if not (header.located[k] or tables[k])]:
        raise InputError(
            f"{path}: its headers hold no positions of the {' or the '.join(lacking)}. Give"
            f" {' and '.join(f'--{end}' for end in lacking)}, with x and the elevation of each."
        )
    if header.length_unit == "angle":
        raise InputError(f"{path}: its coordinates are angles, not lengths. {_REMEDY}")
    points = np.stack([header.sources[chosen], header.receivers[chosen]], axis=1)
    depths = header.source_depths[chosen]
    if not (points.any() or depths.any() or options.receivers):
        remedy = _REMEDY if isinstance(file, TraceFile) else _TABLES
        raise InputError(f"{path}: its headers hold no positions. {remedy}")
    if not any(tables):
        _require_both_ends(path, points, header.offsets[chosen], header.records[chosen])
    vertical = options.vertical or _vertical(path, points, depths)
    if vertical in ("y-up", "y-down"):
        points[..., 2], points[..., 1] = points[..., 1] * (1 if vertical == "y-up" else -1), 0
    else:
        points[..., 2] *= -1 if vertical == "depth" else 1
        # The two fields may be rounded differently.
        twice = (points[:, 0, 2] < 0) & np.isclose(points[:, 0, 2], -depths, 0.02, 0.5)
        if 2 * np.sum(twice & (depths > 0)) > np.sum(depths > 0):
            log.warning(
                f"{path}: each source's elevation is minus its depth, as some modelling programs"
                " write them. The depth is counted once."
            )
            points[twice, 0, 2] = 0
        points[:, 0, 2] -= depths
    _compare_with_offsets(path, points, header.offsets[chosen])
    return points * (FOOT if (options.length_unit or header.length_unit) == "ft" else 1)


def _vertical(path: Path, points: FloatArray, depths: FloatArray) -> Vertical:
    (_, source_y, surface), (_, receiver_y, height) = np.moveaxis(points, 0, -1)
    if height.any() and np.array_equal(receiver_y, height) and np.array_equal(source_y, depths):
        log.warning(
            f"{path}: y equals the receivers' elevation and the sources' depth, so it is taken for"
            " the depth, as 2D modelling programs write it. See --vertical."
        )
        return "y-down"
    if height.min() > 0 and not surface.any():
        log.warning(
            f"{path}: the receivers' elevations are positive, while the surface at the sources is"
            " at 0. That puts the receivers in the air. If those are depths, give --vertical depth."
        )
    return "elevation"


def _compare_with_offsets(path: Path, points: FloatArray, offsets: FloatArray) -> None:
    """A scalar that is missing shows in the offsets. Some programs scale those as well."""
    apart, stated = points[:, 1] - points[:, 0], offsets != 0
    if not (stated.any() and points[:, 0].any() and points[:, 1].any()):
        return
    usual = np.median(abs(offsets[stated]))
    level, slant = (np.median(np.linalg.norm(apart[stated, :k], axis=1)) for k in (2, 3))
    fits = [
        0.7 * level * scale - 1 <= usual <= 1.4 * slant * scale + 1 for scale in 10 ** np.arange(5)
    ]
    if not any(fits):
        log.warning(
            f"{path}: by their coordinates the stations are typically {level:.6g} apart, but the"
            f" offsets (byte 37) are {usual:.6g}. The coordinates are used. Is their scalar (byte"
            f" 71) missing? {_REMEDY}"
        )


def _require_both_ends(
    path: Path, points: FloatArray, offsets: FloatArray, records: FloatArray
) -> None:
    """All sources, or all receivers, may lie at the origin; but not if the rest contradicts it."""
    for end, name in enumerate(("source", "receiver")):
        others = np.linalg.norm(points[:, 1 - end, :2], axis=1)
        if points[:, end, :2].any() or not others.any():
            continue
        if others.min() > _FAR:
            raise InputError(f"{path}: its headers hold no {name} positions. {_REMEDY}")
        # One record has one source, and so its traces differ in their receivers.
        one_record = end == 1 and records.any() and not np.ptp(records) and np.ptp(others) > 0
        if one_record or (offsets.any() and not np.allclose(abs(offsets), others, 0.05, 1)):
            log.warning(
                f"{path}: every {name} lies at (0, 0), which its records or offsets contradict."
                f" Its headers may hold no {name} positions. {_REMEDY}"
            )


def _placed(path: Path, points: FloatArray) -> BoolArray:
    """Return which traces have positions. On a real map, (0, 0) stands for none."""
    distances = np.linalg.norm(points[..., :2], axis=2)
    if not distances.any() or distances[distances > 0].min() < _FAR:
        return np.ones(len(points), bool)
    if not (placed := distances.all(axis=1)).any():
        raise InputError(f"{path}: no trace has the positions of both its stations. {_REMEDY}")
    if not placed.all():
        log.warning(
            f"{counted(int(np.sum(~placed)), 'trace')} with a station at (0, 0), far from all the"
            " others, had no position and are left out."
        )
    return placed
