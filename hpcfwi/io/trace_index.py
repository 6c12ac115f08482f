"""What each trace of some files records, and where: all that their headers tell."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.segy import ByteOrder, Headers, SampleFormat, TraceFile
from hpcfwi.io.tables import read_columns
from hpcfwi.survey import Survey
from hpcfwi.survey.geometry import MapLine, distinct, shots
from hpcfwi.survey.survey import MOST_TRACES, SENSOR_CODES
from hpcfwi.units import FOOT

log = logging.getLogger(__name__)

_DEAD, _AUXILIARY, _SENSORS = (2, 3), range(4, 11), range(11, 18)  # trace identification codes
_BYTES_PER_TRACE, _MILLIMETRE = 500, 0.001
_COLUMNS = dict.fromkeys(("source_x", "source_z", "receiver_x", "receiver_z"), "m")


@dataclass(frozen=True)
class IndexOptions:
    """The options of these names of `hpcfwi import`."""

    files: Sequence[str]
    component: Sequence[str]
    frequencies: Sequence[float]
    source_kind: str | None
    byte_order: ByteOrder | None
    sample_format: SampleFormat | None
    time_step: float | None
    length_unit: str | None
    geometry: str | None
    line: Sequence[float] | None
    datum: float
    snap: float
    min_offset: float
    max_offset: float | None


@dataclass(frozen=True)
class TraceIndex:
    """The arrays have one row for each trace that is wanted."""

    survey: Survey
    files: list[TraceFile]
    time_steps: list[float]  # s, of each file
    origins: Index  # the file, and the number in it
    places: Index  # the component, and the row of the survey's traces
    delays: Real  # s
    dead: int  # how many more traces the headers mark as dead
    line: MapLine | None


def index_traces(options: IndexOptions) -> TraceIndex:
    files = [TraceFile(Path(f), options.byte_order, options.sample_format) for f in options.files]
    _require_room(files)
    headers = [file.headers() for file in files]
    time_steps = [_time_step(*pair, options) for pair in zip(files, headers, strict=True)]
    origins = np.vstack(
        [np.c_[np.full(f.count, k), np.arange(f.count)] for k, f in enumerate(files)]
    )
    codes, records, delays = (
        np.concatenate([getattr(header, name) for header in headers])
        for name in ("codes", "records", "delays")
    )
    components, dead = _components(codes, origins[:, 0], options), np.isin(codes, _DEAD)
    wanted = (components >= 0) & ~dead & ~np.isin(codes, _AUXILIARY)
    if not wanted.any():
        raise InputError(
            f"{files[0].path}: all traces are marked as dead, auxiliary or another sensor's."
        )
    if options.geometry:
        positions, line = _from_table(Path(options.geometry), len(codes))[wanted], None
    else:
        positions, line = _from_headers(files, headers, wanted, options)
    offsets = np.linalg.norm(positions[:, :2] - positions[:, 2:], axis=1)
    within = (offsets >= options.min_offset) & (offsets <= (options.max_offset or np.inf))
    if not within.any():
        raise InputError(
            f"min_offset and max_offset leave no trace: the offsets run from {offsets.min():g} to"
            f" {offsets.max():g} m."
        )
    kept, positions = np.flatnonzero(wanted)[within], positions[within]
    origins, components = origins[kept], components[kept]
    sources, shot = shots(np.round(positions[:, :2], 3) + 0.0, records[kept], components)
    steps = np.array([options.snap, min(options.snap, _MILLIMETRE)])
    snapped = np.round(steps * np.round(positions[:, 2:] / steps), 6) + 0.0
    # As complex numbers, pairs sort as rows do and several times as fast.
    distinct_places, receiver = np.unique(snapped @ [1, 1j], return_inverse=True)
    receivers = np.column_stack([distinct_places.real, distinct_places.imag])
    pairs, trace = np.unique(shot * len(receivers) + receiver, return_inverse=True)
    traces = np.column_stack(np.divmod(pairs, len(receivers)))
    survey = Survey(sources, receivers, options.source_kind, options.component, traces=traces)
    places = np.column_stack([components, trace])
    _require_single(places, origins, files)
    return TraceIndex(
        survey, files, time_steps, origins, places, delays[kept], int(dead.sum()), line
    )


def _require_room(files: list[TraceFile]) -> None:
    """Told from the files' sizes, before any header is read."""
    total, where = sum(file.count for file in files), f"{files[0].path}:"
    if total > MOST_TRACES:
        raise InputError(f"{where} {total:,} traces in all are more than {MOST_TRACES:,}.")
    require_memory(_BYTES_PER_TRACE * total, f"{where} an index of {total:,} traces")


