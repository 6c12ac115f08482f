"""hpcfwi import"""

import json
from collections.abc import Sequence
from os import PathLike

from hpcfwi.commands import command
from hpcfwi.config.importing import ImportOptions
from hpcfwi.config.load import plain, validate
from hpcfwi.io.data_file import require_room_for_dense, write_data
from hpcfwi.io.output import Output
from hpcfwi.io.trace_index import IndexOptions, index_traces
from hpcfwi.records.reading import RecordOptions, read_records
from hpcfwi.survey import Data

File = str | PathLike[str]


@command
def import_data(
    files: File | Sequence[File],
    out: File | None = None,
    *,
    component: str | Sequence[str],
    frequencies: Sequence[float] | None = None,
    damping: float = 0.0,
    source_kind: str | None = None,
    gauge_length: float | None = None,
    interleaved: Sequence[str] | None = None,
    flip: Sequence[str] = (),
    ignore_polarity: bool = False,
    byte_order: str | None = None,
    sample_format: str | None = None,
    time_step: float | None = None,
    length_unit: str | None = None,
    geometry: File | None = None,
    sources: File | None = None,
    receivers: File | None = None,
    topography: File | None = None,
    vertical: str | None = None,
    line: Sequence[float] | None = None,
    datum: float = 0.0,
    snap: float = 0.001,
    window: Sequence[float] | None = None,
    window_speed: float | None = None,
    min_offset: float = 0.0,
    max_offset: float | None = None,
    line_source: float | None = None,
    spreading: str | None = None,
    delay: float | None = None,
    shift: Sequence[Sequence[float]] = (),
    skip_shots: Sequence[int] = (),
    skip_receivers: Sequence[int] = (),
    as_recorded: bool = False,
    overwrite: bool = False,
    dense: bool = False,
) -> Data:
    """Read shot records, and write `out`/data.h5 if `out` is given.

    The arguments are the options of `hpcfwi import`. Lengths are in m, and times in s.

    Parameters
    ----------
    files
        SEG-Y; SU, if named .su; SEG-2; or text with a column for each channel.
    component
        What the traces record: one or more of "ux", "uz", "vx", "vz" and "p"; or a fibre's
        "strain" or "strain_rate".
    frequencies
        The frequencies of the spectra, in Hz. Without them the traces are kept, and their faults
        are found and mended.
    damping
        In 1/s. The spectra are the integrals of u(t) exp((2 pi i frequency - damping) t) dt.
    source_kind
        "force_x", "force_z", "explosion" or "pressure", to be stored for the inversion.
    gauge_length
        Of a fibre, which runs through its channels in the order of the traces.
    interleaved
        The components of successive traces, such as ["vz", "vx", "vy"], if they take turns in a
        file that does not name its sensors.
    flip
        The components that are the opposite of their samples. x points along the line, and z down.
    ignore_polarity
        Whether to take the other components as they are stored, whatever the header states.
    byte_order
        "big" or "little", in place of the one that is found.
    sample_format
        "ibm", "ieee", "int16" or "int32", in place of the header's.
    time_step
        The sample interval in s, in place of the headers'.
    length_unit
        "m" or "ft", in place of the header's.
    geometry
        A table of source_x, source_z, receiver_x and receiver_z for each trace.
    sources
        A table of x and elevation, with a row for each shot.
    receivers
        A table of x and elevation, with a row for each channel.
    topography
        A table of x and elevation along the ground, from which the stations' are interpolated.
    vertical
        Where the headers hold the vertical: "elevation"; "depth", in the fields of the elevations;
        or in y, as "y-up" or "y-down".
    line
        Two points on the map, (x0, y0, x1, y1) in m. x runs from the first to the second.
    datum
        The elevation in m at which z is 0.
    snap
        The receivers' x is rounded to multiples of it. A moving spread does not need this.
    window
        The start and the end of the times to keep, in s after the shot.
    window_speed
        A speed in m/s. The window is delayed by offset / speed.
    min_offset
        Traces at a shorter offset, in m, are left out.
    max_offset
        Traces at a longer offset, in m, are left out.
    line_source
        A speed in m/s, for which point sources are turned into line sources.
    spreading
        The waves that this conversion suits: "offset" for those of that one speed, "direct", or
        "reflected".
    delay
        The time of the first sample in s, in place of the headers'.
    shift
        Pairs of a shot's number and the time in s by which to make it later.
    skip_shots
        The numbers of the shots to mask, from 1.
    skip_receivers
        The numbers of the receivers to mask, from 1.
    as_recorded
        Whether to leave clipped and reversed traces, late triggers and repeated blows as they are.
    overwrite
        Whether to replace an earlier file.
    dense
        Whether the file holds arrays by source and receiver, even where a table of traces would be
        far smaller.
    """
    given = plain(
        {key: value for key, value in locals().items() if key in ImportOptions.model_fields}
    )
    for key in ("files", "component", "flip"):
        given[key] = [given[key]] if isinstance(given[key], str) else given[key]
    options = validate(ImportOptions, given)
    output = Output.of(out, overwrite, resume=False)
    index = index_traces(options.to(IndexOptions))
    if output:
        output.claim("data.h5")
    if output and dense and options.frequencies:
        require_room_for_dense(index.survey, len(options.frequencies))
    data, notes = read_records(index, options.to(RecordOptions))
    if output:
        output.reserve("data.h5")
        notes |= {"line": index.line._asdict()} if index.line else {}
        write_data(output.folder / "data.h5", data, json.dumps(given, indent=1), notes, dense=dense)
        output.wrote("data.h5")
    return data
