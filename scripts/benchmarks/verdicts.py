"""Judge the verdict: seeded inversions with default settings, half of which have one fault each.

    python scripts/benchmarks/verdicts.py [--seeds 100 ... 139] [--processes 2]

Each earth is 1.2 by 0.5 km of dipping beds with two lenses, under 20 shots on land at 3 to 13 Hz.
It is defined on cells of 10 m, and inverted on cells of 20 m from a smooth start. Its seed sets the
geology, the noise and, by its remainder on division by 20, the case. E is the error over that of
the start, in the part that the waves reach. A parameter is claimed unless the verdict calls it
unresolved.

The script fails if a run is `good` with an E over 1 in a parameter that it claims, if under 90 % of
the sound runs are `good`, or if the first reason names the fault in under 80 % of the others.
Develop on the seeds below 100.
"""

import logging
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from typing import Any

import numpy as np
from _shared import make_parser
from scipy.ndimage import gaussian_filter

import hpcfwi as hf

GRID, FINE = hf.Grid((26, 61), 20.0), hf.Grid((51, 121), 10.0)
REACHED = (abs(GRID.x - 600) <= 450) & (GRID.z[:, None] <= 380)
FREE, HERTZ = hf.SolverOptions(free_surface=True), [3.0, 4.5, 6.5, 9.0, 13.0]
SHOTS = np.c_[np.arange(30.0, 1200, 60), np.zeros(20)]
STATIONS = np.c_[np.arange(10.0, 1200, 20), np.zeros(60)]
#: By its name, what the first reason must say of a fault. The other cases are sound.
CAUSES = {
    "anisotropy": "anisotropy",
    "attenuation": "attenuation",
    "shots in reverse order": "order of the shots|misplaced",
    "one shot misplaced": "Check its position",
    "ux reversed": "polarity",
    "start far too slow": "[Cc]ycles",
    "three shots": "kept out|too few",
    "an empty frequency": "only noise",
    "the wrong rock": "rock cannot fit",
    "top taken as absorbing": "free surface",
}
SOUND = "plain", "rock", "unknown source", "uneven geophones", "wild traces"
CASES = [case for pair in zip(2 * SOUND, CAUSES, strict=True) for case in pair]


@dataclass
class Case:
    """An earth, its survey, and what the user makes of them."""

    name: str
    rng: np.random.Generator

    def earth(self) -> tuple[hf.EarthModel, hf.EarthModel]:
        """Return the truth on the fine grid, and the start."""
        rng, z, x = self.rng, FINE.z[:, None], FINE.x
        level = z + rng.uniform(-0.12, 0.12) * x + 25 * np.sin(x / rng.uniform(150, 300))
        tops, contrasts = np.cumsum(rng.uniform(40, 110, 16)) - 200, rng.normal(0, 0.04, (2, 17))
        bodies = contrasts[:, np.digitize(level, tops)]
        for sign in (1, -1):
            at, sizes = rng.uniform([120, 300], [300, 900]), rng.uniform([35, 90], [60, 160])
            bodies[0] += (
                0.11
                * sign
                * np.exp(-(((z - at[0]) / sizes[0]) ** 2) - ((x - at[1]) / sizes[1]) ** 2)
            )
        if "rock" in self.name:
            rock, true = "soft_sand", {"porosity": 0.3 - 1e-4 * z - 0.4 * bodies[0]}
            true |= {"clay": np.clip(0.3 + 2.5 * bodies[1], 0.02, 0.9), "saturation": 1 + 0 * level}
        else:
            vs = (rng.uniform(850, 1000) + rng.uniform(0.9, 1.4) * z) * np.exp(bodies[0])
            vp = rng.uniform(1.75, 2.0) * vs * np.exp(0.3 * bodies[1])
            rock, true = "elastic", {"vp": vp, "vs": vs, "density": 310 * vp**0.25}
        smooth = {
            n: gaussian_filter(v, (10, 30), mode="nearest")[::2, ::2] for n, v in true.items()
        }
        truth, constants = hf.EarthModel(FINE, rock, true), {}
        shale = (1 - np.tanh((z - rng.uniform(140, 260)) / 30)) / 2 + 0 * x
        if self.name == "anisotropy":
            truth = truth.replace(epsilon=0.1 * shale, delta=rng.uniform(0.02, 0.06) * shale)
        if self.name == "attenuation":
            truth = truth.replace(qp=60.0, qs=rng.uniform(40, 60))
        if self.name == "start far too slow":
            smooth |= {name: rng.uniform(0.6, 0.72) * smooth[name] for name in ("vp", "vs")}
        if self.name == "the wrong rock":
            constants = {"water_bulk_modulus": rng.uniform(0.5e9, 1e9)}
        return truth, hf.EarthModel(GRID, rock, smooth, constants=constants)

    def data(self, truth: hf.EarthModel) -> hf.Data:
        """Return the records, as the user has described them."""
        rng, shots = self.rng, SHOTS[3::7] if self.name == "three shots" else SHOTS
        noise, seed = rng.uniform(0.02, 0.08), int(rng.integers(1000))
        solver = replace(FREE, points_per_wavelength=9)
        data = hf.simulate(
            truth, hf.Survey(shots, STATIONS), HERTZ, noise=noise, seed=seed, solver=solver
        )
        values, shots = data.values.copy(), shots.copy()
        _, n_components, n_shots, n_stations = values.shape
        if self.name == "unknown source":
            delays = np.outer(HERTZ, rng.normal(0.01, 0.003, n_shots))
            values *= (rng.lognormal(3, 0.2, n_shots) * np.exp(2j * np.pi * delays))[
                :, None, :, None
            ]
        elif self.name == "uneven geophones":
            values *= rng.lognormal(0, 0.15, (n_components, 1, n_stations))
        elif self.name == "wild traces":
            wild = rng.integers(values.shape[1:], size=(6, 3)).T
            values[:, *wild] *= rng.choice([-1, 1], 6) * rng.uniform(5, 50, 6)
        elif self.name == "shots in reverse order":
            shots = shots[::-1]
        elif self.name == "one shot misplaced":
            shots[rng.integers(3, n_shots - 3), 0] += rng.choice([-1, 1]) * rng.uniform(80, 150)
        elif self.name == "ux reversed":
            values[:, 0] *= -1
        elif self.name == "an empty frequency":
            static = rng.standard_normal((*values.shape[1:], 2)) @ [1, 1j]
            values[rng.integers(len(HERTZ))] = static * abs(values).mean()
        return hf.Data(hf.Survey(shots, STATIONS), HERTZ, values)


