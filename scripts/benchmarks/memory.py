"""Resident memory over 100 iterations of the quickstart example, in one process."""

import json
import subprocess
import sys
import tempfile

import psutil
from _shared import make_parser, read_toml, tiny_land

import hpcfwi

MODELLING = "import hpcfwi, json, sys; hpcfwi.model(json.loads(sys.argv[1]), sys.argv[2])"
resident = []


def sample(iteration: hpcfwi.Iteration) -> None:
    resident.append(psutil.Process().memory_info().rss / 1e6)


if make_parser(__doc__).parse_args().tiny:
    config, bands, iterations, reported = tiny_land(), [[15.0]] * 2, 2, (1, 4)
else:
    config, bands, iterations = read_toml("configs/quickstart.toml"), [[20.0]] * 12, 10
    reported = 1, 25, 100
with tempfile.TemporaryDirectory() as folder:
    # In another process: memory left over from modelling would hide a leak.
    command = [sys.executable, "-c", MODELLING, json.dumps(config), folder]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL)
    config["inversion"] |= {"bands": bands, "iterations": iterations, "inner_iterations": 2}
    config["inversion"] |= {"tolerance": 0, "data": f"{folder}/data.h5"}
    hpcfwi.invert(config, callback=sample)
for iteration in reported:
    print(f"After iteration {iteration}, the process holds {resident[iteration - 1]:.0f} MB.")
