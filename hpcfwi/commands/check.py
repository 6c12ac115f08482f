"""hpcfwi check"""

from itertools import groupby

import numpy as np

from hpcfwi.commands.attributes import describe
from hpcfwi.config.attributes import build_study
from hpcfwi.config.load import Config, ConfigSource, load_config
from hpcfwi.config.methods import steps_in_time
from hpcfwi.config.problems import Modelling, prepare_inversion, prepare_modelling
from hpcfwi.config.wells import build_wells
from hpcfwi.earth import EarthModel
from hpcfwi.errors import error_context
from hpcfwi.hpc.run import Run, count, lead
from hpcfwi.rock import velocities
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.schedule import Schedule
from hpcfwi.simulation.time_domain import prepare_stepping

# Lines of text, and the peak memory of the work that they describe.
Part = tuple[list[str], float]


def check(config: ConfigSource) -> str:
    """Validate a config and its files, and describe the run that it asks for. Solves nothing."""

    def task(run: Run) -> str:
        loaded = load_config(config)
        if lines := _without_waves(loaded):
            return "\n".join([f"{loaded.name} is valid.", *lines])
        if steps_in_time(loaded) and not loaded.sections.inversion:
            stepping = prepare_stepping(loaded, run.capacity)
            warnings = [f"Warning: {warning}" for warning in stepping.warnings()]
            return "\n".join([f"{loaded.name} is valid.", *stepping.describe(), *warnings])
        if loaded.sections.inversion is None:
            modelling = prepare_modelling(loaded, run.capacity)
            earth, simulator, parts = modelling.model, modelling.simulator, [_modelling(modelling)]
        else:
            inversion = prepare_inversion(loaded, run.capacity)
            earth, simulator, data = (
                inversion.strategy.start,
                inversion.simulator,
                inversion.observed,
            )
            parts = [
                _modelling(own) for own in (data, inversion.monitor) if isinstance(own, Modelling)
            ]
            bounds = inversion.strategy.bounds
            ranges = ", ".join(f"{n} ({low:g} to {high:g})" for n, (low, high) in bounds.items())
            unknowns = len(bounds) * inversion.strategy.active.sum()
            parts.append((["", f"Inversion for {unknowns:,} values of {ranges}"], 0))
            for number, plan in enumerate(inversion.plans, 1):
                parts.append(_plan(f"Band {number}", plan, [plan.schedule], earth))
        lines = [f"{loaded.name} is valid.", *_summary(earth, simulator, max(p[1] for p in parts))]
        return "\n".join(lines + [line for part, _ in parts for line in part])

    return lead(task)


def _without_waves(config: Config) -> list[str]:
    """Nothing, unless the config is only for `attributes` or `well`."""
    sections, lines = config.sections, []
    with error_context(f"{config.name}:"):
        if sections.attributes:
            lines += describe(build_study(config)[0])
        for number, logs in enumerate(build_wells(config).logs if sections.well else (), 1):
            depths = logs.pop("depth")
            counts = (f"{name} {np.isfinite(values).sum():,}" for name, values in logs.items())
            lines.append(
                f"Well {number}: {depths[0]:g} to {depths[-1]:g} m; samples of {', '.join(counts)}"
            )
    return [] if sections.inversion or sections.sources.positions else lines


def _summary(earth: EarthModel, simulator: Simulation, peak: float) -> list[str]:
    grid, survey, (vp, vs) = earth.grid, simulator.survey, velocities(earth.medium())
    water, losses = earth.cells.water, earth.cells.attenuation
    rock = f"{earth.rock.name}; vp {vp.min():.0f} to {vp.max():.0f} m/s"
    rock += "" if water.all() else f", vs {vs[~water].min():.0f} to {vs.max():.0f} m/s"
    rock += f"; {100 * water.mean():.0f} % of the cells are water" if water.any() else ""
    rock += f"; Q from {min(losses.qp.min(), losses.qs.min()):.0f}" if losses else ""
    limit = simulator.capacity.memory
    return [
        f"Grid:    {grid.shape[0]} x {grid.shape[1]} (z, x) at {grid.spacing:g} m",
        f"Rock:    {rock}",
        f"Survey:  {count(len(survey.sources), 'source')} ({survey.kind}),"
        f" {count(len(survey.receivers), 'receiver')} ({', '.join(survey.components)})",
        f"Solver:  {simulator.describe()}, on {count(simulator.capacity.ranks, 'rank')}",
        f"Memory:  {peak / 1e9:.2f} GB per rank at the peak; {limit.source} allows"
        f" {limit.size / 1e9:.2f} GB",
        *[simulator.direct.warning] * bool(simulator.direct.warning),
    ]


def _modelling(modelling: Modelling) -> Part:
    plan = modelling.plan
    lines, peak = _plan(
        "Modelling", plan, plan.rounds(range(len(plan.frequencies))), modelling.model
    )
    return lines + [f"  Warning: {warning}" for warning in modelling.warnings()], peak


def _plan(title: str, plan: SolvePlan, schedules: list[Schedule], earth: EarthModel) -> Part:
    method = plan.simulator.method
    lines = ["", title, f"  frequency  {method.heading}"]
    for frequency, mesh in zip(plan.frequencies, plan.meshes, strict=True):
        lines.append(f"  {frequency:6.4g} Hz  {method.describe(mesh, earth, frequency)}")
    for schedule in schedules:
        lines += [f"  {schedule.describe()}", *_ranks(plan, schedule)]
    return lines, max(schedule.memory for schedule in schedules)


def _ranks(plan: SolvePlan, schedule: Schedule) -> list[str]:
    def work(rank: int) -> str:
        parts = (
            f"{plan.frequencies[task.frequency]:g} Hz,"
            f" shots {task.shots.start + 1}-{task.shots.stop}"
            for task in schedule.share(rank).tasks
        )
        return "; ".join(parts) or "idle"

    lines = []
    for text, group in groupby(range(schedule.ranks_per_solve * len(schedule.shares)), work):
        first, *others = group
        lines.append(f"    {f'ranks {first}-{others[-1]}' if others else f'rank {first}'}: {text}")
    return lines