def judged(seed: int) -> dict[str, Any]:
    """Invert the case of a seed, and return its row."""
    logging.getLogger("hpcfwi").setLevel(logging.ERROR)
    case = Case(CASES[seed % len(CASES)], np.random.default_rng(seed))
    truth, start = case.earth()
    names = ["porosity", "clay"] if "rock" in case.name else None
    solver = hf.SolverOptions(free_surface=False) if case.name == "top taken as absorbing" else FREE
    result = hf.run_inversion(start, case.data(truth), names, solver=solver)
    quality, errors = result.quality, {}
    for name in names or start.names:
        true = gaussian_filter(truth[name], 0.6, mode="nearest")[::2, ::2]
        found, first = (np.linalg.norm((m[name] - true)[REACHED]) for m in (result.model, start))
        errors[name] = found / first
    claimed = [error for name, error in errors.items() if name not in quality["unresolved"]]
    reason = quality["reasons"][0]
    row = {"seed": seed, "case": case.name, "errors": errors, "worst": max(claimed, default=0)}
    names_it = bool(re.search(CAUSES.get(case.name, "$^"), reason))
    return row | {"verdict": quality["verdict"], "names it": names_it}


def misses(rows: list[dict[str, Any]]) -> list[str]:
    """Print the table and its three figures, and return those that miss their limits."""
    print("| case | seeds | E | verdicts | first reason names it |\n|---|---|---|---|---|")
    for name in dict.fromkeys([*SOUND, *CAUSES]):
        if own := [row for row in rows if row["case"] == name]:
            errors = "; ".join(", ".join(f"{e:.2f}" for e in r["errors"].values()) for r in own)
            seeds, verdicts = (", ".join(str(r[key]) for r in own) for key in ("seed", "verdict"))
            named = f"{sum(r['names it'] for r in own)} of {len(own)}" if name in CAUSES else ""
            print(f"| {name} | {seeds} | {errors} | {verdicts} | {named} |")
    sound, faulty = ([r for r in rows if (r["case"] in CAUSES) == has] for has in (False, True))
    figures: list[tuple[str, list[dict[str, Any]], Callable[[dict[str, Any]], bool], float]] = [
        (
            "runs are not `good` with an E over 1",
            rows,
            lambda r: r["verdict"] != "good" or r["worst"] <= 1,
            1,
        ),
        ("sound runs are `good`", sound, lambda r: r["verdict"] == "good", 0.9),
        ("faults are named by the first reason", faulty, lambda r: r["names it"], 0.8),
    ]
    missed = []
    print()
    for words, among, holds, least in figures:
        print(line := f"- {sum(map(holds, among))} of {len(among)} {words}.")
        missed += [line] if sum(map(holds, among)) < least * len(among) else []
    return missed


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(100, 140))
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    seeds = [13] if options.tiny else options.seeds
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        sys.exit(3 if misses([*pool.map(judged, seeds)]) else 0)