def _time_step(file: TraceFile, headers: Headers, options: IndexOptions) -> float:
    if options.time_step is None and len(headers.time_steps) != 1:
        stated = " and ".join(f"{step:g} s" for step in sorted(headers.time_steps)) or "none"
        raise InputError(
            f"{file.path}: as its sample interval it states {stated}. Give --time-step."
        )
    step = options.time_step or min(headers.time_steps)
    if max(options.frequencies) >= 0.5 / step:
        raise InputError(
            f"{file.path}: frequencies: samples every {step:g} s hold less than {0.5 / step:g} Hz,"
            f" not {max(options.frequencies):g}."
        )
    return step


def _components(codes: Index, files: Index, options: IndexOptions) -> Index:
    """The number of each trace's component, or -1 for one that is not wanted."""
    names, stated = options.component, np.intersect1d(codes, _SENSORS)
    if len(stated) > 1 or (len(stated) and len(names) > 1):
        numbers = np.full(len(codes), -1)
        for k, name in enumerate(names):
            numbers[(matches := codes == SENSOR_CODES[name])] = k
            if not matches.any() or len({SENSOR_CODES[other] for other in names}) < len(names):
                raise InputError(
                    f"{options.files[0]}: the traces name their sensors (codes {stated.tolist()}),"
                    f" but none is that of {name} ({SENSOR_CODES[name]}) alone."
                )
        return numbers
    if len(stated) and stated[0] != SENSOR_CODES[names[0]]:
        log.warning(f"The traces' sensor code is {stated[0]}, not that of {names[0]}.")
    if len(options.files) % len(names):
        raise InputError(
            f"{options.files[0]}: the traces do not name their sensors, so each of the"
            f" {len(names)} components needs the same number of files, in their order."
        )
    return files // (len(options.files) // len(names))


def _from_table(path: Path, count: int) -> Real:
    with error_context("geometry:"):
        positions = read_columns(path, _COLUMNS)
        if len(positions) != count:
            raise InputError(f"{path} has {len(positions):,} rows, for {count:,} traces.")
    return positions


def _from_headers(
    files: list[TraceFile], headers: list[Headers], wanted: Index, options: IndexOptions
) -> tuple[Real, MapLine]:
    """Source x and z, receiver x and z."""
    remedy, parts = f"Give --geometry, a table of {', '.join(_COLUMNS)}.", []
    for file, header in zip(files, headers, strict=True):
        if header.length_unit == "angle":
            raise InputError(f"{file.path}: its coordinates are angles, not lengths. {remedy}")
        if not (header.sources.any() or header.receivers.any()):
            raise InputError(f"{file.path}: its headers hold no positions. {remedy}")
        unit = options.length_unit or header.length_unit
        parts.append(
            np.stack([header.sources, header.receivers], 1) * (FOOT if unit == "ft" else 1)
        )
    unstated = [
        file.path for file, header in zip(files, headers, strict=True) if not header.length_unit
    ]
    if unstated and not options.length_unit:
        log.warning(f"{unstated[0]} states no unit of length: taken as m. See --length-unit.")
    points = np.concatenate(parts)[wanted].reshape(-1, 3)
    ends = np.reshape(options.line or [], (-1, 2))
    line = MapLine.through(ends[0], ends[1]) if len(ends) else MapLine.fit(points[:, :2])
    x, aside = line.project(points[:, :2])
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
    return np.column_stack([x, options.datum - points[:, 2]]).reshape(-1, 4), line


def _require_single(places: Index, origins: Index, files: list[TraceFile]) -> None:
    first, numbers = distinct(places)
    if len(first) < len(places):
        again = np.flatnonzero(first[numbers] != np.arange(len(places)))[0]
        one, other = (
            f"trace {number + 1} of {files[file].path}"
            for file, number in origins[[first[numbers[again]], again]]
        )
        raise InputError(
            f"{one} and {other} have the same record, component and positions. Give each"
            " --component, or the right positions by --geometry."
        )
