"""hpcfwi model"""

from os import PathLike

from hpcfwi.commands import command
from hpcfwi.config.forward import build_forward
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.resume import forward_settings
from hpcfwi.errors import error_context
from hpcfwi.hpc.run import Run
from hpcfwi.io.output import Output
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.time_loop import solve_in_time
from hpcfwi.survey import Data


@command
def model(
    config: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Data:
    """Compute a config's synthetic data, and write them to `out`/data.h5 if `out` is given.

    `config` is a TOML file, or a dictionary of the same form. `overwrite` replaces an earlier
    result. With `resume`, what an earlier run finished there is not solved again.
    """
    run, loaded = Run(), load_config(config)
    output, problem = (
        Output.of(out, overwrite, resume, loaded.text),
        build_forward(loaded, run.capacity),
    )
    settings = forward_settings(loaded, problem)
    if output:
        output.reserve(
            "data.h5", *(() if isinstance(problem, ForwardProblem) else ["snapshots.h5"])
        )
    with error_context(f"{loaded.name}:"):
        if not isinstance(problem, ForwardProblem):
            return solve_in_time(problem, run, output, settings)
        problem.plan.simulation.announce(run)
        return problem.solve(run, output, settings)
