"""How the factorisation, the solves and the memory grow with tenfold unknowns.

Each size runs in a new process, with one thread. A solve is the best of three, for 16 shots.
"""

import multiprocessing
from contextlib import closing
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from hpcfwi.config.problems import prepare_modelling
from hpcfwi.hpc.machine import MemoryLimit, peak_memory
from hpcfwi.simulation.schedule import Capacity

CONFIG = {
    "grid": {"shape": [101, 101], "spacing": 40.0},
    "model": {"rock": "elastic", "vp": 3000, "vs": 1700, "density": 2300},
    "sources": {"kind": "force_z", "positions": [[250 * k, 0] for k in range(16)]},
    "receivers": {"positions": [[2000, 4000]]},
    "solver": {"order": 8},
}


def seconds(task) -> float:
    start = perf_counter()
    task()
    return perf_counter() - start


def measure(frequency: float) -> np.ndarray:
    config = CONFIG | {"modelling": {"frequencies": [frequency]}}
    study = prepare_modelling(config, Capacity(1, MemoryLimit(np.inf, "")))
    (mesh,), idle = study.plan.meshes, peak_memory()
    with threadpool_limits(1):
        solver, start = study.simulator.solver(frequency, mesh), perf_counter()
        with closing(solver.factorise(study.model.medium())) as impedance:
            factorising = perf_counter() - start
            solving = min(seconds(lambda: impedance.shoot(range(16))) for _ in range(3))
    return np.array([mesh.unknowns, factorising, solving, (peak_memory() - idle) / 1e9])


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = pool.map(measure, [12.0, 47.0], chunksize=1)
    for row in (small, large):
        print("{:9,.0f} unknowns: factorisation {:.2f} s, solves {:.2f} s, {:.2f} GB".format(*row))
    ratio, *growth = large / small
    print("Growth of the factorisation, solves and memory: {:.1f}, {:.1f}, {:.1f}".format(*growth))
    print(
        f"N grew {ratio:.1f} times, N log N {ratio * np.log(large[0]) / np.log(small[0]):.1f},"
        f" N^1.5 {ratio**1.5:.1f}"
    )
