"""The cell updates a second of method "fd3d", as a share of what the memory's bandwidth allows.

The bound takes each half of a step as one pass, which reads all fields and its own coefficients
once, and writes what it changes once. The bandwidth is that of a += b + c, in as many threads.
"""

import os
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numba
import numpy as np
from _shared import make_parser, read_timing, read_toml, timed

import hpcfwi
from hpcfwi.config.forward import build_forward
from hpcfwi.config.load import load_config
from hpcfwi.hpc.run import Run
from hpcfwi.waves.fd3d.sizing import coefficient_count
from hpcfwi.waves.fd3d.staggered_grid import ABSORBING


@numba.njit(parallel=True)
def stream(a, b, c):
    for k in numba.prange(len(a)):
        a[k] += b[k] + c[k]


def bandwidth(threads, length):
    """Return the bytes a second, for arrays of this length. The best of ten counts."""
    numba.set_num_threads(threads)
    arrays = np.ones((3, length), np.float32)
    return 4 * arrays[0].nbytes / min(timed(stream, *arrays)[0] for _ in range(10))


def least_traffic(fd_grid):
    """Bytes for each cell and step. An absorbing layer reads and writes eight memories."""
    layers = np.sum(np.array([2, 2, 2 - fd_grid.free_top]) * ABSORBING / fd_grid.shape)
    fields = len(fd_grid.velocities + fd_grid.stresses)
    return 4 * (3 * fields + coefficient_count(fd_grid) + 2 * 8 * layers)


def plume(staggering, tiny):
    config = read_toml("configs/co2-plume.toml") | {
        "grid": {"shape": [161, 171, 171], "spacing": 10.0},
        "solver": {"staggering": staggering, "points_per_wavelength": 4},
        "modelling": {"record_length": 0.1, "time_step": 0.004},
    }
    if tiny:
        # Without pores or a free surface, Devito builds the operator soonest.
        del config["boundary"]
        config["solver"]["equivalent_elastic"] = True
        config["grid"] = {"shape": [9, 9, 9], "spacing": 40.0}
        config["sources"]["positions"] = [[20.0, 160.0, 160.0]]
        config["receivers"]["positions"] = [[300.0, 160.0, 160.0]]
    return config


def measure(staggering, threads, tiny):
    """Return a row of the table."""
    os.environ["OMP_NUM_THREADS"] = str(threads)
    config = plume(staggering, tiny)
    plan = hpcfwi.on_root(lambda: build_forward(load_config(config), Run().capacity))
    with TemporaryDirectory() as folder:
        hpcfwi.model(config, folder)
        (seconds,) = read_timing(Path(folder, "data.h5"), "phases/solves")
    rate, size = plan.fd_grid.cells * plan.steps / seconds, least_traffic(plan.fd_grid)
    most = bandwidth(threads, 100_000 if tiny else 100_000_000)
    return (
        f"| {staggering} | {threads} | {rate / 1e6:.0f} | {size:.0f} | {most / 1e9:.0f}"
        f" | {100 * rate * size / most:.0f} % |"
    )


if __name__ == "__main__":
    tiny = make_parser(__doc__).parse_args().tiny
    print("| grid | threads | million cells a second | bytes a cell | GB/s | share of the bound |")
    print("|---" * 6 + "|")
    for case in [("standard", 1)] if tiny else product(("standard", "rotated"), (1, 2)):
        print(measure(*case, tiny), flush=True)
