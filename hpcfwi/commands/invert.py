"""hpcfwi invert"""

from dataclasses import replace
from os import PathLike

from hpcfwi.commands.model import simulate
from hpcfwi.config.load import ConfigSource
from hpcfwi.config.problems import Modelling, prepare_inversion
from hpcfwi.fwi.multiscale import descend
from hpcfwi.fwi.state import Journal
from hpcfwi.fwi.uncertainty import appraise
from hpcfwi.hpc.run import Run, lead
from hpcfwi.hpc.timing import phase
from hpcfwi.io.output import Output
from hpcfwi.io.result_file import Result, write_result


def invert(
    config: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Result:
    """Invert waveforms, and write checkpoints and result.h5 to `out` if it is given.

    With `resume`, go on from the newest checkpoint there, if there is one.
    """

    def task(run: Run) -> Result:
        output, inversion = (
            Output.of(out, overwrite, resume),
            prepare_inversion(config, run.capacity),
        )
        surveys = [inversion.observed, *filter(None, [inversion.monitor])]
        outputs = output, output and replace(output, folder=output.folder / "monitor")
        if output:
            output.reserve("result.h5")
        for own, data in zip(outputs, surveys, strict=False):
            if own and isinstance(data, Modelling):
                own.reserve("data.h5")
        run.announce(inversion.simulator)
        journal = Journal(inversion, output)
        observed = [
            simulate(run, data, own) if isinstance(data, Modelling) else data
            for own, data in zip(outputs, surveys, strict=False)
        ]
        with phase("optimiser"):
            objective = descend(run.team, inversion, observed, journal)
            wanted = inversion.config.sections.uncertainty
            uncertainty = appraise(objective, journal.model, wanted)
        result = replace(journal.result(objective.fit(), run.timing()), uncertainty=uncertainty)
        if output:
            write_result(output.folder / "result.h5", result, inversion.config.text)
            output.wrote("result.h5")
        return result

    return lead(task)
