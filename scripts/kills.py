"""Kill an inversion with SIGKILL at seeded random instants, and resume it on other ranks.

Every resumed run must end where an unbroken one does.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import hpcfwi

CONFIG = """
grid = { shape = [16, 16], spacing = 10.0 }
truth = { preset = "discs" }
model = { rock = "han", porosity = 0.2, clay = 0.2, saturation = 0.2 }
sources = { kind = "force_z", positions = [[70, 0], [150, 70], [80, 150], [0, 80]] }
receivers = { positions = [[0, 0], [150, 0], [150, 150], [0, 150], [40, 0], [110, 150]] }
inversion = { bands = [[25.0], [25.0, 40.0]], iterations = 3, inner_iterations = 2 }
"""


def start(folder: Path, ranks: int) -> tuple[subprocess.Popen, float]:
    """A run, and the time at which it began to work."""
    command = ["mpiexec", "-n", str(ranks)] * (ranks > 1) + [
        sys.executable,
        "-m",
        "hpcfwi",
        "invert",
    ]
    command += [str(folder.parent / "config.toml"), "--out", str(folder), "--resume"]
    job = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, env=os.environ
    )
    job.stdout.readline()
    return job, time.monotonic()


def finish(job: subprocess.Popen, folder: Path) -> np.ndarray:
    job.communicate(timeout=120)
    if job.returncode:
        sys.exit(f"The run in {folder} ended with status {job.returncode}.")
    return np.array(list(hpcfwi.read_result(folder / "result.h5").model.values()))


def kill(job: subprocess.Popen) -> None:
    launcher = psutil.Process(job.pid)
    for process in [*launcher.children(recursive=True), launcher]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    job.communicate()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--kills", type=int, default=50)
kills, rng, right = parser.parse_args().kills, np.random.default_rng(0), 0
with tempfile.TemporaryDirectory() as scratch:
    Path(scratch, "config.toml").write_text(CONFIG)
    seconds = {}
    for ranks in (2, 1):
        unbroken = Path(scratch, f"unbroken-{ranks}")
        expected = finish(start(unbroken, ranks)[0], unbroken)
        seconds[ranks] = hpcfwi.read_result(unbroken / "result.h5").timing["seconds"]
    for number in range(kills):
        folder, (before, after) = Path(scratch, str(number)), rng.integers(1, 3, 2).tolist()
        job, began = start(folder, before)
        time.sleep(max(began + (delay := rng.uniform(0, seconds[before])) - time.monotonic(), 0))
        kill(job)
        left = [path.name for path in sorted(folder.glob("checkpoints/*"))]
        difference = abs(finish(start(folder, after)[0], folder) - expected).max()
        right += difference < 1e-8
        print(
            f"killed at {delay:.2f} s, ranks {before} to {after}:"
            f" off by {difference:.0e}; had {left}"
        )
print(f"{right} of {kills} resumed runs ended with the right result.")
sys.exit(int(right < kills))
