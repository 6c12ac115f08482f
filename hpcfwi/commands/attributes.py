"""hpcfwi attributes"""

import logging
from os import PathLike

from hpcfwi.commands import command
from hpcfwi.config.attributes import build_rock_inversion
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.resume import attributes_settings
from hpcfwi.errors import error_context
from hpcfwi.hpc.run import Run
from hpcfwi.io.ensemble_file import Estimates, read_estimates, write_estimates
from hpcfwi.io.output import Output
from hpcfwi.io.table_writer import write_columns
from hpcfwi.rock_inversion import estimates

log = logging.getLogger(__name__)

_FILE = "ensemble.h5"


@command
def attributes(
    config: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Estimates:
    """Invert velocities, Q and density for rock properties, cell by cell: a rock-physics inversion.

    `config` is a TOML file with [attributes], or a dictionary of the same form. `out` gets
    checkpoints, and then estimates.csv, solutions.csv and ensemble.h5. `overwrite` replaces an
    earlier result there, and `resume` goes on from its checkpoints.
    """
    # Imported here, so that other commands never load Numba.
    from hpcfwi.rock_inversion.search import invert_cells

    run, loaded = Run(factorises=False), load_config(config)
    output = Output.of(out, overwrite, resume, loaded.text)
    with error_context(f"{loaded.name}:"):
        problem, data = build_rock_inversion(loaded)
    settings = attributes_settings(loaded, problem)
    if output:
        output.reserve(_FILE, "estimates.csv", "solutions.csv")
    if output and (finished := output.resumed(_FILE, settings)):
        log.info(f"{finished[0]} is finished already.")
        return read_estimates(finished[0])
    log.info("\n".join(problem.describe(run.capacity.ranks)))
    blocks = invert_cells(problem, output.checkpoints(_FILE) if output else None, settings)
    result = estimates.collect(problem, data, blocks, settings)
    estimates.warn(result)
    if output:
        for name, columns in (("estimates", result.estimates), ("solutions", result.solutions)):
            write_columns(output.folder / f"{name}.csv", columns)
            output.wrote(f"{name}.csv")
        write_estimates(output.folder / _FILE, result, loaded.text)
        output.wrote(_FILE)
        output.checkpoints(_FILE).remove()
    return result
