"""hpcfwi check"""

from itertools import groupby

import numpy as np

from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.hpc.layout import Task
from hpcfwi.rock import speeds
from hpcfwi.survey import Model
from hpcfwi.workflows import invert, model
from hpcfwi.workflows.plan import Plan, Simulator
from hpcfwi.workflows.run import Run, count, lead
from hpcfwi.workflows.study import Modelling, prepare_inversion, prepare_modelling


def check(config: ConfigSource) -> str:
    """Validate a config and its files, and describe the run that it asks for. Solves nothing."""

    def task(run: Run) -> str:
        loaded = load_config(config)
        if loaded.sections.inversion is None:
            modelling = prepare_modelling(loaded, run.ranks)
            model.require_memory(run, modelling)
            earth, simulator, lines = modelling.model, modelling.simulator, _modelling(modelling)
        else:
            inversion = prepare_inversion(loaded, run.ranks)
            invert.require_memory(run, inversion)
            earth, simulator = inversion.strategy.start, inversion.simulator
            lines = (
                _modelling(inversion.observed) if isinstance(inversion.observed, Modelling) else []
            )
            bounds = inversion.strategy.bounds
            ranges = ", ".join(
                f"{name} ({low:g} to {high:g})" for name, (low, high) in bounds.items()
            )
            lines += [
                "",
                f"Inversion for {len(bounds) * earth.values[0].size:,} values of {ranges}",
            ]
            for number, plan in enumerate(inversion.plans, 1):
                lines += ["", f"Band {number}", *_plan(plan, earth)]
        return "\n".join([f"{loaded.name} is valid.", *_summary(run, earth, simulator), *lines])

    return lead(task)


def _summary(run: Run, earth: Model, simulator: Simulator) -> list[str]:
    grid, survey, (vp, vs) = earth.grid, simulator.survey, speeds(earth.medium())
    return [
        f"Grid:    {grid.shape[0]} x {grid.shape[1]} (z, x) at {grid.spacing:g} m",
        f"Rock:    {earth.rock.name}; vp {vp.min():.0f} to {vp.max():.0f} m/s,"
        f" vs {vs.min():.0f} to {vs.max():.0f} m/s",
        f"Survey:  {count(len(survey.sources), 'source')} ({survey.kind}),"
        f" {count(len(survey.receivers), 'receiver')} ({', '.join(survey.components)})",
        f"Solver:  {simulator.direct.description}, on {count(run.ranks, 'rank')}",
        *[simulator.direct.warning] * bool(simulator.direct.warning),
    ]


def _modelling(modelling: Modelling) -> list[str]:
    return ["", "Modelling", *_plan(modelling.plan, modelling.model)]


def _plan(plan: Plan, earth: Model) -> list[str]:
    lines = ["  frequency  order   elements     unknowns  factorised  points per S wavelength"]
    vs = speeds(earth.medium())[1]
    for frequency, mesh in zip(plan.frequencies, plan.meshes, strict=True):
        lines.append(
            f"  {frequency:6.4g} Hz {mesh.order:6} {'{} x {}'.format(*mesh.shape):>10}"
            f" {mesh.unknowns:12,} {mesh.edge_unknowns:11,}"
            f"  {np.min(vs / mesh.node_spacing(earth.cells)) / frequency:.1f} or more"
        )

    def work(own: list[Task]) -> str:
        parts = (
            f"{plan.frequencies[t.frequency]:g} Hz shots {t.shots.start + 1}-{t.shots.stop}"
            for t in own
        )
        return "; ".join(parts) or "idle"

    for text, group in groupby(enumerate(plan.tasks), lambda pair: work(pair[1])):
        ranks = [rank for rank, _ in group]
        name = f"rank {ranks[0]}" if len(ranks) == 1 else f"ranks {ranks[0]}-{ranks[-1]}"
        lines.append(f"  {name}: {plan.memory[ranks[0]] / 1e9:.2f} GB of memory; {text}")
    return lines
