"""hpcfwi model"""

import json
import logging
from os import PathLike

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.methods import steps_in_time
from hpcfwi.config.problems import Modelling, prepare_modelling
from hpcfwi.errors import error_context
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.run import Run, count, lead
from hpcfwi.io.checkpoints import Settings
from hpcfwi.io.data_file import as_data, write_data
from hpcfwi.io.output import Output
from hpcfwi.simulation.fingerprints import modelling_settings
from hpcfwi.simulation.schedule import Schedule
from hpcfwi.simulation.time_domain import prepare_stepping
from hpcfwi.simulation.time_loop import step_through
from hpcfwi.survey import Data

log = logging.getLogger(__name__)

#: By frequency, [component, source, receiver].
Spectra = dict[float, Complex]


def model(
    config: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Data:
    """Compute synthetic data, and write them to `out`/data.h5 if `out` is given.

    With `resume`, what an earlier run finished there is not solved again.
    """

    def task(run: Run) -> Data:
        output, loaded = Output.of(out, overwrite, resume), load_config(config)
        if steps_in_time(loaded):
            return step_through(run, prepare_stepping(loaded, run.capacity), output)
        modelling = prepare_modelling(loaded, run.capacity)
        if output:
            output.reserve("data.h5")
        run.announce(modelling.simulator)
        return simulate(run, modelling, output)

    return lead(task)


def simulate(run: Run, modelling: Modelling, output: Output | None) -> Data:
    plan, survey, text = modelling.plan, modelling.simulator.survey, modelling.config.text
    settings, saved, written = modelling_settings(modelling), {}, {}
    if output and output.resume:
        with error_context(f"{modelling.config.name}:"):
            saved, written = _saved(output, settings), _written(output, settings)
    wanted = [k for k, f in enumerate(plan.frequencies) if f not in saved and f not in written]
    if saved or written:
        log.info(f"Resuming: {len(wanted)} of {len(plan.frequencies)} frequencies are left")
    rounds, method = plan.rounds(wanted), modelling.simulator.method
    if rounds:
        log.info(
            f"Modelling {count(len(survey.sources), 'shot')} with up to"
            f" {max(mesh.unknowns for mesh in plan.meshes):,} {method.counted};"
            f" {rounds[-1].describe()}"
        )
        for warning in modelling.warnings():
            log.warning(warning)
    with Progress(sum(schedule.duration for schedule in rounds)) as progress:
        for schedule in rounds:
            saved |= (solved := _solve(run, modelling, schedule))
            if output:
                for frequency, values in solved.items():
                    tree = {"frequency": frequency, "values": values}
                    output.checkpoints("data.h5").save(repr(frequency), tree, settings, text)
            done = [f"{f:.4g}" for f in solved]
            done = done if len(done) <= 6 else [f"{len(done)} frequencies up to {max(solved):.4g}"]
            progress.advance(schedule.duration, f"{', '.join(done)} Hz done")
    if new := {f: values for f, values in saved.items() if f not in written}:
        section = modelling.config.sections.modelling
        noisy = _as_data(modelling, new).with_noise(section.noise, modelling.seed)
        written |= dict(zip(noisy.frequencies.tolist(), noisy.values, strict=True))
    data = _as_data(modelling, written)
    if output:
        # A data.h5 that was finished before stays as it is.
        if new:
            notes = {"settings": json.dumps(settings), "timing": run.timing()}
            write_data(output.folder / "data.h5", data, text, notes)
            output.wrote("data.h5")
        output.checkpoints("data.h5").remove()
    return data


def _solve(run: Run, modelling: Modelling, schedule: Schedule) -> Spectra:
    simulator, jobs = modelling.simulator, modelling.plan.jobs(schedule)
    values = np.zeros((len(jobs), *simulator.survey.shape), complex)
    for blocks in run.team.gather("simulate", simulator, jobs, schedule, modelling.medium):
        for block, data in blocks:
            values[[*jobs].index(block.frequency), *block.index[1:]] = data
    frequencies = [frequency for frequency, _ in jobs.values()]
    if modelling.wavelet:
        omegas = np.array([simulator.omega(frequency) for frequency in frequencies])
        values *= modelling.wavelet.spectrum(omegas)[:, None, None, None]
    return dict(zip(frequencies, values, strict=True))


def _as_data(modelling: Modelling, spectra: Spectra) -> Data:
    simulator = modelling.simulator
    frequencies = sorted(spectra, key=[*modelling.plan.frequencies, *spectra].index)
    return Data(
        simulator.survey,
        np.array(frequencies),
        np.stack([spectra[frequency] for frequency in frequencies]),
        damping=simulator.damping,
        wavelet=modelling.wavelet,
        times=modelling.times,
    )


def _saved(output: Output, settings: Settings) -> Spectra:
    """What an earlier run left in checkpoints. It has no noise yet."""
    trees = output.checkpoints("data.h5").all_of(settings)
    return {float(tree["frequency"]): tree["values"] for tree in trees}


def _written(output: Output, settings: Settings) -> Spectra:
    if not (finished := output.resumed("data.h5", settings)):
        return {}
    data = as_data(*finished)
    return dict(zip(data.frequencies.tolist(), data.values, strict=True))
