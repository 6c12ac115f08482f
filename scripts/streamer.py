"""A towed streamer with jittered positions: the cost of its import, and its inversion.

    python scripts/streamer.py DIR [import] [invert] [--ranks 2]

Each shot has 240 channels 12.5 m apart, and shots are 25 m apart. Every position is off by up to
1 m along the line, and by 0.3 m in depth. `import` writes SEG-Y files of 200 to 2,000 shots, and
measures `hpcfwi import` on each. `invert` models 200 shots over a folded porous sand, passes them
through SEG-Y, and inverts them with default settings and an unknown wavelet.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import numpy as np

import hpcfwi as hf

FREQUENCIES, TIME_STEP = [3.0, 4.0, 5.0, 6.0, 7.0, 8.0], 0.008
CHANNELS, NEAREST, GROUP_INTERVAL, SHOT_INTERVAL = 240, 100.0, 12.5, 25.0
LENGTH = NEAREST + CHANNELS * GROUP_INTERVAL
CONFIG = """
grid = {{ shape = {shape}, spacing = 25.0 }}
boundary = {{ top = "free" }}
truth = {{ porosity = "porosity.npy" }}

[model]
rock = "han"
porosity = "start.npy"
clay = 0.3
saturation = 1.0
sea_floor = 187.5

[inversion]
data = "observed/data.h5"
parameters = ["porosity"]
bands = [[3.0, 4.0], [4.0, 6.0], [5.0, 8.0]]
estimate_source = true
"""


def streamer(n_shots: int) -> hf.Survey:
    rng, x = np.random.default_rng(0), LENGTH + SHOT_INTERVAL * np.arange(n_shots)

    def jittered(x, z):
        places = [x + rng.uniform(-1, 1, x.shape), z + rng.uniform(-0.3, 0.3, x.shape)]
        return np.stack(places, axis=-1).round(3)

    spreads = jittered(x[:, None] - NEAREST - GROUP_INTERVAL * np.arange(CHANNELS), 10.0)
    return hf.Survey.from_spreads(jittered(x, 7.0), spreads, "pressure", "p")


def write_segy(path: Path, survey: hf.Survey, spectra: np.ndarray) -> None:
    """Write 4 s of the sinusoids that have these spectra, [frequency, trace]."""
    times = TIME_STEP * np.arange(500)
    waves = np.exp(-2j * np.pi * np.outer(FREQUENCIES, times)) / 2
    fields = {"record": (8, ">i4"), "height": (40, ">i4"), "depth": (48, ">i4")}
    fields |= {"scalars": (68, "2>i2"), "source_x": (72, ">i4"), "x": (80, ">i4")}
    fields |= {"sampling": (114, "2>u2"), "samples": (240, "500>f4")}
    layout = np.dtype({name: (kind, offset) for name, (offset, kind) in fields.items()})
    header = np.zeros(1800, ">u2")
    header[[1608, 1610, 1612, 1627]] = 1e6 * TIME_STEP, len(times), 5, 1
    with path.open("wb") as file:
        header.tofile(file)
        for shot, source in enumerate(np.round(1000 * survey.sources)):
            rows = survey.rows(range(shot, shot + 1))
            x, z = np.round(1000 * survey.receivers[survey.traces[rows, 1]]).T
            traces = np.zeros(len(x), layout)
            traces["record"], traces["scalars"] = shot + 1, -1000
            traces["source_x"], traces["depth"], traces["x"], traces["height"] = *source, x, -z
            traces["sampling"] = len(times), 1e6 * TIME_STEP
            traces["samples"] = (spectra[:, rows].T @ waves).real
            traces.tofile(file)


def command(*words: object, ranks: int = 1) -> tuple[float, float]:
    """Run hpcfwi. Return its seconds, and the peak memory of its largest process in MB."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    start, words = perf_counter(), [*launcher, sys.executable, "-m", "hpcfwi", *map(str, words)]
    process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=sys.stderr, env=os.environ)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 3):  # a poor fit costs as much as a good one
        sys.exit(f"{' '.join(words)} failed.")
    return perf_counter() - start, usage.ru_maxrss / 1e3


def imported(folder: Path, survey: hf.Survey, spectra: np.ndarray) -> tuple[float, float]:
    folder.mkdir(parents=True, exist_ok=True)
    write_segy(segy := folder / "line.sgy", survey, spectra)
    options = "--component", "p", "--source-kind", "pressure", "--frequencies", *FREQUENCIES
    cost = command("import", segy, *options, "--out", folder, "--overwrite")
    segy.unlink()
    return cost


def measure_import(out: Path, counts: list[int]) -> None:
    print("| shots | data.h5, MB | seconds | peak memory, MB |\n|---|---|---|---|")
    for count in counts:
        survey, folder = streamer(count), out / f"shots-{count}"
        seconds, memory = imported(folder, survey, np.ones((len(FREQUENCIES), len(survey.traces))))
        size = (folder / "data.h5").stat().st_size / 1e6
        print(f"| {count:,} | {size:.1f} | {seconds:.1f} | {memory:.0f} |", flush=True)


def invert(out: Path, n_shots: int, ranks: int) -> None:
    grid = hf.Grid((49, int(LENGTH / 25) + n_shots + 2), 25.0)
    z, x = grid.z[:, None], grid.x - 0.6 * grid.x[-1]
    start = 0.36 - 1.2e-4 * z + 0 * x
    folded = z + 80 * np.exp(-((x / 900) ** 2))
    porosity = start + 0.03 * (abs(folded - 520) < 50) - 0.02 * (abs(folded - 750) < 70)
    truth = hf.EarthModel(grid, "han", porosity=porosity, clay=0.3, saturation=1.0, sea_floor=187.5)
    survey, finer = (
        streamer(n_shots),
        hf.SolverOptions(free_surface=True, points_per_wavelength=7.5),
    )
    data = hf.simulate(
        truth, survey, FREQUENCIES, wavelet=hf.Wavelet.ricker(6.0), noise=0.01, solver=finer
    )
    imported(out / "observed", survey, data.trace_values[:, 0])
    np.save(out / "porosity.npy", porosity)
    np.save(out / "start.npy", start)
    (out / "line.toml").write_text(CONFIG.format(shape=[*grid.shape]))
    command("invert", out / "line.toml", "--out", out / "found", "--overwrite", ranks=ranks)
    command("plot", out / "found")
    result = hf.read_result(out / "found/result.h5")
    print(
        f"{n_shots} shots on {ranks} ranks: E = {result.history['error']['porosity'][-1]:.2f}, in"
        f" {result.timing['seconds']:.0f} s and"
        f" {result.timing['peak_memory'].max() / 1e9:.2f} GB per rank"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("parts", nargs="*", default=["import", "invert"], help="import, invert")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--shots", type=int, default=200, help="of the shortest line")
    arguments = parser.parse_args()
    if "import" in arguments.parts:
        measure_import(arguments.out, [int(k * arguments.shots) for k in (1, 2.5, 5, 10)])
    if "invert" in arguments.parts:
        invert(arguments.out, arguments.shots, arguments.ranks)
