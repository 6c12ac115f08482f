"""One gradient for all of Marmousi2 as it is, with its water and its slow S waves, at 6 Hz.

The survey is that of configs/marmousi2-marine.toml. The data are those of the same model made
2 % faster, on the same mesh. The time includes meshing. Runs in one process, or under mpiexec.
Needs HPCFWI_DATA.
"""

import resource
import sys
from time import perf_counter

import numpy as np
from _shared import make_parser, read_toml, tiny_marine

import hpcfwi

FREQUENCY = 6.0
if make_parser(__doc__).parse_args().tiny:
    config = tiny_marine() | {"modelling": {"damping": 0.3}}
else:
    config = read_toml("configs/marmousi2-marine.toml")
    config["model"] = {"rock": "elastic", "preset": "truth"}
    del config["truth"]["sea_floor"]


def measure() -> None:
    setup = hpcfwi.read_config(config)
    model, solver, damping = setup.model, setup.solver, config["modelling"]["damping"]
    ones = np.ones((1, *setup.survey.shape))
    blank = hpcfwi.Data(setup.survey, [FREQUENCY], ones, damping=damping)
    plan = hpcfwi.check(config | {"inversion": {"bands": [[FREQUENCY]], "data": blank}})
    print(f"vs from {model['vs'][model['vs'] > 0].min():.0f} m/s")
    print(plan[plan.index("Band 1") :], flush=True)

    with hpcfwi.InverseProblem(model, blank, solver=solver) as problem:
        x = problem.to_vector(model)
        faster = problem.to_vector(model.replace(vp=1.02 * model["vp"], vs=1.02 * model["vs"]))
        observed = problem.linearise(faster).predicted()

    start = perf_counter()
    with hpcfwi.InverseProblem(model, observed, solver=solver) as problem:
        misfit, gradient = problem.misfit_and_gradient(x)
        seconds, unit = perf_counter() - start, 1 if sys.platform == "darwin" else 1024
        peak = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"Misfit and gradient: {seconds:.0f} s; peak {peak / 1e9:.1f} GB on rank 0")

        step = 1e-4 * (faster - x)
        change = problem.misfit_and_gradient(x + step)[0] - misfit
        print(f"Change of the misfit over that foreseen: {change / (gradient @ step):.4f}")


hpcfwi.on_root(measure)
