"""hpcfwi check"""

from itertools import groupby

import numpy as np

from hpcfwi.commands import command
from hpcfwi.config.attributes import build_rock_inversion
from hpcfwi.config.forward import build_forward
from hpcfwi.config.load import Config, ConfigSource, load_config
from hpcfwi.config.problems import InversionJob, build_inversion
from hpcfwi.config.wells import build_wells
from hpcfwi.earth import EarthModel
from hpcfwi.errors import counted, error_context
from hpcfwi.hpc.run import Run
from hpcfwi.rock import velocities
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.schedule import Schedule
from hpcfwi.simulation.segmented import SegmentedMesh

# Lines of text, and the peak memory of the work that they describe.
Part = tuple[list[str], float]

_REFINED = "The run will refine these meshes to meet its accuracy, and may need more memory."
_CHECKED = "The run will try a finer mesh, and may need more memory if it has to refine."


@command
def check(config: ConfigSource) -> str:
    """Validate a config and its files, and describe the run that it asks for. Solves nothing."""
    capacity, loaded = Run().capacity, load_config(config)
    if lines := _without_waves(loaded, capacity.ranks):
        pass
    elif loaded.sections.inversion:
        job = build_inversion(loaded, capacity)
        lines = _described(job.report.start, job.baseline.inversion.simulation, _inversion(job))
    elif isinstance(problem := build_forward(loaded, capacity), ForwardProblem):
        lines = _described(problem.model, problem.plan.simulation, [_modelling(problem)])
        lines += (
            [_CHECKED] if problem.measures_error and not problem.plan.simulation.accuracy else []
        )
    else:
        lines = [*problem.describe(), *(f"Warning: {warning}" for warning in problem.warnings())]
    return "\n".join([f"{loaded.name} is valid.", *lines])


def _without_waves(config: Config, ranks: int) -> list[str]:
    """Return nothing, unless the config is only for `attributes` or `well`."""
    sections, lines = config.sections, []
    with error_context(f"{config.name}:"):
        if sections.attributes:
            lines += build_rock_inversion(config)[0].describe(ranks)
        for number, logs in enumerate(build_wells(config).logs if sections.well else (), 1):
            depths = logs.pop("depth")
            counts = (f"{name} {np.isfinite(values).sum():,}" for name, values in logs.items())
            lines.append(
                f"Well {number}: {depths[0]:g} to {depths[-1]:g} m; samples of {', '.join(counts)}"
            )
    return [] if sections.inversion or sections.sources.positions else lines


def _described(earth: EarthModel, simulation: Simulation, parts: list[Part]) -> list[str]:
    grid, survey, (vp, vs) = earth.grid, simulation.survey, velocities(earth.medium())
    water, losses = earth.cells.water, earth.cells.attenuation
    rock = f"{earth.rock.name}; vp {vp.min():.0f} to {vp.max():.0f} m/s"
    rock += "" if not vs.any() else f", vs {vs[~water].min():.0f} to {vs.max():.0f} m/s"
    rock += f"; {100 * water.mean():.0f} % of the cells are water" if water.any() else ""
    rock += f"; Q from {min(losses.qp.min(), losses.qs.min()):.0f}" if losses else ""
    if anisotropy := earth.cells.anisotropy:
        rock += "".join(
            f"; {name} {v.min():.2g} to {v.max():.2g}" for name, v in vars(anisotropy).items()
        )
    if relief := earth.cells.relief:
        depths = relief.depth(grid.x)
        rock += f"; its surface lies between z = {depths.min():g} and {depths.max():g} m"
    limit, peak = simulation.capacity.memory, max(memory for _, memory in parts)
    traces = "" if survey.is_full else f", {counted(len(survey.traces), 'trace')}"
    return [
        f"Grid:    {grid.shape[0]} x {grid.shape[1]} (z, x) at {grid.spacing:g} m",
        f"Rock:    {rock}",
        f"Survey:  {counted(len(survey.sources), 'source')} ({survey.kind}),"
        f" {counted(len(survey.receivers), 'receiver')} ({', '.join(survey.components)}){traces}",
        f"Solver:  {simulation.describe()}, on {counted(simulation.capacity.ranks, 'rank')}",
        f"Memory:  {peak / 1e9:.2f} GB per rank at the peak; {limit.source} allows"
        f" {limit.size / 1e9:.2f} GB",
        *filter(None, [simulation.direct.warning, _REFINED if simulation.accuracy else ""]),
        *(line for lines, _ in parts for line in lines),
    ]


def _inversion(job: InversionJob) -> list[Part]:
    parts = [_modelling(s.observed) for s in job.surveys if isinstance(s.observed, ForwardProblem)]
    unknowns = job.baseline.inversion.unknowns
    ranges = ", ".join(f"{n} ({low:g} to {high:g})" for n, (low, high) in unknowns.bounds.items())
    size = len(unknowns.bounds) * unknowns.active.sum()
    parts.append((["", f"Inversion for {size:,} values of {ranges}"], 0))
    for number, plan in enumerate((plan for survey in job.surveys for plan in survey.plans), 1):
        parts.append(_plan(f"Band {number}", plan, [plan.schedule], job.report.start))
    return parts


def _modelling(problem: ForwardProblem) -> Part:
    plan = problem.plan
    lines, peak = _plan("Modelling", plan, plan.rounds(range(len(plan.frequencies))), problem.model)
    return lines + [f"  Warning: {warning}" for warning in problem.warnings()], peak


def _plan(title: str, plan: SolvePlan, schedules: list[Schedule], earth: EarthModel) -> Part:
    method = plan.simulation.method
    lines = ["", title, f"  frequency  {method.heading}"]
    for frequency, mesh in zip(plan.frequencies, plan.meshes, strict=True):
        if isinstance(mesh, SegmentedMesh):
            about = f"{mesh.unknowns:29,}  in {len(mesh.parts)} segments of the line"
        else:
            about = method.describe(mesh, earth, frequency)
        lines.append(f"  {frequency:6.4g} Hz  {about}")
    for schedule in schedules:
        lines += [f"  {schedule.describe()}", *_ranks(plan, schedule)]
    return lines, max(schedule.memory for schedule in schedules)


def _ranks(plan: SolvePlan, schedule: Schedule) -> list[str]:
    def work(rank: int) -> str:
        parts = (
            f"{plan.frequencies[task.frequency]:g} Hz,"
            f" shots {task.shots.start + 1}-{task.shots.stop}"
            for task in schedule.of_rank(rank).tasks
        )
        return "; ".join(parts) or "idle"

    lines = []
    for text, group in groupby(range(schedule.ranks_per_solve * len(schedule.groups)), work):
        first, *others = group
        lines.append(f"    {f'ranks {first}-{others[-1]}' if others else f'rank {first}'}: {text}")
    return lines
