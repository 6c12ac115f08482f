"""The ocean-bottom survey's 100 shots: hpcfwi at 4, 7 and 10 Hz against Devito in the time domain.

Each has one core. Devito runs its own elastic example solver (fourth order, 20 m, 2 ms, 6 s), and
is charged two propagations for a gradient; compiling is free. hpcfwi's times include meshing.
Needs HPCFWI_DATA; and for Devito's part, a C compiler and `pip install devito pytest`.
"""

import os
from contextlib import closing
from time import perf_counter

import numpy as np
from _shared import make_parser, read_toml, timed, tiny_marine
from threadpoolctl import threadpool_limits

import hpcfwi
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.waves.sem.method import SpectralElements
from hpcfwi.waves.sizing import INVERSION

FREQUENCIES = [4.0, 7.0, 10.0]
parser = make_parser(__doc__)
parser.add_argument("--shots", type=int, default=100, help="how many of them Devito really runs")
options = parser.parse_args()
if options.shots < 1:
    parser.error("--shots must be at least 1")
os.environ.update(OMP_NUM_THREADS="1", DEVITO_LANGUAGE="C", DEVITO_LOGGING="ERROR")

config = tiny_marine() if options.tiny else read_toml("scripts/ocean-bottom/survey.toml")
setup = hpcfwi.read_config(config)
model, survey = setup.model, setup.survey
n_shots = len(survey.sources)
timed_shots = min(options.shots, n_shots)


def our_seconds(frequency: float) -> tuple[float, float, float]:
    """Return the times of the data, of a gradient, and of a Hessian product."""
    of_data, observed = timed(hpcfwi.simulate, model, survey, [frequency], solver=setup.solver)
    start = perf_counter()
    with hpcfwi.InverseProblem(model, observed, solver=setup.solver) as problem:
        local = problem.linearise(x := problem.to_vector(model))
        of_gradient = perf_counter() - start
        return of_data, of_gradient, min(timed(local.hessian.matvec, x)[0] for _ in range(2))


def hessian_operations(frequency: float) -> float:
    """Count the real additions and multiplications in the matrix products of J v and J^H r."""
    method = SpectralElements(free_top=bool(setup.solver.free_surface))
    medium, omega, count = model.medium(), 2 * np.pi * frequency, 0.0
    mesh = method.mesh(model.cells, medium, survey, omega, INVERSION)
    solver = method.solver(mesh, model.cells, survey, omega, direct_solver("auto"))
    with closing(solver.factorise(medium)) as factorisation:
        fields = factorisation.solve(range(1)).products.fields
        for part, response in factorisation.responses.items():
            width = 2 if np.iscomplexobj(response) else 1
            if part in fields:
                _, unknowns, _ = fields[part].shape
                elements, _, ports = response.shape
                count += elements * ports * unknowns * n_shots * 4 * width
                count += response.size * unknowns * 2 * width**2
            elif part.varies:
                count += response.size * n_shots * 4 * width
    return 2 * count


def matrix_rate(side: int) -> float:
    square = np.random.default_rng(0).standard_normal((side, side))
    return 2 * side**3 / min(timed(np.matmul, square, square)[0] for _ in range(4))


def devito_shot(milliseconds: float) -> float | None:
    """Return the mean seconds of a shot with a record of this length, or None without Devito."""
    try:
        from examples.seismic import AcquisitionGeometry, SeismicModel
        from examples.seismic.elastic import ElasticWaveSolver
    except ImportError:
        return None

    vp, vs, density = (model[name].T / 1000 for name in ("vp", "vs", "density"))
    earth = SeismicModel(
        (0, 0), (20, 20), vp.shape, 4, vp, nbl=20, vs=vs, b=1 / density, bcs="mask", dt=2.0
    )
    geometry = AcquisitionGeometry(
        earth, survey.receivers, survey.sources[:1], 0, milliseconds, f0=0.0045, src_type="Ricker"
    )
    solver, source = ElasticWaveSolver(earth, geometry, space_order=4), geometry.src
    assert solver.dt == 2.0
    solver.forward()
    total = 0.0
    for position in survey.sources[:: n_shots // timed_shots][:timed_shots]:
        source.coordinates.data[0] = position
        record, *_, summary = solver.forward(src=source)
        assert np.isfinite(record.data).all() and record.data.any()
        total += sum(entry.time for entry in summary.values())
    return total / timed_shots


with threadpool_limits(1):
    ours = np.zeros((len(FREQUENCIES), 3))
    print("| Hz | data, s | gradient, s | Hessian product, s |\n|---|---|---|---|")
    for row, frequency in zip(ours, FREQUENCIES, strict=True):
        row[:] = our_seconds(frequency)
        print(f"| {frequency:g} | {row[0]:.2f} | {row[1]:.2f} | {row[2]:.2f} |")
    operations = sum(map(hessian_operations, FREQUENCIES))
    rate = matrix_rate(200 if options.tiny else 2000)
    per_shot = devito_shot(400 if options.tiny else 6000)

if per_shot is None:
    print("Devito is left out, since its examples are not installed.")
else:
    print(f"Devito takes {n_shots * per_shot:.0f} s for {n_shots} shots; it ran {timed_shots}.")
    print("| all three frequencies | hpcfwi, s | Devito, s | ratio | even at |")
    print("|---" * 5 + "|")
    for name, seconds, propagations in (("data", ours[:, 0], 1), ("gradient", ours[:, 1], 2)):
        theirs = propagations * n_shots * per_shot
        print(
            f"| {name} | {seconds.sum():.1f} | {theirs:.0f} | {theirs / seconds.sum():.1f} |"
            f" {theirs / seconds.mean():.0f} frequencies |"
        )
reached = operations / ours[:, 2].sum()
print(
    f"A Hessian product runs at {reached / 1e9:.1f} GFlop/s, which is {reached / rate:.0%} of the"
    " rate of a large matrix product."
)
