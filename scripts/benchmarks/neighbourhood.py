"""The speed of `hpcfwi attributes`.

    python scripts/benchmarks/neighbourhood.py [search] [section]

`search` needs neighpy (pip install neighpy), and `section` needs mpiexec.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from time import perf_counter

import numpy as np

import hpcfwi
from hpcfwi.config.attributes import build_study
from hpcfwi.config.load import load_config
from hpcfwi.inverse.sampling.batched_lm import misfit
from hpcfwi.inverse.sampling.neighbourhood import Search
from hpcfwi.io.tables import write_columns

TEXT = (Path(__file__).parents[2] / "configs/dupuy-saturation.toml").read_text()


def timed(work, *arguments, **options):
    start = perf_counter()
    return work(*arguments, **options), perf_counter() - start


def search():
    """10,000 models of three unknowns, ten at a time from the ten best cells. Best of three."""
    from neighpy import NASearcher

    study, _ = build_study(load_config(tomllib.loads(TEXT)))

    def bowl(points):
        return ((points - 0.4) ** 2 * [1, 10, 100]).sum(axis=-1)

    def biot(points):
        values = study.box.values(points.reshape(1, -1, 3))
        return misfit(study.cells.residuals(values, np.array([3]), False)).reshape(
            points.shape[:-1]
        )

    for objective in (bowl, biot):
        ours, theirs = [], []
        for seed in range(3):
            streams = [np.random.default_rng(seed)]
            (_, found), seconds = timed(Search(10_000, 10, 10, 10).run, objective, streams, 3)
            other = NASearcher(
                objective, ns=10, nr=10, ni=10, n=999, bounds=((0, 1),) * 3, seed=seed
            )
            ours.append(seconds), theirs.append(timed(other.run, parallel=False)[1])
        print(
            f"{objective.__name__}: {min(ours):.3f} s, neighpy {min(theirs):.2f} s,"
            f" {min(theirs) / min(ours):.0f} times as fast; least misfits {found.min():.0e} and"
            f" {other.objectives.min():.0e}"
        )


def section(cells=10_000):
    """Random rocks, five attributes and three unknowns, with the default settings."""
    stream, config = np.random.default_rng(0), tomllib.loads(TEXT)
    ranges = {"porosity": (0.1, 0.4), "consolidation": (2, 15), "saturation": (0.1, 0.95)}
    truth = {name: stream.uniform(*ends, cells) for name, ends in ranges.items()}
    waves, times, tables = hpcfwi.plane_waves(config["model"] | truth, 200.0), [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_columns(
            folder / "cells.csv", {key: waves[key] for key in config["attributes"]["data"]}
        )
        (folder / "config.toml").write_text(TEXT.partition("models =")[0] + 'data = "cells.csv"')
        # So that neither run pays for the compilation, which is cached.
        hpcfwi.attributes(config)
        for ranks in ("2", "1"):
            command = ["mpiexec", "-n", ranks, sys.executable, "-m", "hpcfwi", "attributes"]
            command += [folder / "config.toml", "--out", folder / ranks]
            times += timed(
                subprocess.check_output, command, stdin=subprocess.DEVNULL, env=os.environ
            )[1:]
            tables.append((folder / ranks / "estimates.csv").read_text())
    found = np.genfromtxt(tables[0].splitlines(), delimiter=",", names=True)
    errors = np.max([abs(found[key] / true - 1) for key, true in truth.items()], axis=0)
    print(
        f"{cells:,} cells: {times[0]:.0f} s on two ranks, {times[1]:.0f} s on one,"
        f" {times[1] / times[0]:.2f} times as fast. The tables are"
        f" {'identical' if tables[0] == tables[1] else 'DIFFERENT'}; {(errors < 1e-6).sum():,}"
        " cells are within 1e-6 of the truth."
    )


for part in sys.argv[1:] or ("search", "section"):
    {"search": search, "section": section}[part]()
