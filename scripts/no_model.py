"""Invert a window of Marmousi2 from its seismograms alone, with no starting model.

    mpiexec -n 2 python scripts/no_model.py --out no-model

The window and the survey are those of marmousi_window.py. The wavelet is unknown, and has nothing
below 3.5 Hz. The seismograms have 5 % noise and pass through SEG-Y, and are kept in the folder.
Then come the three commands, `import`, `start` and `invert`, with their defaults.
"""

import argparse
from pathlib import Path

import numpy as np
from marmousi_window import FILES, SCORED, SHOTS, STATIONS, read
from scipy import signal
from scipy.interpolate import RegularGridInterpolator

import hpcfwi as hf

STEP, LENGTH = 0.008, 5.0  # s
LOWEST, CORNER, HIGHEST = 3.5, 7.5, 11.0  # Hz


def wavelet() -> hf.Wavelet:
    """Return a causal one that is 46 dB down at the lowest frequency, and at all below it."""
    times = STEP * np.arange(400)
    filters = [
        signal.cheby2(8, 46, LOWEST, "highpass", fs=1 / STEP, output="sos"),
        signal.butter(10, CORNER, fs=1 / STEP, output="sos"),
    ]
    return hf.Wavelet(times, signal.sosfilt(np.vstack(filters), times == 0))


def record(truth: hf.EarthModel, folder: Path) -> None:
    source = wavelet()
    np.savetxt(folder / "wavelet.csv", np.c_[source.times, source.values], delimiter=",")
    config = {
        "grid": {"shape": list(truth.grid.shape), "spacing": truth.grid.spacing},
        "model": {"rock": "elastic"} | {name: truth[name] for name in FILES},
        "sources": {"kind": "pressure", "positions": SHOTS, "wavelet": str(folder / "wavelet.csv")},
        "receivers": {"components": ["vx", "vz"], "positions": STATIONS},
        "modelling": {"record_length": LENGTH, "time_step": STEP, "noise": 0.05},
    }
    config["modelling"]["highest_frequency"] = HIGHEST
    hf.model(config, folder / "modelled", resume=True)
    hf.export(folder / "modelled", folder)


def mean_error(vp: np.ndarray, grid: hf.Grid, truth: hf.EarthModel) -> float:
    """Return it in %, where the window is scored. Below its grid a model goes on as it ends."""
    z, x = np.meshgrid(truth.grid.z, truth.grid.x, indexing="ij")
    found = RegularGridInterpolator((grid.z, grid.x), vp)((np.minimum(z, grid.z[-1]), x))
    return 100 * float(np.mean(abs(found / truth["vp"] - 1)[SCORED]))


def run(folder: Path) -> None:
    truth, files = read("marine"), [folder / "vx.sgy", folder / "vz.sgy"]
    folder.mkdir(parents=True, exist_ok=True)
    if not files[1].exists():
        record(truth, folder)
    options = {"component": ["vx", "vz"], "source_kind": "pressure", "overwrite": True}
    hf.import_data(files, folder / "observed", **options)
    start = hf.start(folder / "observed/data.h5", folder / "start", overwrite=True)
    result = hf.invert(folder / "start/invert.toml", folder / "found", overwrite=True)
    flat, found = read("start_1D"), result.model["vp"]
    print("| model | mean error in vp, % |\n|---|---|")
    print(f"| flat layers | {mean_error(flat['vp'], flat.grid, truth):.1f} |")
    print(f"| the start | {mean_error(start['vp'], start.grid, truth):.1f} |")
    print(f"| the result | {mean_error(found, start.grid, truth):.1f} |")
    print(f"The verdict is `{result.quality['verdict']}`.", *result.quality["reasons"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for all files")
    options = parser.parse_args()
    hf.on_root(lambda: run(options.out))
