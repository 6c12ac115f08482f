"""What each trace of some files records, and where: all that their headers tell."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.record_files import RecordFile, open_record
from hpcfwi.io.segy import MILLIVOLTS, VOLTS, Headers, TraceFile
from hpcfwi.io.segy_samples import ByteOrder, SampleFormat
from hpcfwi.io.trace_components import DEAD, ComponentOptions, components_of, signs, warn_of_units
from hpcfwi.io.trace_positions import PositionOptions, are_station_numbers, from_headers, from_table
from hpcfwi.survey import Survey
from hpcfwi.survey.geometry import MapLine, distinct, ranks_in_gathers, shots
from hpcfwi.survey.survey import FIBRE_COMPONENTS, MOST_TRACES

log = logging.getLogger(__name__)

_BYTES_PER_TRACE, _MILLIMETRE = 600, 0.001
_LONGEST_STEP = 0.02  # s; no engineering seismograph samples more slowly
_NEW_FIBRE = 20  # usual steps between channels


@dataclass(frozen=True)
class IndexOptions(ComponentOptions, PositionOptions):
    """The options of these names of `hpcfwi import`."""

    frequencies: Sequence[float] | None
    source_kind: str | None
    gauge_length: float | None
    byte_order: ByteOrder | None
    sample_format: SampleFormat | None
    time_step: float | None
    geometry: str | None
    snap: float
    min_offset: float
    max_offset: float | None


@dataclass(frozen=True)
class TraceIndex:
    """The arrays have one row for each trace that is wanted."""

    survey: Survey
    files: list[RecordFile]
    time_steps: list[float]  # s, of each file
    origins: Index  # the file, and the number in it
    places: Index  # the component, and the row of the survey's traces
    delays: Real  # s
    scales: Real  # from the samples to the component, with its sign
    dead: int  # how many more traces the headers mark as dead
    line: MapLine | None
    #: Whether the headers' positions, which are used, look like the numbers of the stations.
    numbered: bool


def index_traces(options: IndexOptions) -> TraceIndex:
    stated = options.byte_order, options.sample_format, options.time_step
    files = [open_record(Path(name), *stated) for name in options.files]
    _require_room(files)
    headers = [file.headers() for file in files]
    time_steps = [_time_step(*pair, options) for pair in zip(files, headers, strict=True)]
    origins = np.vstack(
        [np.c_[np.full(f.count, k), np.arange(f.count)] for k, f in enumerate(files)]
    )
    codes, records, delays, scales, units, measures, water_depths = (
        np.concatenate([getattr(header, name) for header in headers])
        for name in ("codes", "records", "delays", "scales", "units", "measures", "water_depths")
    )
    # In the formats that have no numbers of records, each file is one.
    has_records = np.array([isinstance(file, TraceFile) for file in files])[origins[:, 0]]
    records = np.where(has_records, records, origins[:, 0])
    if VOLTS in units:
        scales[units == MILLIVOLTS] /= 1000
    components, dead = components_of(codes, origins[:, 0], options), np.isin(codes, DEAD)
    wanted = (components >= 0) & ~dead
    if not wanted.any():
        raise InputError(
            f"{files[0].path}: all traces are marked as dead, auxiliary or another sensor's."
        )
    if options.geometry:
        positions, line = from_table(Path(options.geometry), len(codes))[wanted], None
    else:
        positions, line = from_headers(files, headers, components, wanted, options)
    offsets = np.linalg.norm(positions[:, :2] - positions[:, 2:], axis=1)
    within = (offsets >= options.min_offset) & (offsets <= (options.max_offset or np.inf))
    if not within.any():
        raise InputError(
            f"min_offset and max_offset leave no trace: the offsets run from {np.nanmin(offsets):g}"
            f" to {np.nanmax(offsets):g} m."
        )
    kept, positions = np.flatnonzero(wanted)[within], positions[within]
    ranks = ranks_in_gathers(records + 2**32 * origins[:, 0])[kept]
    origins, components = origins[kept], components[kept]
    sources, shot = shots(np.round(positions[:, :2], 3) + 0.0, records[kept], components)
    is_channel = np.isin(options.component, FIBRE_COMPONENTS)[components]
    receivers, receiver, fibres = _receivers(positions[:, 2:], is_channel, ranks, options)
    pairs, trace = np.unique(shot * len(receivers) + receiver, return_inverse=True)
    traces = np.column_stack(np.divmod(pairs, len(receivers)))
    of_fibre: dict[str, Any] = {"gauge_length": options.gauge_length, "fibres": fibres}
    survey = Survey(
        sources, receivers, options.source_kind, options.component, traces=traces, **of_fibre
    )
    places = np.column_stack([components, trace])
    numbered = not (options.geometry or options.receivers) and are_station_numbers(headers)
    _require_single(places, origins, files, positions, numbered)
    warn_of_units(components, measures[kept], options)
    if line and np.all(positions[:, 3] == options.datum) and water_depths[kept].min() > 0:
        log.warning(
            f"{files[0].path} gives the depth of the water at the receivers (byte 65), but no"
            " elevation, so they lie on the sea's surface. Give their depths by --geometry."
        )
    polarities = np.array([header.polarity for header in headers])[origins[:, 0]]
    behind = positions[:, 2] < positions[:, 0]
    scales = scales[kept] * signs(components, polarities, codes[kept], behind, options)
    return TraceIndex(
        survey,
        files,
        time_steps,
        origins,
        places,
        delays[kept],
        scales,
        int(dead.sum()),
        line,
        numbered,
    )


def _receivers(
    positions: Real, is_channel: Mask, ranks: Index, options: IndexOptions
) -> tuple[Real, Index, Index | None]:
    """Return the receivers, that of each trace, and the `fibres` of a survey.

    Geophones are sorted by position. A fibre's channels follow them, in the order of their traces.
    """
    steps = np.array([options.snap, min(options.snap, _MILLIMETRE)])
    # As complex numbers, pairs sort as rows do and several times as fast.
    places = (np.round(steps * np.round(positions / steps), 6) + 0.0) @ [1, 1j]
    receiver = np.zeros(len(places), int)
    geophones, receiver[~is_channel] = np.unique(places[~is_channel], return_inverse=True)
    along = places[is_channel][order := np.argsort(ranks[is_channel], kind="stable")]
    first, numbers = distinct(along[:, None].view(float))
    receiver[np.flatnonzero(is_channel)[order]] = len(geophones) + numbers
    receivers = np.r_[geophones, along[first]][:, None].view(float)
    if not len(first):
        return receivers, receiver, None
    gaps = abs(np.diff(along[first]))
    fibres = np.cumsum(np.r_[False, gaps > _NEW_FIBRE * np.median(gaps if len(gaps) else 0)])
    if fibres[-1]:
        log.info(f"The channels are taken for {fibres[-1] + 1} fibres, with gaps between them")
    return receivers, receiver, np.r_[np.full(len(geophones), -1), fibres]


def _require_room(files: list[RecordFile]) -> None:
    """Told from the files' sizes, before any header is read."""
    total, where = sum(file.count for file in files), f"{files[0].path}:"
    if total > MOST_TRACES:
        raise InputError(f"{where} {total:,} traces in all are more than {MOST_TRACES:,}.")
    require_memory(_BYTES_PER_TRACE * total, f"{where} an index of {total:,} traces")


