"""The speed of `hpcfwi attributes`.

    python scripts/benchmarks/neighbourhood.py [--tiny] [search] [section]

`search` compares with neighpy if that is installed (pip install neighpy). `section` needs mpiexec.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from _shared import ROOT, run_parts, timed

import hpcfwi
from hpcfwi.config.attributes import build_rock_inversion
from hpcfwi.config.load import load_config
from hpcfwi.inverse.sampling.batched_lm import misfit
from hpcfwi.inverse.sampling.neighbourhood import Search

try:
    from neighpy import NASearcher
except ImportError:
    NASearcher = None

TEXT = (ROOT / "configs/dupuy-saturation.toml").read_text()


def search(tiny):
    """10,000 models of three unknowns, ten at a time from the ten best cells. Best of three."""
    models = 100 if tiny else 10_000
    problem, _ = build_rock_inversion(load_config(tomllib.loads(TEXT)))

    def bowl(points):
        return ((points - 0.4) ** 2 * [1, 10, 100]).sum(axis=-1)

    def biot(points):
        values = problem.box.values(points.reshape(1, -1, 3))
        return misfit(problem.cells.residuals(values, np.array([3]), False)).reshape(
            points.shape[:-1]
        )

    print("| objective | hpcfwi, s | its least misfit | neighpy, s | its least misfit | ratio |")
    print("|---" * 6 + "|")
    for title, objective in (("a quadratic", bowl), ("Biot's rock with two fluids", biot)):
        ours, theirs = [], []
        for seed in range(3):
            streams = [np.random.default_rng(seed)]
            seconds, (_, misfits) = timed(Search(models, 10, 10, 10).run, objective, streams, 3)
            ours.append(seconds)
            if NASearcher:
                settings = {"ns": 10, "nr": 10, "ni": 10, "n": models // 10 - 1}
                peer = NASearcher(objective, **settings, bounds=((0, 1),) * 3, seed=seed)
                with redirect_stdout(sys.stderr):  # which keeps its remarks out of the table
                    theirs.append(timed(peer.run, parallel=False)[0])
        comparison = "not installed | |"
        if theirs:
            comparison = (
                f"{min(theirs):.2f} | {peer.objectives.min():.0e} | {min(theirs) / min(ours):.0f}"
            )
        print(f"| {title} | {min(ours):.3f} | {misfits.min():.0e} | {comparison} |")


def section(tiny):
    """Random rocks, five attributes and three unknowns, with the default settings."""
    cells = 4 if tiny else 10_000
    stream, config = np.random.default_rng(0), tomllib.loads(TEXT)
    ranges = {"porosity": (0.1, 0.4), "consolidation": (2, 15), "saturation": (0.1, 0.95)}
    truth = {name: stream.uniform(*ends, cells) for name, ends in ranges.items()}
    waves, times, tables = hpcfwi.plane_waves(config["model"] | truth, 200.0), [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        names = config["attributes"]["data"]
        columns, header = np.column_stack([waves[key] for key in names]), ",".join(names)
        np.savetxt(folder / "cells.csv", columns, delimiter=",", header=header, comments="")
        (folder / "config.toml").write_text(TEXT.partition("models =")[0] + 'data = "cells.csv"')
        # So that neither run pays for the compilation, which is cached.
        hpcfwi.attributes(config | {"attributes": config["attributes"] | {"models": 100}})
        for ranks in ("2", "1"):
            command = ["mpiexec", "-n", ranks, sys.executable, "-m", "hpcfwi", "attributes"]
            command += [folder / "config.toml", "--out", folder / ranks]
            options = {"stdin": subprocess.DEVNULL, "env": os.environ}
            times.append(timed(subprocess.check_output, command, **options)[0])
            tables.append((folder / ranks / "estimates.csv").read_text())
    estimates = np.genfromtxt(tables[0].splitlines(), delimiter=",", names=True)
    errors = np.max([abs(estimates[key] / true - 1) for key, true in truth.items()], axis=0)
    print(
        f"{cells:,} cells take {times[1]:.0f} s on one rank, and {times[0]:.0f} s on two, which is"
        f" {times[1] / times[0]:.2f} times as fast. The tables are"
        f" {'identical' if tables[0] == tables[1] else 'DIFFERENT'}; {(errors < 1e-6).sum():,}"
        " cells are within 1e-6 of the truth."
    )


run_parts(__doc__, [search, section])
