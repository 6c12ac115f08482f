"""hpcfwi attributes"""

import logging
from os import PathLike

import numpy as np

from hpcfwi.arrays import Index
from hpcfwi.config.attributes import AttributeStudy, build_study
from hpcfwi.config.load import Config, ConfigSource, load_config
from hpcfwi.errors import error_context
from hpcfwi.hpc import blas, signals
from hpcfwi.hpc.communicator import world
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.ranks import Team
from hpcfwi.hpc.run import count
from hpcfwi.io.checkpoints import Settings, digest
from hpcfwi.io.ensemble_file import Estimates, read_estimates, write_estimates
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.output import Output
from hpcfwi.io.tables import write_columns
from hpcfwi.rock_inversion import estimates
from hpcfwi.simulation.fingerprints import rock_settings

log = logging.getLogger(__name__)

_FILE = "ensemble.h5"
# A block is large enough that NumPy's calls cost little, and a round lasts some seconds.
_MODELS_PER_BLOCK, _BLOCKS_PER_ROUND = 200_000, 8
# With no more cells than this, each is a block, and its restarts are scattered too.
_FEW = 8


def attributes(
    config: ConfigSource,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Estimates:
    """Invert speeds, Q and density for rock properties, cell by cell.

    `out` gets checkpoints, and then estimates.csv, solutions.csv and ensemble.h5.
    """
    # Imported here, so that other commands never load Numba.
    from hpcfwi.rock_inversion.worker import CellWorker

    def task() -> Estimates:
        output, loaded = Output.of(out, overwrite, resume), load_config(config)
        with error_context(f"{loaded.name}:"):
            study, data = build_study(loaded)
        settings = _settings(study)
        if output:
            output.reserve(_FILE, "estimates.csv", "solutions.csv")
        if output and (finished := output.resumed(_FILE, settings)):
            log.info(f"{finished[0]} is finished already.")
            return read_estimates(finished[0])
        log.info("\n".join(describe(study)))
        found = estimates.collect(study, data, _invert(team, study, loaded, output), settings)
        estimates.warn(found)
        if output:
            for name in ("estimates", "solutions"):
                write_columns(output.folder / f"{name}.csv", getattr(found, name))
                output.wrote(f"{name}.csv")
            write_estimates(output.folder / _FILE, found, loaded.text)
            output.wrote(_FILE)
            output.checkpoints(_FILE).remove()
        return found

    everyone = world()
    team = Team(everyone, CellWorker(everyone.rank, everyone.size))
    with everyone.abort_on_error(), blas.allowing(1), signals.catching():
        return team.lead(task)


def describe(study: AttributeStudy) -> list[str]:
    section, box, names = study.section, study.box, [*study.cells.observed]
    ranges = (
        f"{name} ({low:g} to {high:g}{', logarithmic' * (name in box.logarithmic)})"
        for name, (low, high) in box.bounds.items()
    )
    typical = np.median(study.deviations[study.sound], axis=0)
    deviations = (f"{name} {100 * own:.2g} %" for name, own in zip(names, typical, strict=True))
    ranks, restarts = count(world().size, "rank"), count(section.restarts, "restart")
    assumed = " (assumed, for the uncertainties)" * (not study.stated)
    return [
        f"Cells:      {len(study.sound):,} of {len(study.faults):,}, on {ranks}",
        f"Unknowns:   {', '.join(ranges)} of rock '{study.cells.rock.name}'",
        f"Deviations: {', '.join(deviations)}{assumed}",
        f"Search:     {restarts} of {section.models:,} models in each cell",
    ]


def _invert(team: Team, study: AttributeStudy, config: Config, output: Output | None) -> list[Tree]:
    section, sound, settings = study.section, study.sound, _settings(study)
    checkpoints, done = output and output.checkpoints(_FILE), dict[int, Tree]()
    for tree in checkpoints.all_of(settings) if checkpoints else ():
        done |= {int(first): block for first, block in tree["blocks"].items()}
    blocks = [cells for cells in _blocks(study) if cells[0] not in done]
    if done:
        log.info(f"Resuming, with {count(sum(map(len, blocks)), 'cell')} left")
    shown = np.linspace(0, len(sound) - 1, min(section.ensembles, len(sound)))
    team.gather("prepare", study, sound[np.round(shown).astype(int)])
    size = _BLOCKS_PER_ROUND * team.world.size
    with Progress(sum(map(len, blocks))) as progress:
        for part in (blocks[start : start + size] for start in range(0, len(blocks), size)):
            few = len(sound) <= _FEW
            searched = _merged(team.gather("search", sound.tolist())) if few else {}
            done |= (found := _merged(team.gather("invert", part, searched)))
            if checkpoints:
                tree = {"blocks": {str(first): block for first, block in found.items()}}
                checkpoints.save(f"{part[0][0]:08d}", tree, settings, config.text)
            so_far = sum(len(block["cells"]) for block in done.values())
            progress.advance(sum(map(len, part)), f"  {so_far:,} of {count(len(sound), 'cell')}")
    return [done[first] for first in sorted(done)]


def _blocks(study: AttributeStudy) -> list[Index]:
    """Each takes cells from all over the section, so that all cost about the same."""
    section, sound = study.section, study.sound
    work = len(sound) * (section.restarts * section.models + section.resamples)
    number = min(max(-(-work // _MODELS_PER_BLOCK), _FEW), len(sound))
    return [sound[first::number] for first in range(number)]


def _merged(parts: list[dict]) -> dict:
    return {key: value for part in parts for key, value in part.items()}


def _settings(study: AttributeStudy) -> Settings:
    apart = {"data", "deviations", "relative_deviations"}
    keys = study.section.model_dump(exclude=apart, exclude_defaults=True)
    keys |= {"data": digest(study.cells.observed), "deviations": digest(study.deviations)}
    keys |= {"bounds": [*study.box.bounds.items()]}
    known = {n: digest(v) if v.ndim else float(v) for n, v in study.cells.known.items()}
    return (
        rock_settings(study.cells.rock)
        | {f"[model] {name}": value for name, value in known.items()}
        | {f"[attributes] {key}": value for key, value in keys.items()}
    )
