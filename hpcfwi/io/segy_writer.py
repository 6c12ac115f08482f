"""Writing seismograms and models as SEG-Y revision 1: big-endian IEEE floats, in metres."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import segyio
from segyio import BinField, TraceField

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.files import whole_or_absent
from hpcfwi.io.segy import LINE_SOURCES
from hpcfwi.survey import Data
from hpcfwi.survey.survey import SENSOR_CODES, TRACE_UNITS
from hpcfwi.version import __version__

_LARGEST = 2**15 - 1  # of the sample count and the interval, which some programs read as signed
_Trace = tuple[dict[int, int], Real]


def write_seismograms(path: Path, data: Data, component: str) -> None:
    """Shot by shot, each a field record."""
    assert data.times is not None
    survey, interval = data.survey, 1e6 * (data.times[1] - data.times[0])
    if abs(interval - round(interval)) > 1e-6 or interval > _LARGEST:
        raise InputError(
            f"{path}: SEG-Y needs a time step of 1 to {_LARGEST:,} whole microseconds, not"
            f" {interval:.7g}."
        )
    scale = _scale(np.r_[survey.sources, survey.receivers])
    sources, receivers = (
        np.round(scale * (at if survey.dimensions == 3 else np.insert(at, 1, 0, axis=1))).astype(
            int
        )
        for at in (survey.sources, survey.receivers)
    )
    recorded = data.trace_recorded[survey.components.index(component)]

    delay = 1e3 * data.times[0]  # ms
    if not (fitting := [s for s in (1, 10, 100, 1000) if abs(s * delay) <= _LARGEST]):
        raise InputError(f"{path}: SEG-Y cannot hold a first sample at {data.times[0]:g} s.")
    # Many programs ignore the scalar of times, so it is 1 wherever that is exact.
    per_ms = min(fitting, key=lambda s: round(abs(delay - round(s * delay) / s), 6))

    def traces() -> Iterator[_Trace]:
        for shot, (source_x, source_y, source_z) in enumerate(sources.tolist()):
            rows = survey.rows(range(shot, shot + 1))
            live, gather = recorded[rows], data.shot_gather(component, shot)
            for k, samples in zip(survey.traces[rows, 1][live].tolist(), gather[live], strict=True):
                x, y, z = receivers[k].tolist()
                offset = math.copysign(math.hypot(x - source_x, y - source_y), x - source_x)
                header = {
                    TraceField.FieldRecord: shot + 1,
                    TraceField.TraceNumber: k + 1,
                    TraceField.TraceIdentificationCode: SENSOR_CODES[component],
                    TraceField.offset: round(offset / scale),
                    TraceField.SourceX: source_x,
                    TraceField.SourceDepth: source_z,
                    TraceField.SourceY: source_y,
                    TraceField.GroupX: x,
                    TraceField.GroupY: y,
                    TraceField.ReceiverGroupElevation: -z,
                    TraceField.ElevationScalar: -scale,
                    TraceField.SourceGroupScalar: -scale,
                    TraceField.DelayRecordingTime: round(per_ms * delay),
                    TraceField.ScalarTraceHeader: -per_ms if per_ms > 1 else 1,
                }
                yield header, samples

    about = [f"{component} in {TRACE_UNITS[component]}; z points down, from elevation 0"]
    about += [LINE_SOURCES] if survey.dimensions == 2 and not data.point_sources else []
    _write(path, traces(), int(recorded.sum()), len(data.times), round(interval), about)


def write_section(path: Path, values: Real, z: Real, x: Real, title: str) -> None:
    """One trace for each x. The sample interval is in mm, or 0 if that does not fit."""
    scale, spacing = _scale(x), z[1] - z[0]
    columns = np.round(scale * x).astype(int).tolist()
    headers = (
        {TraceField.CDP: k, TraceField.SourceGroupScalar: -scale}
        | dict.fromkeys((TraceField.CDP_X, TraceField.SourceX, TraceField.GroupX), column)
        for k, column in enumerate(columns, 1)
    )
    about = [title, f"First sample at x = {x[0]:.10g} m, z = {z[0]:.10g} m; every {spacing:.10g} m"]
    interval = round(1e3 * spacing) if 1e3 * spacing <= _LARGEST else 0
    _write(path, zip(headers, values.T, strict=True), len(x), len(z), interval, about)


def _scale(positions: Real) -> int:
    """The finest that keeps them within four bytes."""
    return next((s for s in (1000, 100, 10) if s * abs(positions).max() < 2**31 - 1), 1)


def _write(
    path: Path, traces: Iterable[_Trace], count: int, samples: int, interval: int, about: list[str]
) -> None:
    if samples > _LARGEST:
        raise InputError(f"{path}: SEG-Y holds {_LARGEST:,} samples a trace, not {samples:,}.")
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(samples), count
    # segyio would write any other character as several bytes, and shift the lines below it.
    about = [line.encode("ascii", "replace").decode()[:76] for line in about]
    lines = dict(enumerate([f"Written by hpcfwi {__version__}", *about], 1))
    shared = {TraceField.TRACE_SAMPLE_COUNT: samples, TraceField.TRACE_SAMPLE_INTERVAL: interval}
    with whole_or_absent(path) as partial, segyio.create(str(partial), spec) as file:
        file.text[0] = segyio.tools.create_text_header(
            lines | {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
        )
        file.bin.update(
            {
                BinField.Traces: 0,
                BinField.AuxTraces: 0,
                BinField.Interval: interval,
                BinField.IntervalOriginal: interval,
                BinField.MeasurementSystem: 1,
                BinField.SEGYRevision: 1,
                BinField.TraceFlag: 1,
            }
        )
        for k, (header, values) in enumerate(traces):
            numbered = {TraceField.TRACE_SEQUENCE_LINE: k + 1, TraceField.CoordinateUnits: 1}
            file.header[k] = header | shared | numbered
            file.trace[k] = np.ascontiguousarray(values, np.float32)
