"""hpcfwi model"""

import logging
from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.config.load import ConfigSource
from hpcfwi.errors import blame
from hpcfwi.io.data_file import write_data
from hpcfwi.io.files import claim
from hpcfwi.survey import Data
from hpcfwi.waves.sem.sizing import resolved_pairs
from hpcfwi.workflows.progress import Progress
from hpcfwi.workflows.run import Run, count, lead
from hpcfwi.workflows.study import Modelling, prepare_modelling

log = logging.getLogger(__name__)


def model(
    config: ConfigSource, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Data:
    """Compute synthetic data, and write them to `out`/data.h5 if `out` is given."""

    def task(run: Run) -> Data:
        modelling = prepare_modelling(config, run.ranks)
        path = None if out is None else Path(out, "data.h5")
        require_memory(run, modelling)
        if path:
            claim(path, overwrite)
        run.announce(modelling.simulator.direct)
        return simulate(run, modelling, path)

    return lead(task)


def require_memory(run: Run, modelling: Modelling) -> None:
    with blame(f"{modelling.config.name}: [modelling] frequencies:"):
        modelling.plan.require_memory(run.resources)


def simulate(run: Run, modelling: Modelling, path: Path | None) -> Data:
    simulator, plan, survey = modelling.simulator, modelling.plan, modelling.simulator.survey
    log.info(
        f"Modelling {count(len(survey.sources), 'shot')} from {min(plan.frequencies):g} to"
        f" {max(plan.frequencies):g} Hz,"
        f" with up to {max(m.unknowns for m in plan.meshes):,} unknowns"
    )
    _warn_of_near_pairs(modelling)
    values = np.zeros((len(plan.frequencies), *survey.shape), complex)
    medium, rounds = modelling.model.medium(), plan.rounds()
    with Progress(sum(map(plan.duration, rounds))) as progress:
        for tasks in rounds:
            for shares in run.team.gather("simulate", simulator, plan, tasks, medium):
                for task, data in shares:
                    values[task.index] = data
            done = sorted({plan.frequencies[task.frequency] for own in tasks for task in own})
            progress.advance(plan.duration(tasks), f"{', '.join(f'{f:g}' for f in done)} Hz done")
    settings = modelling.config.sections.modelling
    data = Data(survey, np.array(plan.frequencies), values, damping=simulator.damping)
    if settings.noise:
        data = data.with_noise(settings.noise, settings.seed)
    if path:
        write_data(path, data, modelling.config.text)
        log.info(f"Wrote {path}")
    return data


def _warn_of_near_pairs(modelling: Modelling) -> None:
    survey = modelling.simulator.survey
    near = ~np.all([resolved_pairs(mesh, survey) for mesh in modelling.plan.meshes], axis=0)
    if near.any():
        log.warning(
            f"{near.sum():,} of {near.size:,} source-receiver pairs, at offsets up to"
            f" {survey.offsets()[near].max():.3g} m, are too close for the mesh and less accurate."
            " An inversion mutes such pairs."
        )
