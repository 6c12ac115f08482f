"""The cell updates a second of method "fd3d", as a share of what the memory's bandwidth allows.

The bound takes each half of a step as one pass, which reads all fields and its own coefficients
once, and writes what it changes once. The bandwidth is that of a += b + c, in as many threads.
"""

import os
import tomllib
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import h5py
import numba
import numpy as np

import hpcfwi
from hpcfwi.config.load import load_config
from hpcfwi.hpc.machine import MemoryLimit
from hpcfwi.simulation.schedule import Capacity
from hpcfwi.simulation.time_domain import prepare_stepping
from hpcfwi.waves.fd3d.staggered_grid import ABSORBING
from hpcfwi.waves.fd3d.sizing import coefficient_count

PLUME = tomllib.loads((Path(__file__).parents[2] / "configs/co2-plume.toml").read_text())


@numba.njit(parallel=True)
def stream(a, b, c):
    for k in numba.prange(len(a)):
        a[k] += b[k] + c[k]


def bandwidth(threads):
    """Bytes a second, the best of ten."""
    numba.set_num_threads(threads)
    arrays, seconds = np.ones((3, 100_000_000), np.float32), []
    for _ in range(10):
        start = perf_counter()
        stream(*arrays)
        seconds.append(perf_counter() - start)
    return 4 * arrays[0].nbytes / min(seconds)


def least_traffic(fd_grid):
    """Bytes for each cell and step. An absorbing layer reads and writes eight memories."""
    layers = np.sum(np.array([2, 2, 2 - fd_grid.free_top]) * ABSORBING / fd_grid.shape)
    fields = len(fd_grid.velocities + fd_grid.stresses)
    return 4 * (3 * fields + coefficient_count(fd_grid) + 2 * 8 * layers)


if __name__ == "__main__":
    print("| grid | threads | million cells a second | bytes a cell | GB/s | share of the bound |")
    for grid, threads in product(("standard", "rotated"), (1, 2)):
        os.environ["OMP_NUM_THREADS"] = str(threads)
        config = PLUME | {
            "grid": {"shape": [161, 171, 171], "spacing": 10.0},
            "solver": {"staggering": grid, "points_per_wavelength": 4},
            "modelling": {"record_length": 0.1, "time_step": 0.004},
        }
        plan = prepare_stepping(load_config(config), Capacity(1, MemoryLimit(np.inf, "")))
        with TemporaryDirectory() as folder:
            hpcfwi.model(config, folder)
            with h5py.File(f"{folder}/data.h5") as file:
                rate = plan.fd_grid.cells * plan.steps / file["timing/phases/solves"][0]
        size, most = least_traffic(plan.fd_grid), bandwidth(threads)
        row = grid, threads, f"{rate / 1e6:.0f}", f"{size:.0f}", f"{most / 1e9:.0f}"
        print("", *row, f"{100 * rate * size / most:.0f} % |", sep=" | ", flush=True)
