"""The command line: arguments, logging and exit status."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TextIO

from tqdm import tqdm

import hpcfwi
from hpcfwi.commands.example import listing
from hpcfwi.errors import WriteError
from hpcfwi.hpc import signals
from hpcfwi.hpc.communicator import launched_rank

_ERROR, _BAD_INPUT, _JUDGED_FAILED, _STOPPED = 1, 2, 3, 75


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _run(argv)
    finally:
        for stream in (sys.stdout, sys.stderr):
            _drop_unwritten(stream)


def _run(argv: Sequence[str] | None) -> int:
    arguments = vars(_parser().parse_args(argv))
    command = arguments.pop("command")
    if command in ("model", "invert", "attributes", "example"):
        signals.catch()
    speaks = launched_rank() == 0
    log = logging.getLogger("hpcfwi")
    log.handlers, log.propagate = [_Console()], False
    log.setLevel(logging.INFO)
    try:
        if command == "example" and arguments["name"] is None:
            outcome = listing()
        else:
            outcome = getattr(hpcfwi, "import_data" if command == "import" else command)(
                **arguments
            )
    except (hpcfwi.InputError, WriteError) as error:
        if speaks:
            _say(f"hpcfwi: error: {error}", sys.stderr)
        return _ERROR if isinstance(error, WriteError) else _BAD_INPUT
    except hpcfwi.Stopped as reason:
        if speaks:
            _say(f"hpcfwi: {reason}. {_how_to_go_on(arguments)}", sys.stderr)
        return _STOPPED
    except MemoryError as error:
        _say(f"hpcfwi: error: out of memory. {error}".rstrip(), sys.stderr)
        return _ERROR
    except KeyboardInterrupt:
        _say("hpcfwi: interrupted", sys.stderr)
        return _ERROR
    if _has_failed(outcome):
        return _JUDGED_FAILED
    # Here the text is all the result.
    return _ERROR if isinstance(outcome, str) and speaks and _say(outcome, sys.stdout) else 0


def _has_failed(outcome: object) -> bool:
    """An example that compares inversions may show that some fail. It fails if all of them do."""
    parts = outcome.values() if isinstance(outcome, dict) else [outcome]
    results = [part for part in parts if isinstance(part, hpcfwi.Result)]
    return bool(results) and all(result.has_failed for result in results)


def _how_to_go_on(arguments: dict[str, Any]) -> str:
    if "resume" not in arguments:
        return "It keeps no checkpoints: run it again."
    return f"Give --resume{' in place of --overwrite' if arguments['overwrite'] else ''} to go on."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hpcfwi",
        description="Seismic waveform inversion for porosity, clay and saturation.",
        epilog="Each command runs as it is, or under mpiexec or srun.",
    )
    parser.add_argument("--version", action="version", version=f"hpcfwi {hpcfwi.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=about, description=about, allow_abbrev=False)

    model = command("model", "compute synthetic data, to DIR/data.h5")
    invert = command("invert", "invert waveforms, to DIR/result.h5")
    attributes = command("attributes", "invert speeds, Q and density, to DIR/estimates.csv")
    well = command("well", "upscale logs and calibrate a rock, to DIR/upscaled.csv and more")
    _import_options(imports := command("import", "read shot records, to DIR/data.h5"))
    start = command("start", "make a starting model from the data alone, and DIR/invert.toml")
    start.add_argument("data", metavar="DATA", help="a data.h5 with seismograms")
    start.add_argument("--picks", metavar="TABLE", help="first arrivals, in place of its own")
    start.add_argument("--sea-floor", metavar="Z", help="its depth in m, or a table of x and z")
    _score_options(score := command("score", "tell how well a model explains some data"))
    export = command("export", "write seismograms or a model as SEG-Y")
    radiation = command("radiation", "draw what each parameter of a rock model scatters")
    sensitivity = command("sensitivity", "draw what each parameter reflects, against the angle")
    dispersion = command("dispersion", "draw the speeds and losses of a rock against frequency")
    check = command("check", "validate a config; show unknowns, sampling, memory and ranks")
    example = command("example", "list the examples, or run one to its figures")
    plot = command("plot", "draw the figures of a result")
    command("info", "show versions, MPI and the direct solver in use")
    of_configs = model, invert, attributes, well, radiation, sensitivity, dispersion
    for reader in (*of_configs, check, score):
        reader.add_argument("config", metavar="CONFIG", help="a TOML file")
    for writer in (*of_configs, imports, start):
        writer.add_argument("--out", metavar="DIR", required=True, help="the folder for the result")
    example.add_argument("name", metavar="NAME", nargs="?")
    example.add_argument("--out", metavar="DIR", help="the folder for the result (default: NAME)")
    export.add_argument("source", metavar="SOURCE", help="a folder with a result, or a config")
    export.add_argument("--out", metavar="DIR", help="the folder for the files (default: SOURCE's)")
    export.add_argument(
        "--allow-failed", action="store_true", help="export a result that was judged failed"
    )
    for writer in (*of_configs, example, imports, export, start):
        writer.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    for writer in (model, invert, attributes, example):
        writer.add_argument(
            "--resume", action="store_true", help="go on from the checkpoints, if any"
        )
    for writer in (invert, imports):
        writer.add_argument(
            "--dense",
            action="store_true",
            help="write arrays by source and receiver, however empty",
        )
    plot.add_argument("folder", metavar="DIR", help="holds the result of another command")
    return parser


def _score_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--result", metavar="DIR", help="score its model, in place of the config's")
    parser.add_argument("--data", metavar="DATA", help="a data.h5, in place of the config's")
    parser.add_argument("--picks", metavar="TABLE", help="first arrivals to compare with too")
    parser.add_argument(
        "--frequencies", metavar="HZ", type=float, nargs="+", help="default: the bands'"
    )
    parser.add_argument("--shots", metavar="NUMBER", type=int, nargs="+", help="default: all")


def _import_options(parser: argparse.ArgumentParser) -> None:
    def option(name: str, values: str, about: str, kind: type = float, **more: Any) -> None:
        words = tuple(values.split())
        more |= {"metavar": words, "nargs": len(words)} if len(words) > 1 else {"metavar": values}
        parser.add_argument(f"--{name}", type=kind, help=about, default=argparse.SUPPRESS, **more)

    parser.add_argument("files", metavar="FILE", nargs="+", help="SEG-Y, SU, SEG-2 or text")
    option(
        "component",
        "NAME",
        "ux, uz, vx, vz, p, strain or strain_rate; may be repeated",
        str,
        action="append",
        required=True,
    )
    option("frequencies", "HZ", "at which to take spectra (default: keep the traces)", nargs="+")
    option("damping", "RATE", "multiply the traces by exp(-RATE t); in 1/s")
    option("source-kind", "KIND", "force_x, force_z, explosion or pressure", str)
    option("gauge-length", "M", "of a fibre's channels")
    option("flip", "NAME", "reverse this component's sign; z points down", str, action="append")
    option("interleaved", "NAME", "the components of successive traces", str, nargs="+")
    parser.add_argument(
        "--ignore-polarity", action="store_true", help="do not apply the header's polarity"
    )
    option("vertical", "WHERE", "elevation, depth, y-up or y-down: what the headers hold", str)
    option("byte-order", "ORDER", "big or little, in place of the one found", str)
    option("sample-format", "FORMAT", "ibm, ieee, int16 or int32, in place of the header's", str)
    option("time-step", "SECONDS", "in place of the header's")
    option("length-unit", "UNIT", "m or ft, in place of the header's", str)
    option("geometry", "TABLE", "source_x, source_z, receiver_x, receiver_z of each trace", str)
    option("sources", "TABLE", "x and elevation of each shot, in the order of the records", str)
    option("receivers", "TABLE", "x and elevation of each channel, or of each station", str)
    option("topography", "TABLE", "x and elevation of the ground", str)
    option("line", "X0 Y0 X1 Y1", "on the map, in m: x runs from the first point to the second")
    option("datum", "M", "the elevation at which z is 0")
    option("snap", "M", "round the receivers' x to multiples of this")
    option("window", "START END", "keep only these times, in s after the shot")
    option("window-speed", "M/S", "delay the window by offset / speed")
    option("min-offset", "M", "leave out nearer traces")
    option("max-offset", "M", "leave out farther traces")
    option("line-source", "M/S", "turn point into line sources, for waves of this speed")
    option("spreading", "WAVES", "do so for the waves: offset, direct or reflected", str)
    option("delay", "SECONDS", "the time of the first sample; negative before the shot")
    option("shift", "SHOT SECONDS", "make a shot later; may be repeated", action="append")
    option("skip-shots", "NUMBER", "mask these shots, counted from 1", int, nargs="+")
    option("skip-receivers", "NUMBER", "mask these receivers, counted from 1", int, nargs="+")
    parser.add_argument(
        "--as-recorded", action="store_true", help="do not look for faults, and do not stack"
    )


class _Console(logging.Handler):
    """A log that cannot be written, as on a full disk, must not end the work."""

    has_failed = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            _say(f"Warning: {record.getMessage()}", sys.stderr)
        elif (error := _say(record.getMessage(), sys.stdout)) and not self.has_failed:
            self.has_failed = True
            _say(f"Warning: the log cannot be written ({error.strerror}). Going on.", sys.stderr)


def _say(text: str, stream: TextIO) -> OSError | None:
    """Write above the progress bar, and at once: a batch log must not lag. Return any failure."""
    # A name may have letters that the stream's encoding lacks.
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), stream)
        stream.flush()
    except OSError as error:
        return error
    return None


def _drop_unwritten(stream: TextIO) -> None:
    """Python would try to write it once more as it exits, and then change the exit status."""
    try:
        stream.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
