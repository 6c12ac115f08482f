"""Invert a window of Marmousi2 from the sea floor, with no well and no settings.

    mpiexec -n 2 python scripts/marmousi_window.py --out window

The window is 6 by 2.6 km of the 20 m model that the DENISE project distributes, in HPCFWI_DATA. It
has 50 air guns and 150 geophones, from 2.5 to 8 Hz, with 5 % noise and an unknown wavelet. The data
come from a finer mesh, and are kept in the folder. `--start skipping` begins too slow and from
3.5 Hz, so that cycles are skipped and the verdict must say so.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

import hpcfwi as hf

FREQUENCIES = [2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 7.0, 8.0]  # Hz
FILES = {"vp": "vp", "vs": "vs", "density": "rho"}
SEA_ROWS, SCORED = 22, np.s_[22:110, 30:270]
SHOTS = [[x, 40.0] for x in range(60, 5941, 120)]
STATIONS = [[x, 440.0] for x in range(10, 6000, 40)]
SURVEY = hf.Survey(SHOTS, STATIONS, "pressure", ["vx", "vz"])


def read(name: str) -> hf.EarthModel:
    folder = Path(os.environ["HPCFWI_DATA"]) / "marmousi2" / "denise_20m"
    values = {
        parameter: np.fromfile(folder / f"marmousi_II_{name}.{suffix}", "<f4").reshape(500, 174).T
        for parameter, suffix in FILES.items()
    }
    window = {parameter: field[:130, 120:420] for parameter, field in values.items()}
    return hf.EarthModel(hf.Grid((130, 300), 20.0), "elastic", window)


def too_slow(model: hf.EarthModel) -> hf.EarthModel:
    """Return the model with only 70 % of its speeds' rise below the sea floor."""
    speeds = {name: model[name].copy() for name in ("vp", "vs")}
    for values in speeds.values():
        values[SEA_ROWS:] -= 0.3 * (values[SEA_ROWS:] - values[SEA_ROWS])
    return model.replace(**speeds)


def observed(
    truth: hf.EarthModel, path: Path, survey: hf.Survey, frequencies: list[float]
) -> hf.Data:
    if not path.exists():
        data = hf.simulate(
            truth,
            survey,
            frequencies,
            wavelet=hf.Wavelet.ricker(5.0),
            noise=0.05,
            solver=hf.SolverOptions(points_per_wavelength=7.5),
        )
        hf.write_data(path, data.replace(wavelet=None))
    return hf.read_data(path)


def run(first: str, effort: str, out: Path) -> dict[str, float]:
    """Invert from the start `first`, print the scores, and return E of each parameter."""
    truth = read("marine")
    data = observed(truth, out / "data.h5", SURVEY, FREQUENCIES)
    start = too_slow(read("start_1D")) if first == "skipping" else read(first)
    if first == "skipping":
        kept = data.frequencies >= 3.5
        data = data.replace(frequencies=data.frequencies[kept], values=data.trace_values[kept])
    folder = out / f"{first}-{effort}"
    result = hf.run_inversion(
        start, data, estimate_source=True, effort=effort, out=folder, overwrite=True
    )
    print("| start | E of vp | vs | density | verdict | minutes |\n|---|---|---|---|---|---|")
    errors = [
        np.linalg.norm((result.model[name] - truth[name])[SCORED])
        / np.linalg.norm((start[name] - truth[name])[SCORED])
        for name in FILES
    ]
    listed, minutes = " | ".join(f"{e:.2f}" for e in errors), result.timing["seconds"] / 60
    print(f"| {first} | {listed} | {result.quality['verdict']} | {minutes:.1f} |")
    print(*result.quality["reasons"])
    return dict(zip(FILES, errors, strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", choices=["start_1D", "smooth2", "skipping"], default="start_1D")
    parser.add_argument("--effort", choices=["quick", "normal", "thorough"], default="normal")
    parser.add_argument("--out", type=Path, help="keep the data and the results here")
    options = parser.parse_args()

    def main() -> None:
        with tempfile.TemporaryDirectory() as scratch:
            run(options.start, options.effort, options.out or Path(scratch))

    hf.on_root(main)
