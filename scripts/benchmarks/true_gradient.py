"""One gradient for all of Marmousi2 as it is, with its water and its slow S waves, at 6 Hz.

The survey is that of configs/marmousi2-marine.toml. The data are those of the same model made
2 % faster. Runs in one process, or under mpiexec. Needs HPCFWI_DATA.
"""

import tomllib
from pathlib import Path
from time import perf_counter

import numpy as np

from hpcfwi.config.problems import prepare_inversion
from hpcfwi.fwi.objective import BandObjective
from hpcfwi.fwi.weighting import make_band
from hpcfwi.hpc.run import Run, lead
from hpcfwi.survey import Data

FREQUENCY = 6.0
config = tomllib.loads((Path(__file__).parents[2] / "configs/marmousi2-marine.toml").read_text())
config["model"] = {"rock": "elastic", "preset": "truth"}
config["inversion"] = {"bands": [[FREQUENCY]]}
del config["truth"]["sea_floor"]


def task(run: Run) -> None:
    inversion = prepare_inversion(config, run.capacity)
    simulator, (plan,), model = inversion.simulator, inversion.plans, inversion.strategy.start
    rock, survey = ~model.cells.water, simulator.survey
    print(f"vs from {model['vs'][rock].min():.0f} m/s; {plan.meshes[0].unknowns:,} unknowns")
    print(plan.schedule.describe())

    faster = model.values * np.where(rock, np.reshape([1.02, 1.02, 1], (3, 1, 1)), 1)
    values = np.zeros((1, *survey.shape), complex)
    work = plan.jobs(plan.schedule), plan.schedule, model.medium(faster)
    for blocks in run.team.gather("simulate", simulator, *work):
        for block, part in blocks:
            values[block.index] = part
    band = make_band(inversion, Data(survey, [FREQUENCY], values), plan)

    start = perf_counter()
    objective = BandObjective(run.team, band, model, inversion.strategy, [*model.rock.names])
    misfit, gradient = objective.misfit(objective.start), objective.gradient()
    seconds, peak = perf_counter() - start, run.timing()["peak_memory"]
    print(f"Misfit and gradient: {seconds:.0f} s; peak {peak.max() / 1e9:.1f} GB per rank")

    step = 1e-4 * (faster - model.values)
    change = objective.misfit(objective.start + step) - misfit
    print(f"Change of the misfit over that foreseen: {change / np.vdot(gradient, step):.4f}")


lead(task)
