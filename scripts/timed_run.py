"""One run of a scaling study:  python timed_run.py model|invert|critical_path CONFIG.json OUT

An inversion also writes OUT/timing.json: the time of its bands, without the set-up before them
and the verdict after them. With `critical_path` that holds the time that ranks with a core each
would take, however few cores these have.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from time import perf_counter

import numpy as np
from critical_path import Clock

import hpcfwi
from hpcfwi.fwi.multiscale import Multiscale
from hpcfwi.hpc import timing
from hpcfwi.hpc.ranks import on_all, session


def phases() -> list[float]:
    return [timing.seconds[name] for name in NAMES]


def timed(multiscale: Multiscale) -> None:
    before, calls, began = on_all(phases), Counter(session().calls), now()
    untimed(multiscale)
    seconds, by_rank = now() - began, np.subtract(on_all(phases), before).T.tolist()
    spent = {"phases": dict(zip(NAMES, by_rank, strict=True)), "calls": session().calls - calls}
    Path(out, "timing.json").write_text(json.dumps({"seconds": seconds} | spent))


if __name__ == "__main__":
    _, command, config, out = sys.argv
    NAMES, untimed, Multiscale.run = (*timing.PHASES, "optimiser"), Multiscale.run, timed
    now = Clock().seconds if command == "critical_path" else perf_counter
    work = hpcfwi.model if command == "model" else hpcfwi.invert
    work(json.loads(Path(config).read_text()), out, overwrite=True)
