"""Resident memory over 100 iterations of the quickstart example, in one process."""

import logging
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import psutil

import hpcfwi

resident = []


class Sampler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if "iteration " in record.getMessage() and "misfit" in record.getMessage():
            resident.append(psutil.Process().memory_info().rss / 1e6)


logging.getLogger("hpcfwi").addHandler(Sampler())
logging.getLogger("hpcfwi").setLevel(logging.INFO)
path = Path(__file__).parents[2] / "configs/quickstart.toml"
config = tomllib.loads(path.read_text())
config["inversion"] |= {
    "bands": [[20.0]] * 12,
    "iterations": 10,
    "inner_iterations": 2,
    "tolerance": 0,
}
with tempfile.TemporaryDirectory() as folder:
    # In another process: memory left over from modelling would hide a leak.
    command = [sys.executable, "-m", "hpcfwi", "model", path, "--out", folder]
    subprocess.run(command, check=True, capture_output=True)
    config["inversion"]["data"] = f"{folder}/data.h5"
    hpcfwi.invert(config)
for iteration in (1, 10, 25, 50, 75, 100):
    print(f"after iteration {iteration:3}: {resident[iteration - 1]:.0f} MB")
