"""How the factorisation, the solves and the memory grow with tenfold unknowns.

Each size runs in a new process, with one thread. A solve is the best of three, for 16 shots.
"""

import multiprocessing
from contextlib import closing

import numpy as np
from _shared import make_parser, timed
from threadpoolctl import threadpool_limits

import hpcfwi
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.hpc.machine import peak_memory
from hpcfwi.waves.sem.method import SpectralElements

MODEL = hpcfwi.EarthModel(hpcfwi.Grid((101, 101), 40.0), "elastic", vp=3000, vs=1700, density=2300)
SURVEY = hpcfwi.Survey([[250 * k, 0] for k in range(16)], [[2000, 4000]], "force_z")


def measure(frequency: float) -> np.ndarray:
    """Return the unknowns, the seconds of the factorisation and of the solves, and the GB."""
    method, medium, omega = SpectralElements(order=8), MODEL.medium(), 2 * np.pi * frequency
    mesh, direct = method.mesh(MODEL.cells, medium, SURVEY, omega), direct_solver("auto")
    idle = peak_memory()
    with threadpool_limits(1):
        solver = method.solver(mesh, MODEL.cells, SURVEY, omega, direct)
        factorising, factorisation = timed(solver.factorise, medium)
        with closing(factorisation):
            solving = min(timed(factorisation.solve, range(16))[0] for _ in range(3))
    return np.array([mesh.unknowns, factorising, solving, (peak_memory() - idle) / 1e9])


if __name__ == "__main__":
    frequencies = [1.0, 4.0] if make_parser(__doc__).parse_args().tiny else [12.0, 47.0]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small, large = pool.map(measure, frequencies, chunksize=1)
    print("| unknowns | factorisation, s | solves, s | memory, GB |\n|---|---|---|---|")
    for row in (small, large):
        print("| {:,.0f} | {:.2f} | {:.2f} | {:.2f} |".format(*row))
    ratio, *growth = large / small
    print("| {:.1f} times | {:.1f} times | {:.1f} times | {:.1f} times |".format(ratio, *growth))
    print(
        f"For N unknowns, N log N grows {ratio * np.log(large[0]) / np.log(small[0]):.1f} times,"
        f" and N^1.5 {ratio**1.5:.1f} times."
    )
