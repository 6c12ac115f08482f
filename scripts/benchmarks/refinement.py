"""The error that `[solver] accuracy` leaves and estimates, against the true one, on five models.

The reference has elements of order 4 with an edge on every contrast, and 2 times their usual points
per wavelength unless the model is large. The pieces of Marmousi2 need HPCFWI_DATA.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from _shared import make_parser, read_toml, timed, tiny_marine
from scipy.ndimage import gaussian_filter

import hpcfwi as hf
from hpcfwi.hpc.ranks import on_root
from hpcfwi.hpc.run import Run
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.recording import Recording
from hpcfwi.waves.sizing import MeshPolicy

EVERY_CONTRAST = MeshPolicy(pairs_given_up=0, weakest_contrast=1e-9, elements=10**6, factor=1)


def on_land(vs: np.ndarray, frequency: float, **boundary) -> dict:
    """Return a config of 1200 by 600 m with two shots, in the rock of this vs."""
    x = np.arange(0, 1201, 20.0)
    z = np.interp(x, *np.transpose(boundary.get("surface", [[0, 0]])))
    return {
        "grid": {"shape": vs.shape, "spacing": 10.0},
        "model": {"rock": "elastic", "vp": 1.9 * vs, "vs": vs, "density": 2100.0},
        "boundary": {"top": "free"} | boundary,
        "sources": {"kind": "force_z", "positions": np.c_[x, z][[3, 50]]},
        "receivers": {"positions": np.c_[x, z][8:46]},
        "modelling": {"frequencies": [frequency]},
    }


def models() -> dict[str, dict]:
    rng, depth = np.random.default_rng(0), np.indices((61, 121))[0]
    beds = rng.uniform(0.8, 1.2, 40)[(depth + np.arange(121) // 5) // 3]
    blobs = gaussian_filter(rng.standard_normal(depth.shape), 1)
    line = read_toml("scripts/ocean-bottom/survey.toml")
    line["sources"]["positions"]["spacing"] = 1600.0
    piece = on_land(depth * 1.0, 8.0)
    piece["model"] = {"rock": "elastic", "preset": "marmousi2", "preset_folder": "${HPCFWI_DATA}"}
    piece["grid"]["origin"] = [10_000.0, 560.0]
    for stations in (piece["sources"], piece["receivers"]):
        stations["positions"] = stations["positions"] + piece["grid"]["origin"]
    hill = [[200, 80], [500, 0], [800, 80]]
    return {
        "a gradient under a hill": on_land(800 + 10.0 * depth, 12.0, surface=hill),
        "dipping beds": on_land((800 + 10 * depth) * beds, 12.0),
        "a random medium": on_land(1000 * np.exp(0.1 * blobs / blobs.std()), 12.0),
        "a piece of Marmousi2": piece,
        "the 10 km line": line | {"modelling": {"frequencies": [6.0], "damping": 0.4}},
    }


def reference(config: dict) -> np.ndarray:
    setup, keys, run = hf.read_config(config), config["modelling"], Run()
    large = setup.model.values.size > 100_000
    options = replace(setup.solver, order=4, points_per_wavelength=11 if large else 22)
    recording = Recording(
        (*keys["frequencies"],), keys.get("damping", 0), setup.wavelet, None, 0, 0
    )
    simulation = Simulation.of(setup.model, setup.survey, recording.damping, options, run.capacity)
    return ForwardProblem.of(setup.model, simulation, recording, EVERY_CONTRAST).solve(run).values


parser = make_parser(__doc__)
parser.add_argument("--accuracy", type=float, default=0.01)
arguments = parser.parse_args()
tiny = {"a sea": tiny_marine() | {"modelling": {"frequencies": [10.0]}}}
print("| model | unrefined: error | seconds | with accuracy: error | its estimate | seconds |")
print("|---|---|---|---|---|---|")
for title, config in (tiny if arguments.tiny else models()).items():
    exact = on_root(lambda config=config: reference(config))
    with tempfile.TemporaryDirectory() as folder:
        refined = config | {"solver": {"accuracy": arguments.accuracy}}
        runs = (
            timed(hf.model, config | {"solver": {"points_per_wavelength": 6}}),
            timed(hf.model, refined, folder),
        )
        with h5py.File(Path(folder) / "data.h5") as file:
            estimate = file["estimated_error"][()]
    (quick, plain), (slow, fine) = (
        (seconds, 100 * np.linalg.norm(data.values - exact) / np.linalg.norm(exact))
        for seconds, data in runs
    )
    print(
        f"| {title} | {plain:.2f} % | {quick:.1f} | {fine:.2f} % | {100 * estimate:.2f} % |"
        f" {slow:.1f} |",
        flush=True,
    )
