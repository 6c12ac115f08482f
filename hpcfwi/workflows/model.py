"""hpcfwi model"""

import json
import logging
from os import PathLike

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.config.load import ConfigSource
from hpcfwi.errors import blame
from hpcfwi.io.checkpoints import Settings, require_same
from hpcfwi.io.data_file import as_data, write_data
from hpcfwi.io.hdf5 import read_tree
from hpcfwi.survey import Data
from hpcfwi.waves.sem.sizing import resolved_pairs
from hpcfwi.workflows.output import Output
from hpcfwi.workflows.progress import Progress
from hpcfwi.workflows.run import Run, count, lead
from hpcfwi.workflows.schedule import Schedule
from hpcfwi.workflows.settings import modelling_settings
from hpcfwi.workflows.study import Modelling, prepare_modelling

log = logging.getLogger(__name__)


def model(
    config: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Data:
    """Compute synthetic data, and write them to `out`/data.h5 if `out` is given.

    With `resume`, the frequencies that an earlier run finished there are not solved again.
    """

    def task(run: Run) -> Data:
        output, modelling = (
            Output.of(out, overwrite, resume),
            prepare_modelling(config, run.capacity),
        )
        if output:
            output.claim("data.h5")
        run.announce(modelling.simulator.direct)
        return simulate(run, modelling, output)

    return lead(task)


def simulate(run: Run, modelling: Modelling, output: Output | None) -> Data:
    plan, survey, text = modelling.plan, modelling.simulator.survey, modelling.config.text
    settings = modelling_settings(modelling)
    with blame(f"{modelling.config.name}:"):
        done = _finished(output, settings) if output and output.resume else {}
    wanted = [f for f, frequency in enumerate(plan.frequencies) if frequency not in done]
    if done:
        log.info(f"Resuming: {len(wanted)} of {len(plan.frequencies)} frequencies are left")
    rounds = plan.rounds(wanted)
    if rounds:
        log.info(
            f"Modelling {count(len(survey.sources), 'shot')} with up to"
            f" {max(mesh.unknowns for mesh in plan.meshes):,} unknowns; {rounds[-1].describe()}"
        )
        _warn_of_near_pairs(modelling)
    with Progress(sum(schedule.duration for schedule in rounds)) as progress:
        for schedule in rounds:
            done |= (solved := _solve(run, modelling, schedule))
            if output:
                for frequency, values in solved.items():
                    tree = {"frequency": frequency, "values": values}
                    output.checkpoints("data.h5").save(repr(frequency), tree, settings, text)
            progress.advance(schedule.duration, f"{', '.join(f'{f:g}' for f in solved)} Hz done")
    frequencies = sorted(done, key=[*plan.frequencies, *done].index)
    values = np.stack([done[frequency] for frequency in frequencies])
    data = Data(survey, np.array(frequencies), values, damping=modelling.simulator.damping)
    # A data.h5 that was finished before stays as it is.
    if output and (rounds or output.checkpoints("data.h5").paths()):
        notes = {"settings": json.dumps(settings), "timing": run.timing()}
        write_data(output.folder / "data.h5", data, text, notes)
        output.wrote("data.h5")
        output.checkpoints("data.h5").remove()
    return data


def _solve(run: Run, modelling: Modelling, schedule: Schedule) -> dict[float, Complex]:
    simulator, plan, noise = (
        modelling.simulator,
        modelling.plan,
        modelling.config.sections.modelling,
    )
    numbers = sorted({task.frequency for share in schedule.shares for task in share.tasks})
    values = np.zeros((len(numbers), *simulator.survey.shape), complex)
    for blocks in run.team.gather("simulate", simulator, plan, schedule, modelling.model.medium()):
        for block, data in blocks:
            values[numbers.index(block.frequency), *block.index[1:]] = data
    frequencies = [plan.frequencies[f] for f in numbers]
    noisy = Data(simulator.survey, np.array(frequencies), values).with_noise(
        noise.noise, noise.seed
    )
    return dict(zip(frequencies, noisy.values, strict=True))


def _finished(output: Output, settings: Settings) -> dict[float, Complex]:
    """The data of an earlier run, by frequency."""
    done: dict[float, Complex] = {}
    checkpoints = output.checkpoints("data.h5")
    for path in checkpoints.paths():
        if tree := checkpoints.load(path):
            require_same(path, tree, settings)
            done[float(tree["frequency"])] = tree["values"]
    if earlier := output.finished("data.h5"):
        require_same(earlier, tree := read_tree(earlier), settings)
        data = as_data(earlier, tree)
        done |= dict(zip(data.frequencies.tolist(), data.values, strict=True))
    return done


def _warn_of_near_pairs(modelling: Modelling) -> None:
    survey = modelling.simulator.survey
    near = ~np.all([resolved_pairs(mesh, survey) for mesh in modelling.plan.meshes], axis=0)
    if near.any():
        log.warning(
            f"{near.sum():,} of {near.size:,} source-receiver pairs, at offsets up to"
            f" {survey.offsets()[near].max():.3g} m, are too close for the mesh and less accurate."
            " An inversion mutes such pairs."
        )
