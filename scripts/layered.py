"""Layered inversion against its targets, after De Barros & Dietrich (2009) and their 2011 paper.

    python scripts/layered.py [table] [full] [cost]

`table` inverts 16 layers in many ways, `full` runs the example de-barros-e1 into runs/, and `cost`
times the Jacobian. The exit status is 1 if a target is missed.

E = |ln(found / true)| / |ln(start / true)| is the error of a model, and R the relative residual.
"""

import logging
import operator
import sys
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from threadpoolctl import threadpool_limits

import hpcfwi
from hpcfwi.config.load import load_config
from hpcfwi.config.problems import build_inversion
from hpcfwi.hpc.run import Run

CONFIGS = Path(__file__).parents[1] / "configs"
SMALL, FULL, LAPSE = (
    tomllib.loads((CONFIGS / f"de-barros-{name}.toml").read_text()) for name in ("e2", "e1", "e6")
)
ROCK, FREQUENCIES = SMALL["model"], SMALL["inversion"]["bands"][0]
SEVEN = ["porosity", "consolidation", "grain_bulk_modulus", "grain_shear_modulus", "grain_density"]
SEVEN += ["fluid_bulk_modulus", "fluid_density"]
EIGHT = [*SEVEN, "permeability"]
PATTERN = np.array([0, 1, 1, -1, -1, 0, 0.5, 0.5, -0.5, 1, 0, -1, -1, 0.5, 0.5, 0])


class Check(NamedTuple):
    what: str
    value: float
    relation: str = ""  # none for a figure without a target
    limit: float = np.nan

    @property
    def missed(self):
        holds = {"<": operator.lt, "<=": operator.le, ">": operator.gt}.get(self.relation)
        return bool(holds) and not holds(self.value, self.limit)

    def __str__(self):
        target = f" ({self.relation} {self.limit:g})" if self.relation else ""
        return f"{self.what} {self.value:.3g}{target}{' MISSED' if self.missed else ''}"


def pattern(shift=0):
    """For all 18 layers. The first and the half-space are known."""
    return np.r_[0, np.roll(PATTERN, shift), 0]


def varied(name, shift=0, share=0.05):
    return {name: ROCK[name] * (1 + share * pattern(shift))}


def observe(rock, noise=0.0, seed=0):
    """A far receiver, which is then dropped, gives these data wavenumbers of their own."""
    config = {name: SMALL[name] for name in ("sources", "solver")} | {"model": rock}
    config["modelling"] = SMALL["modelling"] | {"frequencies": FREQUENCIES}
    config["receivers"] = SMALL["receivers"] | {
        "positions": [SMALL["receivers"]["positions"], [330.0, 0.0, 0.0]]
    }
    data = hpcfwi.model(config)
    values, survey = data.values[..., :-1], data.survey
    white = np.random.default_rng(seed).standard_normal((*values.shape, 2)) @ [1, 1j]
    values = values + noise * norm(values) / np.sqrt(2 * values.size) * white
    survey = replace(survey, receivers=survey.receivers[:-1], traces=None)
    return data.replace(survey=survey, values=values, recorded=True)


def invert(data, names, start=ROCK, spread=0.2, monitor=None, sections=None, **options):
    config = {name: SMALL[name] for name in ("sources", "receivers", "solver")} | (sections or {})
    logarithmic = [name for name in names if name != "clay"]
    config["model"], config["inversion"] = start, SMALL["inversion"] | {"parameters": names}
    config["inversion"] |= {"logarithmic": logarithmic, "spreads": dict.fromkeys(names, spread)}
    config["inversion"] |= {"frozen": [{"z": [0, 20]}, {"z": [180, 1000]}]} | options
    if monitor:
        config["time_lapse"] = config["time_lapse"] | {"data": monitor}
    return hpcfwi.invert(config, data=data)


def error(result, truth, name, layers=slice(None)):
    found, start = (
        np.log(model[name] / truth[name])[layers] for model in (result.model, result.start)
    )
    return norm(found) / norm(start)


def residual(result):
    return norm(result.fit["predicted"] - result.fit["observed"]) / norm(result.fit["observed"])


