"""The peak memory per rank that `hpcfwi check` foresees, against what runs take.

The last inversion is refused on one rank, and runs on four. Needs HPCFWI_DATA.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from _shared import make_parser, read_timing, read_toml, tiny_land

WORKER = """
import json, sys, hpcfwi
command, config, out = sys.argv[1], json.loads(sys.argv[2]), sys.argv[3]
try:
    text = hpcfwi.check(config)
    getattr(hpcfwi, command)(config, out, overwrite=True)
except hpcfwi.InputError as error:
    text = str(error)
hpcfwi.on_root(lambda: print(text))
"""


def case(title: str, command: str, config: dict, ranks: int, **solver) -> None:
    words = [sys.executable, "-c", WORKER, command, json.dumps(config | {"solver": solver}), folder]
    text = subprocess.check_output(
        ["mpiexec", "--oversubscribe", "-n", str(ranks), *words],
        text=True,
        stdin=subprocess.DEVNULL,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )
    if not (match := re.search(r"Memory: +([\d.]+)", text)):
        least = re.search(r"needs at least ([\d.]+) GB .*memory_per_rank allows", text)
        print(f"| {title} | refused: {f'it needs {least[1]}' if least else text.strip()} | | |")
        return
    name = "data.h5" if command == "model" else "result.h5"
    used = read_timing(Path(folder, name), "peak_memory").max() / 1e9
    ratio = float(match[1]) / used
    print(f"| {title} | {match[1]} | {used:.2f} | {ratio - 1:+.0%} |", flush=True)


def other_layouts(modelling: dict, inversion: dict) -> None:
    case("modelling, SuperLU", "model", modelling, 1, direct="superlu")
    case("modelling", "model", modelling, 1)
    case("inversion, shared by two", "invert", inversion, 2, ranks_per_solve=2)
    case("inversion in blocks, under 1.3 GB", "invert", inversion, 1, memory_per_rank="1.3 GB")
    for ranks in (1, 4):
        title = f"inversion under 1 GB, on {'one rank' if ranks == 1 else 'four ranks'}"
        case(title, "invert", inversion, ranks, memory_per_rank="1 GB")
    plume = read_toml("configs/co2-plume.toml")
    plume["modelling"] |= {"record_length": 0.1, "snapshots": [0.02, 0.04, 0.06]}
    case("3D", "model", plume, 1, method="fd3d")
    case("3D, elastic", "model", plume, 1, method="fd3d", equivalent_elastic=True)
    case("3D, on four ranks", "model", plume, 4, method="fd3d")
    case("3D, finer than the model", "model", plume, 2, method="fd3d", points_per_wavelength=7)


tiny = make_parser(__doc__).parse_args().tiny
base = tiny_land() if tiny else read_toml("scripts/benchmarks/marmousi2-strip.toml")
del base["inversion"]
print("| case | foreseen, GB | used, GB | excess |\n|---|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    modelling = base | {"modelling": {"frequencies": [6.0, 18.0]}}
    short = {"bands": [[6.0, 18.0]], "iterations": 1, "inner_iterations": 2}
    inversion = base | {"inversion": short | {"data": f"{folder}/data.h5"}}
    case("modelling, shared by two", "model", modelling, 2, ranks_per_solve=2)
    case("inversion", "invert", inversion, 1)
    if tiny:
        case("inversion under 0.1 GB", "invert", inversion, 1, memory_per_rank="0.1 GB")
        print("The other layouts, and the cases in 3D, are left out.")
    else:
        other_layouts(modelling, inversion)
