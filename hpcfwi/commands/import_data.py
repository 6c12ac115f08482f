"""hpcfwi import"""

import json
import logging
from collections.abc import Sequence
from os import PathLike

import numpy as np

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.config.importing import ImportOptions
from hpcfwi.config.load import plain, validate
from hpcfwi.errors import InputError
from hpcfwi.hpc.communicator import world
from hpcfwi.hpc.run import count
from hpcfwi.io.data_file import write_data
from hpcfwi.io.output import Output
from hpcfwi.io.trace_index import TraceIndex, catalogue
from hpcfwi.survey import Data
from hpcfwi.survey.wavelet import spectra

log = logging.getLogger(__name__)

_TAPER = 0.05  # of a window's length, at each end
_MOST_TRACES = 1000  # that are read at once
File = str | PathLike[str]


def import_data(
    files: File | Sequence[File],
    out: File | None = None,
    *,
    component: str | Sequence[str],
    frequencies: Sequence[float],
    damping: float = 0.0,
    source_kind: str | None = None,
    flip: Sequence[str] = (),
    byte_order: str | None = None,
    sample_format: str | None = None,
    time_step: float | None = None,
    length_unit: str | None = None,
    geometry: File | None = None,
    line: Sequence[float] | None = None,
    datum: float = 0.0,
    snap: float = 0.001,
    window: Sequence[float] | None = None,
    window_speed: float | None = None,
    min_offset: float = 0.0,
    max_offset: float | None = None,
    line_source: float | None = None,
    overwrite: bool = False,
) -> Data:
    """Turn SEG-Y or SU shot records into spectra, and write `out`/data.h5 if `out` is given.

    The arguments are the options of `hpcfwi import`; see docs/import.md.
    """
    given = plain(
        {key: value for key, value in locals().items() if key in ImportOptions.model_fields}
    )
    for key in ("files", "component", "flip"):
        given[key] = [given[key]] if isinstance(given[key], str) else given[key]

    def task() -> Data:
        options, output = validate(ImportOptions, given), Output.of(out, overwrite, resume=False)
        traces = catalogue(options)
        if output:
            output.reserve("data.h5")
        data, counts = _transform(traces, options)
        if output:
            notes = {"traces": counts} | ({"line": traces.line._asdict()} if traces.line else {})
            write_data(output.folder / "data.h5", data, json.dumps(given, indent=1), notes)
            output.wrote("data.h5")
        return data

    with world().abort_on_error():
        return world().from_root(task)


def _transform(traces: TraceIndex, options: ImportOptions) -> tuple[Data, dict[str, int]]:
    survey, frequencies = traces.survey, np.array(options.frequencies)
    values = np.zeros((len(frequencies), *survey.shape), complex)
    recorded, offsets = np.zeros(survey.shape, bool), survey.offsets()
    counts = {"used": 0, "dead": traces.dead, "not_finite": 0}
    for rows in _runs(traces):
        file, (components, shots, receivers) = traces.origins[rows[0], 0], traces.places[rows].T
        samples = traces.files[file].traces(traces.origins[rows, 1])
        finite = np.isfinite(samples).all(axis=1)
        samples = np.where(finite[:, None], samples, 0).astype(float)
        times = traces.time_steps[file] * np.arange(samples.shape[1])
        own, live = _spectra(
            samples, times, traces.delays[rows], offsets[shots, receivers], options
        )
        values[:, components, shots, receivers], recorded[components, shots, receivers] = (
            own.T,
            live,
        )
        for name, which in (("used", live), ("dead", finite & ~live), ("not_finite", ~finite)):
            counts[name] += int(which.sum())
    if not counts["used"]:
        where = f" in the window, {options.window} s" if options.window else ""
        raise InputError(f"{options.files[0]}: no trace holds a finite signal{where}.")
    values[:, np.isin(survey.components, options.flip)] *= -1
    x, z = np.r_[survey.sources, survey.receivers].T
    log.info(
        f"{count(counts['used'], 'trace')} of {count(len(survey.sources), 'shot')} at"
        f" {count(len(survey.receivers), 'receiver')}; x from {x.min():.10g} to {x.max():.10g} m,"
        f" z from {z.min():.10g} to {z.max():.10g} m"
    )
    if counts["dead"] or counts["not_finite"]:
        log.warning(
            f"Masked {counts['dead']:,} dead and {counts['not_finite']:,} non-finite traces."
        )
    return Data(survey, frequencies, values, recorded, options.damping), counts


def _runs(traces: TraceIndex) -> list[Index]:
    """Rows of the catalogue that lie together in one file."""
    starts = np.flatnonzero(np.diff(traces.origins[:, 0])) + 1
    rows = np.arange(len(traces.origins))
    return np.split(rows, np.union1d(starts, rows[_MOST_TRACES::_MOST_TRACES]).astype(int))


def _spectra(
    samples: Real, times: Real, delays: Real, offsets: Real, options: ImportOptions
) -> tuple[Complex, Mask]:
    """[trace, frequency], and which traces hold a signal."""
    omegas = 2 * np.pi * np.array(options.frequencies) + 1j * options.damping
    if options.window:
        (start, stop), shifts = options.window, delays - offsets / (options.window_speed or np.inf)
        places = (times + shifts[:, None] - start) / (stop - start)
        samples *= np.sin(np.pi / 2 * np.clip(np.minimum(places, 1 - places) / _TAPER, 0, 1)) ** 2
    values = spectra(samples, times, omegas) * np.exp(1j * np.outer(delays, omegas))
    if options.line_source:
        # The far field of a line source over that of a point source, in a uniform medium.
        values *= np.sqrt(2j * np.pi * options.line_source * offsets[:, None] / omegas)
    return values, np.count_nonzero(samples, axis=1) > 0