def jacobian(top):
    """Against central differences: the worst of a shallow layer, a deep one and the half-space."""
    truth = varied("porosity") | varied("consolidation", 5) | varied("grain_density", 9)
    setup = hpcfwi.read_config(SMALL | {"truth": truth, "boundary": {"top": top}})
    model, solver, damping = setup.truth, setup.solver, SMALL["modelling"]["damping"]

    def simulate(model):
        return hpcfwi.simulate(model, setup.survey, [10.0, 55.0], damping=damping, solver=solver)

    def scaled(name, layer, step):
        values = model[name].copy()
        values[layer] *= 1 + step
        return model.replace(**{name: values})

    def difference(name, layer, step):
        above, below = (simulate(scaled(name, layer, h)).trace_values for h in (step, -step))
        return (above - below).ravel().view(float)

    observed, uniform = simulate(model), hpcfwi.Weighting(balance_frequencies=False)
    with hpcfwi.InverseProblem(
        model, observed, EIGHT, weighting=uniform, logarithmic=[], solver=solver
    ) as problem:
        local = problem.linearise(x := problem.to_vector(model))
        weight = problem.scale**0.5 / norm(observed.trace_values)
        for name in EIGHT:
            # The permeability does so little that rounding would swamp a short step.
            step, errors = 2e-2 if name == "permeability" else 1e-4, []
            for layer in (1, 10, 17):
                near, far = (difference(name, layer, h) for h in (step, 2 * step))
                expected = weight * (8 * near - far) / 12
                column = local.jacobian @ (problem.to_vector(scaled(name, layer, step)) - x)
                errors.append(norm(column - expected) / norm(expected))
            yield Check(name, max(errors), "<", 1e-5)


def alone(name):
    result = invert(observe(ROCK | (truth := varied(name))), [name])
    yield Check("E", error(result, truth, name), "<", 0.02)
    yield Check("R", residual(result), "<", 1e-3)
    yield Check("iterations", len(result.history["misfit"]), "<=", 10)


def noisy(name):
    result = invert(observe(ROCK | (truth := varied(name)), 0.05), [name], noise=0.05)
    yield Check("E", error(result, truth, name), "<", 0.3)


def permeability_unseen():
    rock = ROCK | varied("porosity")
    before, after = observe(rock), observe(rock | {"permeability": 1e-12 * 10 ** pattern()})
    yield Check(
        "change of the data", norm(after.values - before.values) / norm(before.values), "<", 0.02
    )


def permeability_lost():
    truth = {"permeability": 1e-12 * 10 ** pattern()} | varied("porosity", 5, 0.01)
    result = invert(observe(ROCK | truth), ["permeability"], spread=2.0)
    yield Check("E", error(result, truth, "permeability"), ">", 0.8)


def together(shifts, **options):
    truth = {name: varied(name, shift)[name] for name, shift in shifts.items()}
    result = invert(observe(ROCK | truth), list(shifts), **options)
    errors = [Check(f"E of {name}", error(result, truth, name)) for name in shifts]
    yield Check("R", residual(result), "<", 0.01)
    yield from errors
    yield Check("largest E", max(check.value for check in errors), ">", 0.4)


def minerals():
    start = tomllib.loads((CONFIGS / "de-barros-e4.toml").read_text())["model"]
    silica = 0.7 + 0.2 * pattern()
    found = 1 - invert(observe(start | {"clay": 1 - silica}), ["clay"], start).model["clay"]
    yield Check("E", norm(np.log(found / silica)) / norm(np.log(0.7 / silica)), "<", 0.02)


def time_lapse(double_differences):
    start, later = LAPSE["model"], np.array(LAPSE["monitor"]["saturation"])
    truth = varied("porosity") | varied("consolidation", 5, 0.1) | varied("grain_density", 9, 0.02)
    names, monitor = ["porosity", "consolidation"], observe(start | truth | {"saturation": later})
    sections = {"time_lapse": {"double_differences": double_differences}}
    result = invert(observe(start | truth), names, start, monitor=monitor, sections=sections)
    first, found = result.history["band"] == 1, result.model["saturation"]
    yield Check("R of the baseline", np.sqrt(2 * result.history["misfit"][first][-1]), "<", 0.05)
    yield from (Check(f"E of {name}", error(result, truth, name)) for name in names)
    yield Check("R of the monitor", residual(result))
    for true in (0.6, 0.8):
        yield Check(f"saturation off {true} by", abs(found - true)[later == true].max(), "<", 0.1)
    yield Check("least saturation elsewhere", found[later == 1].min(), ">", 0.95)


