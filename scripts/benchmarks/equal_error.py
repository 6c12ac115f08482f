"""The model error against the CPU time, of hpcfwi and of the time-domain code Deepwave.

    python scripts/benchmarks/equal_error.py --peer PYTHON --out DIR [--cases window streamer]

PYTHON is an interpreter that has deepwave 0.0.27, its fastest release. Each code has one core. Both
invert the window of marmousi_window.py from its smooth start, from 2.5 to 8 Hz with 5 % noise: once
with geophones on the sea floor, and once with a streamer of 3 km. hpcfwi has its defaults but for
the effort, an unknown wavelet, and data from a finer mesh. It needs HPCFWI_DATA.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from time import process_time

import numpy as np
from _shared import make_parser, tiny_marine
from matplotlib.figure import Figure

import hpcfwi as hf

sys.path.append(str(Path(__file__).parents[1]))
import marmousi_window as window

EFFORTS = {"window": ["quick", "normal", "thorough"], "streamer": ["quick", "normal"]}
SECONDS = {"window": 480, "streamer": 240}  # that Deepwave gets

#: Rows of CPU seconds, and E of vp and of vs.
Curve = np.ndarray


@dataclass
class Case:
    truth: hf.EarthModel
    start: hf.EarthModel
    survey: hf.Survey
    scored: np.ndarray
    frequencies: list[float]

    def errors(self, model) -> list[float]:
        gaps = [
            [(m[n] - self.truth[n])[self.scored] for n in ("vp", "vs")] for m in (model, self.start)
        ]
        return np.divide(*np.linalg.norm(gaps, axis=2)).tolist()


def window_case(name: str) -> Case:
    survey = window.SURVEY
    if name == "streamer":
        shots = window.SHOTS[4:]
        spreads = [[[x - at, 20.0] for at in range(100, min(x, 3000) + 1, 40)] for x, _ in shots]
        survey = hf.Survey.from_spreads(shots, spreads, "pressure", "p")
    truth = window.read("marine")
    scored = np.zeros(truth.grid.shape, bool)
    scored[window.SCORED] = True
    return Case(truth, window.read("smooth2"), survey, scored, window.FREQUENCIES)


def tiny_case(_: str) -> Case:
    setup = hf.read_config(tiny_marine())
    truth = setup.model.replace(
        vp=setup.model["vp"] + 50 * setup.model.cells.rock, vs=1.02 * setup.model["vs"]
    )
    return Case(truth, setup.model, setup.survey, truth.cells.rock, [8.0])


def ours(case: Case, data: hf.Data, effort: str) -> Curve:
    """The last row is that of the whole run, with its verdict."""
    rows, began = [], process_time()

    def note(model) -> None:
        rows.append([process_time() - began, *case.errors(model)])

    options = {"estimate_source": True, "effort": effort, "callback": lambda it: note(it.model)}
    note(hf.run_inversion(case.start, data, **options).model)
    return np.array(rows)


def peers(case: Case, python: str, seconds: float, path: Path) -> Curve:
    survey = case.survey
    receivers = survey.receivers
    if not survey.is_full:
        receivers = np.full((len(survey.sources), np.diff(survey.trace_starts).max(), 2), np.nan)
        for shot, spread in enumerate(receivers):
            rows = survey.traces[survey.traces[:, 0] == shot, 1]
            spread[: len(rows)] = survey.receivers[rows]
    models = {n: [*getattr(case, n).with_sea().values()] for n in ("truth", "start")}
    stations = {"sources": survey.sources, "receivers": receivers}
    np.savez(path, **models, **stations, scored=case.scored, is_fixed=survey.is_full)
    words = [python, Path(__file__).with_name("_deepwave_peer.py"), path, str(seconds)]
    done = subprocess.run(words, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    return np.array([json.loads(line) for line in done.stdout.splitlines()])


def time_to(curve: Curve, error: float, columns: slice) -> str:
    reached = curve[curve[:, columns].max(axis=1) <= error, 0]
    return f"{reached[0]:.0f}" if len(reached) else f"over {curve[-1, 0]:.0f}"


def report(name: str, curves: dict[str, Curve]) -> None:
    """Hydrophones say little of vs, so a streamer is judged by vp alone."""
    columns = np.s_[1:2] if name == "streamer" else np.s_[1:]
    errors = (0.8, 0.7, 0.6) if name == "streamer" else (0.6, 0.5, 0.45)
    print(f"| {name} | {' | '.join(f'seconds to E = {e}' for e in errors)} | in all | final E |")
    print("|---" * 6 + "|")
    for title, curve in curves.items():
        times, (seconds, vp, vs) = (time_to(curve, e, columns) for e in errors), curve[-1]
        print(f"| {title} | {' | '.join(times)} | {seconds:.0f} | {vp:.3f}, {vs:.3f} |")
    print(flush=True)


def draw(results: dict[str, dict[str, Curve]], path: Path) -> None:
    figure = Figure((5.5 * len(results), 4), layout="constrained")
    (axes,) = figure.subplots(1, len(results), squeeze=False)
    for axis, (name, curves) in zip(axes, results.items(), strict=True):
        for title, curve in curves.items():
            colour = "black" if title == "Deepwave" else None
            axis.semilogx(curve[:, 0], curve[:, 1], label=title, color=colour)
        axis.set(title=name, xlabel="CPU seconds", ylabel="E of vp")
        axis.legend()
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--peer", metavar="PYTHON", help="without it, Deepwave is left out")
    parser.add_argument("--seconds", type=float, help="that Deepwave gets; by default, the case's")
    parser.add_argument("--cases", nargs="+", choices=["window", "streamer"])
    parser.add_argument("--efforts", nargs="*", help="by default, the case's")
    parser.add_argument("--out", type=Path, help="keep the data and the figure here")
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch)
        for name in options.cases or ["window", "streamer"][: 1 if options.tiny else 2]:
            case = (tiny_case if options.tiny else window_case)(name)
            data = window.observed(case.truth, out / f"{name}.h5", case.survey, case.frequencies)
            efforts = EFFORTS[name][: 2 if options.tiny else None]
            efforts = efforts if options.efforts is None else options.efforts
            curves = {f"hpcfwi, {e}": ours(case, data, e) for e in efforts}
            if options.peer:
                seconds = options.seconds or SECONDS[name]
                curves["Deepwave"] = peers(case, options.peer, seconds, out / f"{name}.npz")
            report(name, results.setdefault(name, curves))
        draw(results, out / "equal-error.png")


if __name__ == "__main__":
    main()
