"""From an index of shot records to their data, by the steps that the options ask for."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import Index
from hpcfwi.errors import InputError, error_context
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.segy import TraceFile
from hpcfwi.io.shot_records import TransformOptions, read_gathers, transform, windowed
from hpcfwi.io.trace_index import TraceIndex
from hpcfwi.records.mending import Known, mended
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.records.spreading import USUAL_SPEED, Spreading, as_line_sources
from hpcfwi.survey import Data

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordOptions(TransformOptions):
    """The options of these names of `hpcfwi import`."""

    spreading: Spreading | None
    delay: float | None
    shift: Sequence[Sequence[float]]
    skip_shots: Sequence[int]
    skip_receivers: Sequence[int]
    as_recorded: bool


def read_records(index: TraceIndex, options: RecordOptions) -> tuple[Data, Tree]:
    """Return the data, and the notes that their file keeps."""
    header_delay = float(np.median(index.delays)) if options.delay is None else None
    index = _as_told(index, options)
    if index.numbered:
        log.warning(
            f"{index.files[0].path}: the receivers' locations count as their stations do, and are"
            " taken as lengths. Unless the geophones are that far apart, give --sources and"
            " --receivers."
        )
    standard = all(isinstance(file, TraceFile) for file in index.files)
    if options.frequencies and standard and not options.spreading:
        data, counts = transform(index, options)
        return data, {"traces": counts}
    # A window counts from the shot, whose time is known only once the triggers are.
    gathers, counts = read_gathers(index, replace(options, window=None))
    notes: Tree = {}
    if not options.as_recorded:
        timed = [int(shot) - 1 for shot, _ in options.shift]
        known = Known(header_delay, timed, index.numbered, from_recorder=not standard)
        with error_context(f"{index.files[0].path}:"):
            gathers, notes["mended"] = mended(gathers, known)
    if options.window:
        gathers = windowed(gathers, options.window, options.window_speed)
    spectrum = Spectrum.of(gathers)
    log.info("The usable band is {:.3g} to {:.3g} Hz".format(*spectrum.usable))
    if converted := bool(options.spreading or options.line_source):
        kind, speed = options.spreading or "offset", options.line_source or USUAL_SPEED
        gathers = as_line_sources(gathers, kind, speed, spectrum.dominant)
    notes["traces"] = counts | {"clipped": int(gathers.clipped.sum())}
    lines = all(isinstance(file, TraceFile) and file.has_line_sources for file in index.files)
    if options.frequencies:
        data = gathers.as_data(0.0, point_sources=not (converted or lines))
        return data.at(options.frequencies, options.damping), notes
    return gathers.as_data(options.damping, point_sources=not (converted or lines)), notes


def _as_told(index: TraceIndex, options: RecordOptions) -> TraceIndex:
    """Return the index with the user's times, and with a scale of 0 in what is skipped."""
    shots, receivers = index.survey.traces[index.places[:, 1]].T
    delays = index.delays.copy() if options.delay is None else 0 * index.delays + options.delay
    for shot, seconds in options.shift:
        delays[_among("shift", [shot], shots)] += seconds
    length = max(f.samples * step for f, step in zip(index.files, index.time_steps, strict=True))
    latest = int(abs(index.delays).argmax())
    file = index.files[index.origins[latest, 0]]
    if (
        options.delay is None
        and not isinstance(file, TraceFile)
        and abs(index.delays[latest]) > length
    ):
        raise InputError(
            f"{file.path} states a delay of {index.delays[latest]:g} s, but the records last"
            f" {length:g} s. Is that in ms? Give --delay, in s."
        )
    for name, times in (("delay", [options.delay or 0]), ("shift", [s for _, s in options.shift])):
        if (largest := max(map(abs, times), default=0)) > length:
            raise InputError(
                f"{name} is {largest:g} s, but the records last {length:g} s. Give it in s, not ms."
            )
    skipped = _among("skip_shots", options.skip_shots, shots)
    skipped |= _among("skip_receivers", options.skip_receivers, receivers)
    if skipped.all():
        raise InputError("skip_shots and skip_receivers leave no trace.")
    return replace(index, delays=delays, scales=index.scales * ~skipped)


def _among(name: str, numbers: Sequence[float], places: Index) -> Index:
    for number in (number for number in numbers if number - 1 not in places):
        raise InputError(f"{name}: there is no number {number:g}, only 1 to {places.max() + 1}.")
    return np.isin(places + 1, numbers)
