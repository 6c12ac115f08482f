"""hpcfwi invert"""

from dataclasses import replace
from functools import partial
from os import PathLike

from hpcfwi.commands import command
from hpcfwi.config.load import Config, ConfigSource, load_config
from hpcfwi.config.problems import SurveyJob, build_inversion
from hpcfwi.config.resume import forward_settings, inversion_settings
from hpcfwi.errors import InputError, error_context
from hpcfwi.fwi.checkpoint import Checkpointer
from hpcfwi.fwi.multiscale import Callback, Multiscale, Progression
from hpcfwi.fwi.outcome import quality_of_baseline, result_of
from hpcfwi.fwi.state import InversionState
from hpcfwi.fwi.time_lapse import monitor_after_baseline
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.hpc.run import Run
from hpcfwi.io.output import Output
from hpcfwi.io.result_file import Result
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.survey import Data


@command
def invert(
    config: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    data: Data | None = None,
    callback: Callback | None = None,
    dense: bool = False,
) -> Result:
    """Invert waveforms as a config says, and write checkpoints and result.h5 to `out`, if given.

    Parameters
    ----------
    config
        A TOML file, or a dictionary of the same form.
    overwrite
        Whether to replace an earlier result in `out`.
    resume
        Whether to go on from the newest checkpoint in `out`.
    data
        The observed data, in place of [inversion] data. In a dictionary, that key takes them too.
    callback
        A function that gets an `Iteration` after each one, on rank 0. If it returns True, the run
        ends there with its result, and can be resumed.
    dense
        Whether the result's `fit` has dense arrays even for a large moving spread.
    """
    if isinstance(out, Data):
        raise InputError("invert's second argument is a folder. Give the data as data=.")
    run, loaded = Run(), load_config(config).with_data(data)
    output = Output.of(out, overwrite, resume, loaded.text)
    job = build_inversion(loaded, run.capacity)
    baseline, monitor, lapse = job.baseline, job.monitor, loaded.sections.time_lapse
    outputs = output, output and replace(output, folder=output.folder / "monitor")
    if output:
        output.reserve("result.h5")
    for folder, survey in zip(outputs, job.surveys, strict=False):
        if folder and not isinstance(survey.observed, Data):
            folder.reserve("data.h5")
    baseline.inversion.simulation.announce(run)
    state = InversionState(baseline.inversion.start, baseline.inversion.start)
    fingerprint = partial(inversion_settings, loaded, job)
    checkpointer = Checkpointer(output, job.report, fingerprint) if output else None
    with error_context(f"{loaded.name}:"):
        n_bands = sum(len(survey.plans) for survey in job.surveys)
        if checkpointer:
            state = checkpointer.restore(state, baseline.inversion.optimiser, n_bands)
        observed = [_data(loaded, run, *pair) for pair in zip(job.surveys, outputs, strict=False)]
        with WorkerPool(ShotWorker) as pool:
            progression = Progression(pool, state, job.report, n_bands, checkpointer, callback)
            (last := Multiscale(baseline.inversion, baseline.plans, observed[0], progression)).run()
            of_baseline = {}
            if monitor and lapse and not progression.interrupted:
                of_baseline = quality_of_baseline(last)
                subtracted = observed[0] if lapse.double_differences else None
                last = monitor_after_baseline(
                    monitor.inversion, monitor.plans, observed[1], progression, subtracted
                )
                last.run()
            return result_of(
                last, run, output, job.uncertainty, dense=dense, baseline_quality=of_baseline
            )


def _data(config: Config, run: Run, survey: SurveyJob, output: Output | None) -> Data:
    """Return a survey's data. Synthetic ones are modelled now."""
    if isinstance(observed := survey.observed, Data):
        return observed
    return observed.solve(run, output, forward_settings(config, observed))