def other_solver():
    """DG has only line sources. Its reflections are its data less the exact direct wave."""
    stations = {
        "sources": SMALL["sources"] | {"positions": [[0.0, 0.0]]},
        "receivers": {"components": ["uz"], "positions": [[x, 0] for x in range(20, 201, 10)]},
    }
    truth, frequencies = varied("porosity"), np.arange(5.0, 56, 5).tolist()
    config = stations | {"modelling": SMALL["modelling"] | {"frequencies": frequencies}}
    whole = hpcfwi.model(config | {"model": ROCK | truth, "solver": {"method": "dg", "order": 8}})
    direct = hpcfwi.model(config | {"model": ROCK, "solver": {"method": "reflectivity"}})
    data = whole.replace(values=whole.trace_values - direct.trace_values)
    result = invert(data, ["porosity"], sections=stations, bands=[frequencies], noise=0.05)
    yield Check("R", residual(result))
    yield Check("E", error(result, truth, "porosity"), "<", 0.02)


CAUTIOUS = {"spread": 0.1, "noise": 0.05}
FIVE = ["porosity", "consolidation", "grain_density", "grain_bulk_modulus", "grain_shear_modulus"]
TABLE = {
    **{f"Jacobian, {top} top": partial(jacobian, top) for top in ("absorbing", "free")},
    **{f"E2 {name}": partial(alone, name) for name in SEVEN},
    **{
        f"E2 {name}, 5 % noise": partial(noisy, name)
        for name in ("grain_density", "porosity", "fluid_bulk_modulus")
    },
    "E2 permeability, tenfold": permeability_unseen,
    "E2 permeability, porosity 1 % wrong": permeability_lost,
    "E3 two bulk moduli": partial(together, {"grain_bulk_modulus": 0, "fluid_bulk_modulus": 5}),
    "E3 two densities": partial(together, {"grain_density": 0, "fluid_density": 5}, **CAUTIOUS),
    "E3 five parameters": partial(together, {n: 3 * k for k, n in enumerate(FIVE)}, **CAUTIOUS),
    "E4 share of silica": minerals,
    "E6 in turn": partial(time_lapse, False),
    "E6 by double differences": partial(time_lapse, True),
    "porosity from the data of DG": other_solver,
}


def full_size():
    result = hpcfwi.example("de-barros-e1", "runs/de-barros-e1", overwrite=True)
    shallow = result.geometry["tops"] < 750
    yield Check("R", residual(result), "<", 0.02)
    yield Check("E above 750 m", error(result, result.truth, "grain_density", shallow), "<", 0.1)
    yield Check("E below", error(result, result.truth, "grain_density", ~shallow), "<", 0.3)
    yield Check("iterations", len(result.history["misfit"]))
    yield Check("seconds", result.timing["seconds"])


def cost(config, names, target=("<=", 5), **options):
    """Processor time, the least of three runs. The Jacobian's includes that of its own data.

    This times the solver itself, since `simulate` would merge the layers that are alike.
    """
    inversion = config["inversion"] | {"bands": [[5.0, 20.0, 35.0, 50.0, 65.0]]} | options
    loaded = load_config(config | {"inversion": inversion})
    job = hpcfwi.on_root(lambda: build_inversion(loaded, Run().capacity)).baseline
    model, (plan,) = job.truth.varying(names).fixing(~job.inversion.unknowns.active), job.plans
    solvers = list(map(plan.simulation.solver, plan.frequencies, plan.meshes))

    def seconds(work):
        start = process_time()
        for solver in solvers:
            work(solver.factorise(model))
        return process_time() - start

    works = (
        lambda factorisation: factorisation.data(range(1)),
        lambda factorisation: factorisation.solve(range(1)).jacobian_matrix(),
    )
    forward, whole = np.min([[seconds(work) for work in works] for _ in range(3)], axis=0)
    yield Check("forward solve, ms per frequency", 1e3 * forward / len(solvers))
    yield Check("Jacobian, in forward solves", whole / forward, *target)


PARTS = {
    "table": TABLE,
    "full": {"E1 100 layers": full_size},
    "cost": {
        f"{layers} layers, {len(names)} of the parameters": partial(cost, config, names)
        for layers, config in ((18, SMALL), (100, FULL))
        for names in (["grain_density"], EIGHT)
    }
    | {"18 layers, 8, the first layer free too": partial(cost, SMALL, EIGHT, (), frozen=[])},
}


def main(parts):
    if not set(parts) <= set(PARTS):
        return __doc__
    logging.disable()
    missed = 0
    print("| case | what is found, and in brackets its target |\n|---|---|")
    for title, row in (pair for part in parts for pair in PARTS[part].items()):
        checks = list(row())
        print(f"| {title} | {'; '.join(map(str, checks))} |", flush=True)
        missed += sum(check.missed for check in checks)
    print(f"Targets missed: {missed}")
    return int(missed > 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(sys.argv[1:] or list(PARTS)))
