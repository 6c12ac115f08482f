"""Inversions in real ground, each beside the same run that ignores the effect.

All have default settings, data from a finer mesh with 5 % noise, and a smooth start. E is a
parameter's error over that of the start, in the rock between the stations. The part `acoustic`
times one gradient instead.
"""

import logging

import numpy as np
from _shared import run_parts, timed

import hpcfwi as hf

FREQUENCIES = [3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 12.5, 15.0, 18.0]
WIDTH, DEPTH = 1600.0, 700.0  # m


def grid_of(tiny: bool) -> hf.Grid:
    spacing = 100.0 if tiny else 12.5
    return hf.Grid((round(DEPTH / spacing) + 1, round(WIDTH / spacing) + 1), spacing)


def body(grid: hf.Grid, x: float, z: float, width: float, height: float) -> np.ndarray:
    return np.exp(-(((grid.x - x) / width) ** 2) - ((grid.z[:, None] - z) / height) ** 2)


def earth(grid: hf.Grid, **more) -> tuple[hf.EarthModel, hf.EarthModel]:
    """Return the start, a gradient; and the truth, with a slow and a fast lens in it."""
    vs = (900 + 1.2 * grid.z)[:, None] + 0 * grid.x
    lenses = 1 - 0.12 * body(grid, 600, 300, 170, 55) + 0.12 * body(grid, 1050, 450, 170, 55)
    start = hf.EarthModel(grid, "elastic", vp=1.85 * vs, vs=vs, density=2200.0, **more)
    return start, start.replace(vp=1.85 * vs * lenses, vs=vs * lenses)


def line(count: int, depth=lambda x: 0 * x) -> np.ndarray:
    x = np.linspace(0, WIDTH, 2 * count + 1)[1::2]
    return np.column_stack([x, depth(x)])


def observe(truth: hf.EarthModel, survey: hf.Survey, tiny: bool, free: bool = True) -> hf.Data:
    finer = hf.SolverOptions(free_surface=free, points_per_wavelength=8)
    return hf.simulate(truth, survey, FREQUENCIES[: 1 if tiny else None], noise=0.05, solver=finer)


def report(title: str, start, truth, observed, names=("vp", "vs"), free: bool = True) -> None:
    solver = hf.SolverOptions(free_surface=free)
    result = hf.run_inversion(start, observed, names, solver=solver)
    grid = truth.grid
    inside = (abs(grid.x - WIDTH / 2) <= 600) & (grid.z[:, None] <= 600) & ~truth.in_air()
    errors = []
    for name in ("vp", "vs", "qp", "qs", "epsilon", "delta"):
        if name in names:
            found, first, true = (
                m[name][inside] ** (-1 if name[0] == "q" else 1)
                for m in (result.model, start, truth)
            )
            if before := np.linalg.norm(first - true):
                error = np.linalg.norm(found - true) / before
                errors.append(f"{'1/' if name[0] == 'q' else ''}{name} {error:.2f}")
    verdict = result.quality["verdict"]
    print(f"| {title} | {', '.join(errors)} | {verdict} |", flush=True)


def relief(tiny: bool) -> None:
    def depth(x: np.ndarray) -> np.ndarray:
        return 50 + 50 * np.cos(2 * np.pi * x / 900)

    grid = grid_of(tiny)
    start, truth = earth(grid, surface=line(160, depth))
    sources, receivers = line(3 if tiny else 20, depth), line(80, depth)
    observed = observe(truth, hf.Survey(sources, receivers), tiny)
    report("100 m of relief", start, truth, observed)
    flat = observed.replace(survey=hf.Survey(sources * [1, 0], receivers * [1, 0]))
    report("the same, taken as flat", earth(grid)[0], truth, flat)


def anisotropy(tiny: bool) -> None:
    grid = grid_of(tiny)
    shale = (1 - np.tanh((grid.z[:, None] - 230) / 40)) / 2 + 0 * grid.x
    start, truth = earth(grid, epsilon=0.2 * shale, delta=0.1 * shale)
    observed = observe(truth, hf.Survey(line(3 if tiny else 20), line(80)), tiny)
    report("a VTI overburden, known", start, truth, observed)
    isotropic = earth(grid)[0]
    unknown = isotropic.replace(epsilon=0.0, delta=0.0)
    report("the same, unknown", unknown, truth, observed, ("vp", "vs", "epsilon", "delta"))
    report("the same, taken as isotropic", isotropic, truth, observed)


