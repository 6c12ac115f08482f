"""How the time and the memory of an inversion grow with the length of a streamer line.

A streamer of 2 km fires every 50 m over 1.2 km of level beds. Each length is inverted at 6 Hz for
two iterations, with its verdict, in a process of its own.
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from _shared import make_parser

import hpcfwi as hf

SPACING, FREQUENCY = 25.0, 6.0


def earth(length: float, depth: float, contrast: float) -> hf.EarthModel:
    grid = hf.Grid((int(depth / SPACING) + 1, int(length / SPACING) + 1), SPACING)
    vp = 1900 + 0.8 * grid.z[:, None] + contrast * np.sin(grid.z[:, None] / 45) + 0 * grid.x
    return hf.EarthModel(grid, "elastic", vp=vp, vs=vp / 1.9, density=2100.0, sea_floor=depth / 6)


def towed(length: float, spread: float) -> hf.Survey:
    shots, offsets = np.arange(spread, length + 1, 50), np.arange(150, spread + 1, SPACING)
    spreads = np.dstack(np.broadcast_arrays(shots[:, None] - offsets, 15.0))
    return hf.Survey.from_spreads(np.c_[shots, 10 + 0 * shots], spreads, "pressure", "p")


def inverted(length: float, depth: float, spread: float, memory: float | None) -> str:
    """`length` is that over which shots are fired. Over level beds, all have the same traces."""
    exact = hf.SolverOptions(method="reflectivity", free_surface=True)
    shot = hf.simulate(earth(spread, depth, 80), towed(spread, spread), [FREQUENCY], solver=exact)
    start, truth = (earth(length + spread, depth, contrast) for contrast in (0, 80))
    survey = towed(length + spread, spread)
    data = hf.Data(survey, [FREQUENCY], np.tile(shot.trace_values, len(survey.sources)))
    solver = hf.SolverOptions(free_surface=True, memory_per_rank=memory)
    result = hf.run_inversion(start, data, solver=solver, optimiser=hf.GaussNewton(2), truth=truth)
    return (
        f"| {length / 1000:g} | {len(survey.sources):,} | {result.timing['seconds']:.1f}"
        f" | {result.timing['peak_memory'].max() / 1e9:.2f} | {result.quality['fitted']:.3f} |"
    )


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--memory", type=float, help="the limit for a rank, in bytes")
    parser.add_argument("--lengths", type=float, nargs="+", default=[8, 80], help="in km")
    options = parser.parse_args()
    print("| km | shots | seconds | GB | residual |\n|---|---|---|---|---|")
    for km in [0.3] if options.tiny else options.lengths:
        sizes = (150, 400) if options.tiny else (1200, 2000)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print(process.submit(inverted, 1000 * km, *sizes, options.memory).result(), flush=True)
