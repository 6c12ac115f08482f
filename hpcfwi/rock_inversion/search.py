"""Dealing blocks of cells to the ranks, with a checkpoint after each round."""

import logging
from collections import ChainMap

import numpy as np

from hpcfwi.arrays import Index
from hpcfwi.errors import counted
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.io.checkpoints import Checkpoints, Settings, Units, resumable
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock_inversion.problem import RockInversion
from hpcfwi.rock_inversion.worker import CellWorker

log = logging.getLogger(__name__)

# A block is large enough that NumPy's calls cost little, and a round lasts some seconds.
_MODELS_PER_BLOCK, _BLOCKS_PER_ROUND = 200_000, 8
# With no more cells than this, each is a block, and its restarts are scattered too.
_FEW = 8


def invert_cells(
    problem: RockInversion, checkpoints: Checkpoints | None, settings: Settings
) -> list[Tree]:
    """Return the result of each block, in the order of their first cells."""
    done = _by_first_cell(resumable(checkpoints, settings, lambda saved: _rounds(problem, saved)))
    return [done[first] for first in sorted(done)]


def _rounds(problem: RockInversion, saved: list[Tree]) -> Units:
    sound, done = problem.sound, _by_first_cell(saved)
    blocks = [cells for cells in _blocks(problem) if cells[0] not in done]
    left = sum(map(len, blocks))
    if done:
        log.info(f"Resuming, with {counted(left, 'cell')} left")
    shown = np.linspace(0, len(sound) - 1, min(problem.options.ensembles, len(sound)))
    with WorkerPool(CellWorker) as pool, Progress(left) as progress:
        pool.gather(CellWorker.prepare, problem, sound[np.round(shown).astype(int)])
        size = _BLOCKS_PER_ROUND * pool.size
        for part in (blocks[start : start + size] for start in range(0, len(blocks), size)):
            searches = pool.gather(CellWorker.search, sound.tolist()) if len(sound) <= _FEW else []
            inverted = ChainMap(*pool.gather(CellWorker.invert, part, dict(ChainMap(*searches))))
            yield (
                f"{part[0][0]:08d}",
                {"blocks": {str(first): tree for first, tree in inverted.items()}},
            )
            left -= (count := sum(map(len, part)))
            progress.advance(count, f"  {len(sound) - left:,} of {counted(len(sound), 'cell')}")


def _by_first_cell(rounds: list[Tree]) -> dict[int, Tree]:
    return {int(first): block for tree in rounds for first, block in tree["blocks"].items()}


def _blocks(problem: RockInversion) -> list[Index]:
    """Each takes cells from all over the section, so that all cost about the same."""
    options, sound = problem.options, problem.sound
    work = len(sound) * (options.restarts * options.models + options.resamples)
    number = min(max(-(-work // _MODELS_PER_BLOCK), _FEW), len(sound))
    return [sound[first::number] for first in range(number)]
