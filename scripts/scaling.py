"""A strong or weak scaling study of an inversion: a table, a figure, and a prediction.

It inverts the config's last band on 1, 2, 4, ... ranks. A weak study gives each rank as many
shots as it would have with the most ranks. For SLURM, submit jobs/scaling.sbatch.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import numpy as np
from forecast import Forecast, PlannedBand, plan_band
from matplotlib.figure import Figure

import hpcfwi
from hpcfwi.config.inversion import with_default_bands
from hpcfwi.config.load import load_config
from hpcfwi.survey.data import of_shots

PREDICTED_RANKS = (1, 2, 4, 16, 64, 256, 1024, 4096)
WORKER = str(Path(__file__).absolute().with_name("timed_run.py"))

#: The band and its timing, by the number of ranks.
Runs = dict[int, tuple[PlannedBand, dict]]


def last_band(path: Path, iterations: int | None) -> dict:
    """Return the config with only the last band of its last stage, be that given or chosen."""
    loaded = load_config(path)
    if loaded.sections.inversion is None:
        raise hpcfwi.InputError(f"{path}: [inversion] is missing.")
    bands = with_default_bands(loaded, hpcfwi.read_config(path).model).sections.inversion.bands
    config = tomllib.loads(path.read_text("utf-8-sig"))
    inversion = config["inversion"]
    if "stages" in inversion:
        inversion["stages"] = inversion["stages"][-1:]
        bands = inversion["stages"][0].pop("bands", bands)
    if not bands:
        raise hpcfwi.InputError(f"{path}: [inversion] has neither bands nor data.")
    inversion |= {"bands": bands[-1:]} | ({"iterations": iterations} if iterations else {})
    config.get("modelling", {}).pop("frequencies", None)
    return config


def launch(options, command: str, path: Path, config: dict, ranks: int, folder: Path) -> None:
    folder.mkdir(exist_ok=True, parents=True)
    (folder / "config.json").write_text(json.dumps(config, indent=1))
    print(f"{command} {path.name} with -n {ranks}", file=sys.stderr, flush=True)
    words = [*shlex.split(options.launcher), "-n", str(ranks), sys.executable, WORKER]
    words += [command, str(folder / "config.json"), str(folder)]
    # One thread for each rank, or few ranks would borrow the idle cores.
    env = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(words, check=True, cwd=path.parent, stdin=subprocess.DEVNULL, env=env)


def measure(options, path: Path, out: Path) -> Runs:
    config, most = last_band(path, options.iterations), options.most_ranks
    if "data" not in config["inversion"]:
        launch(options, "model", path, config, most, out / "observed")
        config["inversion"]["data"] = str(out / "observed/data.h5")
    runs = {}
    for ranks in sorted({most, *(2**k for k in range(most.bit_length()))}) * options.repeats:
        folder = out / f"ranks-{ranks}"
        case = fewer_shots(path, config, ranks / most, folder) if options.weak else config
        launch(options, "invert", path, case, ranks, folder)
        timing = timing_in(folder)
        if ranks not in runs or timing["seconds"] < runs[ranks][1]["seconds"]:
            runs[ranks] = plan_band(case, path.parent, ranks), timing
    return runs


def timing_in(folder: Path) -> dict:
    whole = hpcfwi.read_result(folder / "result.h5").timing
    return whole | json.loads((folder / "timing.json").read_text())


def critical_paths(options, path: Path, out: Path) -> Runs:
    """The data are those of `measure`."""
    config, runs = last_band(path, options.iterations), {}
    config["inversion"].setdefault("data", str(out / "observed/data.h5"))
    for ranks in options.critical_path:
        launch(options, "critical_path", path, config, ranks, folder := out / f"path-{ranks}")
        runs[ranks] = plan_band(config, path.parent, ranks), timing_in(folder)
    return runs


def path_table(name: str, runs: Runs, forecast: Forecast) -> list[str]:
    lines = [f"# The critical path of {name}, without the time of messages", ""]
    lines += ["| ranks | per solve | seconds | cost model, s | ratio |", "|---" * 5 + "|"]
    for ranks, (band, timing) in runs.items():
        foreseen = sum((forecast.seconds(band, timing["calls"]) | {"messages": 0}).values())
        lines.append(
            f"| {ranks} | {band.ranks_per_solve} | {timing['seconds']:.2f} | {foreseen:.2f}"
            f" | {foreseen / timing['seconds']:.2f} |"
        )
    return lines


def fewer_shots(path: Path, config: dict, fraction: float, folder: Path) -> dict:
    written = Path(os.path.expandvars(config["inversion"]["data"])).expanduser()
    data = hpcfwi.read_data(path.parent / written)
    count = len(data.sources)
    kept = np.linspace(0, count, max(round(fraction * count), 1), endpoint=False).astype(int)
    part = of_shots(data, kept)
    hpcfwi.write_data(folder / "data.h5", part, overwrite=True)
    return config | {
        "sources": {},
        "inversion": config["inversion"] | {"data": str(folder / "data.h5")},
    }


def prepare_folder(out: Path, overwrite: bool) -> None:
    """Refuse a folder that holds an earlier study, or that cannot hold this one."""
    if (out / "scaling.md").exists() and not overwrite:
        raise hpcfwi.InputError(
            f"{out / 'scaling.md'} exists. Choose another folder, or give --overwrite."
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise hpcfwi.InputError(f"{out} cannot hold the result: {error.strerror}.") from None


def efficiencies(runs: Runs, weak: bool) -> dict[int, float]:
    alone = runs[1][1]["seconds"]
    return {n: alone / timing["seconds"] / (1 if weak else n) for n, (_, timing) in runs.items()}


def table(title: str, runs: Runs, weak: bool, forecast: Forecast) -> list[str]:
    heading = "| ranks | seconds | efficiency | imbalance | GB per rank | cost model, s |"
    lines = [title, "", heading, "|---" * 6 + "|"]
    for ranks, (band, timing) in runs.items():
        lines.append(
            f"| {ranks} | {timing['seconds']:.1f} | {efficiencies(runs, weak)[ranks]:.0%}"
            f" | {timing['imbalance']:.0%} | {timing['peak_memory'].max() / 1e9:.2f}"
            f" | {sum(forecast.seconds(band, timing['calls']).values()):.1f} |"
        )
    return lines


def report(options, runs: Runs, unseen: Runs | None, paths: Runs) -> None:
    forecast, kind = Forecast.fit(list(runs.values())), "Weak" if options.weak else "Strong"
    lines = table(f"# {kind} scaling of {options.config.name}", runs, options.weak, forecast)
    if unseen:
        title = f"# {options.verify.name}, to which the cost model was not fitted"
        lines += ["", *table(title, unseen, options.weak, forecast)]
    if paths:
        lines += ["", *path_table((options.verify or options.config).name, paths, forecast)]

    path, predicted, calls = options.predict or options.config, {}, runs[1][1]["calls"]
    config = last_band(path, options.iterations)
    for ranks in PREDICTED_RANKS:
        band = plan_band(config, path.parent, ranks)
        seconds = forecast.seconds(band, calls)
        if ranks == 1:
            alone = sum(seconds.values())
            lines += ["", f"# Prediction, not measured: strong scaling of {path.name}", ""]
            lines += [f"| ranks | per solve | seconds | efficiency | {' | '.join(seconds)} |"]
            lines += ["|---" * (4 + len(seconds)) + "|"]
        total = sum(seconds.values())
        predicted[ranks] = alone / total / ranks
        shares = " | ".join(f"{part / total:.0%}" for part in seconds.values())
        sharing = band.ranks_per_solve
        lines.append(f"| {ranks} | {sharing} | {total:.1f} | {predicted[ranks]:.0%} | {shares} |")
    print(text := "\n".join(lines))
    (options.out / "scaling.md").write_text(text + "\n")
    draw(options, efficiencies(runs, options.weak), predicted, path.name)


def draw(options, measured: dict[int, float], predicted: dict[int, float], target: str) -> None:
    figure = Figure((7, 4.5), layout="constrained")
    axis, kind = figure.subplots(), "weak" if options.weak else "strong"
    for values, style, label in (
        (predicted, ".--", f"predicted: {target}, strong"),
        (measured, "o-", f"measured: {options.config.name}, {kind}"),
    ):
        axis.plot(list(values), [100 * value for value in values.values()], style, label=label)
    axis.set(xscale="log", xlabel="ranks", ylabel="parallel efficiency (%)", ylim=(0, None))
    axis.set_xticks(PREDICTED_RANKS, map(str, PREDICTED_RANKS))
    axis.minorticks_off()
    axis.legend()
    figure.savefig(options.out / "scaling.png", dpi=110)


def main() -> int:
    def absolute(text: str) -> Path:
        return Path(text).absolute()

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=absolute)
    parser.add_argument("--out", type=absolute, required=True)
    parser.add_argument("--most-ranks", type=int, default=2)
    parser.add_argument("--weak", action="store_true")
    parser.add_argument("--iterations", type=int, help="in place of the config's")
    parser.add_argument("--repeats", type=int, default=1, help="the fastest run counts")
    parser.add_argument(
        "--verify", type=absolute, metavar="CONFIG", help="test the cost model on this one too"
    )
    parser.add_argument(
        "--critical-path",
        type=int,
        nargs="+",
        default=[],
        metavar="RANKS",
        help="test the cost model on so many ranks, which may share a few cores",
    )
    parser.add_argument("--launcher", default="mpiexec", help="takes -n (default: mpiexec)")
    parser.add_argument(
        "--predict", type=absolute, metavar="CONFIG", help="predict for this survey"
    )
    parser.add_argument("--overwrite", action="store_true")
    options = parser.parse_args()
    if (
        min(
            options.most_ranks,
            options.repeats,
            *options.critical_path,
            1 if options.iterations is None else options.iterations,
        )
        < 1
    ):
        parser.error("--most-ranks, --repeats, --critical-path and --iterations must be at least 1")
    try:
        for path in filter(None, (options.config, options.predict, options.verify)):
            last_band(path, options.iterations)
        prepare_folder(options.out, options.overwrite)
        runs = measure(options, options.config, options.out)
        unseen = options.verify and measure(options, options.verify, options.out / "verify")
        traced = options.verify or options.config, options.out / ("verify" if unseen else "")
        report(options, runs, unseen, critical_paths(options, *traced))
    except (hpcfwi.InputError, subprocess.CalledProcessError) as error:
        print(f"scaling: {error}", file=sys.stderr)
        return 2 if isinstance(error, hpcfwi.InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
