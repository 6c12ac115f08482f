"""Errors of `hpcfwi model` with default settings. The rough model needs HPCFWI_DATA."""

import os
from pathlib import Path

import numpy as np

import hpcfwi
from hpcfwi.io.marmousi2 import read_marmousi2


def run(model: dict, kind: str, frequency: float, receivers: np.ndarray, **solver) -> np.ndarray:
    """[source, receiver, component], in a box of 800 m."""
    config = {
        "grid": {"shape": [81, 81], "spacing": 10.0},
        "model": {"rock": "elastic", **model},
        "sources": {"kind": kind, "positions": SOURCES},
        "receivers": {"positions": receivers},
        "solver": solver,
        "modelling": {"frequencies": [frequency]},
    }
    return np.moveaxis(hpcfwi.model(config).values[0], 0, 2)


def errors(found: np.ndarray, exact: np.ndarray) -> tuple[float, float]:
    """Of all traces together, and of the worst."""
    wrong, size = np.linalg.norm([found - exact, exact], axis=3)
    return np.linalg.norm(wrong) / np.linalg.norm(size), np.max(wrong / size)


SOURCES = np.array([[0, 0], [63.0, 91.0]])
scattered = np.random.default_rng(0).uniform(0, 800, (60, 2))
for kind in ("force_z", "explosion"):
    for ratio in (1.5, 2.0, 4.0):
        found = []
        for frequency in (0.2, 2.0, 10.0):
            model = {"vp": 1000 * ratio, "vs": 1000, "density": 2000}
            offsets = scattered - SOURCES[:, None]
            fields = hpcfwi.green({"rock": "elastic"} | model, offsets, frequency, kind)
            exact = np.stack([fields["ux"], fields["uz"]], axis=-1)
            found.append(errors(run(model, kind, frequency, scattered), exact))
        print(
            "{}, vp/vs {}: {:.2%}, worst trace {:.2%}".format(kind, ratio, *np.max(found, axis=0))
        )

piece = read_marmousi2(Path(os.environ["HPCFWI_DATA"]))[:, 56:137, 1000:1081]
rough = dict(zip(("vp", "vs", "density"), piece, strict=True))
for frequency in (3.0, 10.0):
    default = run(rough, "force_z", frequency, scattered)
    fine = run(rough, "force_z", frequency, scattered, points_per_wavelength=11)
    print(f"Marmousi2's own speeds, {frequency:g} Hz: {errors(default, fine)[0]:.2%}")