def attenuation(tiny: bool) -> None:
    """A smooth cloud of gas and a smooth fast body, with stations on all sides."""
    grid = grid_of(tiny)
    start = earth(grid, qp=100.0, qs=100.0)[0]
    cloud, fast = body(grid, 650, 330, 200, 130), body(grid, 1100, 380, 150, 110)
    truth = start.replace(
        vp=start["vp"] * (1 - 0.1 * cloud + 0.08 * fast),
        vs=start["vs"] * (1 - 0.04 * cloud + 0.08 * fast),
        qp=1 / (0.01 + 0.05 * cloud),
        qs=1 / (0.01 + 0.04 * cloud),
    )

    def ring(count: int) -> np.ndarray:
        top, side = line(2 * count), line(count)[:, ::-1] * DEPTH / WIDTH
        return np.vstack([top, top + np.array([0, DEPTH]), side, side + np.array([WIDTH, 0])])

    observed = observe(truth, hf.Survey(ring(1 if tiny else 4), ring(15)), tiny, free=False)
    report("a cloud of low Q", start, truth, observed, ("vp", "vs", "qp", "qs"), free=False)
    report("the same, with Q held", start, truth, observed, free=False)


def fibre(tiny: bool) -> None:
    start, truth = earth(grid_of(tiny))
    sources, geophones = line(3 if tiny else 12), line(40)
    depths = np.arange(20, 660, 10.0)
    well = np.column_stack([760 + depths**2 / 3000, depths])
    fibres = np.repeat([-1, 0], [len(geophones), len(well)])
    both = hf.Survey(
        sources,
        np.vstack([geophones, well]),
        components=["vz", "strain_rate"],
        gauge_length=10.0,
        fibres=fibres,
    )
    report("geophones and a fibre in a well", start, truth, observe(truth, both, tiny))
    alone = hf.Survey(sources, geophones, components="vz")
    report("the geophones alone", start, truth, observe(truth, alone, tiny))


def acoustic(tiny: bool) -> None:
    """One gradient of a streamer line, in the same vp and density."""
    grid = hf.Grid((11, 31), 100.0) if tiny else hf.Grid((101, 401), 15.0)
    vp = (1700 + 0.9 * grid.z)[:, None] + 0 * grid.x
    shots = np.linspace(0.4, 1, 2 if tiny else 40) * grid.x[-1]
    spreads = [
        [[x - offset, 15.0] for offset in np.arange(150, 0.4 * grid.x[-1], 25)] for x in shots
    ]
    survey = hf.Survey.from_spreads([[x, 10.0] for x in shots], spreads, "pressure", "p")
    solver, seconds = hf.SolverOptions(free_surface=True), {}
    for rock, shear in (("acoustic", {}), ("elastic", {"vs": vp / 2})):
        model = hf.EarthModel(grid, rock, vp=vp, density=2100.0, sea_floor=200.0, **shear)
        frequencies = [3.0] if tiny else [5.0, 8.0, 12.0]
        observed = hf.simulate(model.replace(vp=1.02 * vp), survey, frequencies, solver=solver)
        with hf.InverseProblem(model, observed, solver=solver) as problem:
            x = problem.to_vector(model)
            times = [timed(problem.misfit_and_gradient, x + 0.01 * k)[0] for k in range(3)]
        seconds[rock] = min(times)
    print(
        f"On a streamer line, a gradient takes {seconds['acoustic']:.2f} s in acoustic rock and"
        f" {seconds['elastic']:.2f} s in elastic rock, a ratio of"
        f" {seconds['elastic'] / seconds['acoustic']:.1f}."
    )


logging.getLogger("hpcfwi").setLevel(logging.ERROR)
print("| case | E | verdict |\n|---|---|---|")
run_parts(__doc__, [relief, anisotropy, attenuation, fibre, acoustic])
