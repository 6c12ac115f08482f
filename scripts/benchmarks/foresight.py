"""The peak memory per rank that `hpcfwi check` foresees, against what runs take.

The last inversion is refused on one rank, and runs on four. Needs HPCFWI_DATA.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from hpcfwi.io.hdf5 import read_tree

WORKER = """
import json, sys, hpcfwi
from hpcfwi.hpc.communicator import world
command, config, out = sys.argv[1], json.loads(sys.argv[2]), sys.argv[3]
try:
    text = hpcfwi.check(config)
    getattr(hpcfwi, command)(config, out, overwrite=True)
except hpcfwi.InputError as error:
    text = str(error)
if world().is_root:
    print(text)
"""
BASE = tomllib.loads((Path(__file__).parent / "marmousi2-strip.toml").read_text())
MODELLING = {key: value for key, value in BASE.items() if key != "inversion"}
MODELLING["modelling"] = {"frequencies": [6.0, 18.0]}
PLUME = tomllib.loads((Path(__file__).parents[2] / "configs/co2-plume.toml").read_text())
PLUME["modelling"] |= {"record_length": 0.1, "snapshots": [0.02, 0.04, 0.06]}


def case(title: str, command: str, config: dict, ranks: int, **solver) -> None:
    words = [sys.executable, "-c", WORKER, command, json.dumps(config | {"solver": solver}), folder]
    text = subprocess.check_output(
        ["mpiexec", "--oversubscribe", "-n", str(ranks), *words],
        text=True,
        stdin=subprocess.DEVNULL,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )
    if not (match := re.search(r"Memory: +([\d.]+)", text)):
        print(f"{title:36} refused: {text.strip()}")
        return
    name = "data.h5" if command == "model" else "result.h5"
    used = read_tree(Path(folder, name))["timing"]["peak_memory"].max() / 1e9
    ratio = float(match[1]) / used
    print(f"{title:36} foreseen {match[1]} GB, used {used:.2f} GB: {ratio - 1:+.0%}", flush=True)


with tempfile.TemporaryDirectory() as folder:
    case("modelling, shared by two", "model", MODELLING, 2, ranks_per_solve=2)
    case("modelling, SuperLU", "model", MODELLING, 1, direct="superlu")
    case("modelling", "model", MODELLING, 1)
    short = {"bands": [[6.0, 18.0]], "iterations": 1, "inner_iterations": 2}
    inversion = BASE | {"inversion": short | {"data": f"{folder}/data.h5"}}
    case("inversion", "invert", inversion, 1)
    case("inversion, shared by two", "invert", inversion, 2, ranks_per_solve=2)
    case("inversion in blocks, under 1 GB", "invert", inversion, 1, memory_per_rank="1 GB")
    for ranks in (1, 4):
        title = f"inversion under 0.75 GB, {ranks} of them"
        case(title, "invert", inversion, ranks, memory_per_rank="0.75 GB")
    case("3D", "model", PLUME, 1, method="fd3d")
    case("3D, elastic", "model", PLUME, 1, method="fd3d", equivalent_elastic=True)
    case("3D, on four ranks", "model", PLUME, 4, method="fd3d")
    case("3D, finer than the model", "model", PLUME, 2, method="fd3d", points_per_wavelength=7)