def _time_step(file: RecordFile, headers: Headers, options: IndexOptions) -> float:
    if file.samples < 2:
        raise InputError(f"{file.path}: its traces have one sample each, which has no spectrum.")
    if options.time_step is None and len(headers.time_steps) != 1:
        stated = " and ".join(f"{step:g} s" for step in sorted(headers.time_steps)) or "none"
        raise InputError(
            f"{file.path}: as its sample interval it states {stated}. Give --time-step, in s."
        )
    step = options.time_step or min(headers.time_steps)
    if not (options.time_step or isinstance(file, TraceFile) or 1e-8 < step < _LONGEST_STEP):
        raise InputError(
            f"{file.path}: as its sample interval it states {step:g} s. Is that in ms? Give"
            " --time-step, in s."
        )
    if options.frequencies and max(options.frequencies) >= 0.5 / step:
        raise InputError(
            f"{file.path}: frequencies: samples every {step:g} s hold less than {0.5 / step:g} Hz,"
            f" not {max(options.frequencies):g}."
        )
    return step


def _require_single(
    places: Index, origins: Index, files: list[RecordFile], positions: Real, numbered: bool
) -> None:
    first, numbers = distinct(places)
    if len(first) < len(places):
        again = np.flatnonzero(first[numbers] != np.arange(len(places)))[0]
        one, other = (
            f"trace {number + 1} of {files[file].path}"
            for file, number in origins[[first[numbers[again]], again]]
        )
        alike = len(np.unique(positions[:, 2:], axis=0)) == 1
        if not isinstance(files[origins[again, 0]], TraceFile):
            cause = " The headers seem to hold station numbers, not metres." if numbered else ""
            raise InputError(
                f"{one} and {other} have the same positions.{cause} Give --sources and --receivers,"
                " tables of x and elevation; or --interleaved, if they are different components."
            )
        raise InputError(
            f"{one} and {other} have the same record, component and positions."
            f"{' The headers hold no receiver positions.' if alike else ''} Give each"
            " --component, their turns by --interleaved, or the right positions by --geometry."
        )
