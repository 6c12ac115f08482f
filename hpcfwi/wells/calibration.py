"""A rock model fitted to logs, and logs read back through it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from hpcfwi import defaults
from hpcfwi.arrays import Index, Real
from hpcfwi.earth.rock_cells import RockCells
from hpcfwi.errors import InputError
from hpcfwi.inverse.sampling.batched_lm import batched_levenberg_marquardt
from hpcfwi.inverse.sampling.box import ParameterBox
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock import velocities
from hpcfwi.rock.granular import LearntSand
from hpcfwi.rock.shaly_sand import ShalySand, constant_range

ELASTIC, PETROPHYSICAL = ("vp", "vs", "density"), ("porosity", "clay", "saturation")
_MOST_SAMPLES = 20_000  # of a fit, and of a batch that is interpreted
# How far a constant may be from its default, as the deviation of its logarithm.
_SPREADS = {"gas_bulk_modulus": 3.0, "gas_density": 2.0, "coordination_number": 0.7}
_SPREADS |= {"quartz_density": 0.03, "water_density": 0.03, "clay_density": 0.08}
_SPREADS |= {"quartz_bulk_modulus": 0.1, "quartz_shear_modulus": 0.1}
# From the logarithms of vp, vs and density to those of the two impedances and density.
_TO_IMPEDANCES = np.array([[1, 0, 0], [0, 1, 0], [1, 1, 1]])

# Those that a well usually tells, of whichever the rock has. The gas may turn out to be oil.
_FITTED = (
    *("coordination_number", "pressure", "shear_correction"),
    *("clay_bulk_modulus", "clay_shear_modulus"),
    *("quartz_bulk_modulus", "quartz_shear_modulus", "gas_bulk_modulus"),
    *(f"{speed}_{term}" for speed in ("vp", "vs") for term in ("intercept", "porosity", "clay")),
    *("quartz_density", "clay_density", "gas_density"),
)


def usual_constants(rock: ShalySand) -> list[str]:
    """Return the names of the rock's constants that a well usually tells."""
    if isinstance(rock, LearntSand):
        return [
            name
            for name in rock.constants()
            if name.startswith("frame") or name.endswith(("decay", "density"))
        ]
    return [name for name in _FITTED if name in rock.constants()]


def fit_constants(
    rock: ShalySand, names: list[str], logs: Mapping[str, Real], *, with_compaction: bool = False
) -> Tree:
    """The "constants" that best give the speeds and density of these samples from their rock.

    docs/how-to/wells.md lists the other entries. There are none if no sample has all six logs.
    `with_compaction`, the speeds may also have a trend in depth, which would bias the constants.
    """
    values, elastic = (np.array([logs[name] for name in keys]) for keys in (PETROPHYSICAL, ELASTIC))
    used = np.isfinite(values + elastic).all(axis=0) & (values[0] <= rock.parameters[0].limits[1])
    used = np.flatnonzero(used & rock.is_solid(values))
    if not len(used):
        return {}
    chosen = used[:: len(used) // _MOST_SAMPLES + 1]
    values, elastic = values[:, chosen], elastic[:, chosen]
    depth = logs["depth"][chosen] - logs["depth"][chosen].mean() if with_compaction else 0 * chosen
    trend = np.outer([1, 1, 0], depth / (np.linalg.norm(depth) or 1))
    usual = rock.constants()
    start = np.array([usual[name] for name in names])
    low, high = np.array([_range(name, usual) for name in names]).reshape(-1, 2).T
    # A fraction, which may be 0, moves by adding; the others by their logarithms.
    offset = 1.0 * (low == 0)
    spreads = np.array([_SPREADS.get(name, 0.5) for name in names])

    def constants(shifts: Real) -> dict[str, Any]:
        trial = np.clip(start + (start + offset) * np.expm1(shifts), low, high)
        return dict(zip(names, trial.tolist(), strict=True))

    def errors(shifts: Real) -> Real:
        try:
            medium = replace(rock, **constants(shifts)).medium(values)
        except InputError:
            return np.ones_like(elastic)
        with np.errstate(all="ignore"):
            gaps = np.nan_to_num(np.array([*velocities(medium), medium[2]]) / elastic - 1, nan=1)
        return gaps - trend * np.sum(trend * gaps, axis=1, keepdims=True)

    def residuals(shifts: Real) -> Real:
        scaled = (errors(shifts) / np.reshape(defaults.LOG_SCATTER, (3, 1))).ravel()
        robust = scaled * np.sqrt(2 / (1 + np.sqrt(1 + scaled**2)))
        # The better the model fits, the less the defaults hold it back.
        doubt = np.sqrt(np.mean(robust**2))
        return np.r_[
            robust * min(np.sqrt(defaults.INDEPENDENT_SAMPLES / len(chosen)), 1),
            doubt * shifts / spreads,
        ]

    shifts = deviations = np.zeros(len(names))
    if names and abs(errors(shifts)).max() > 1e-6:
        ends = np.log((np.array([low, high]) + offset) / (start + offset))
        ends += [[-1e-6], [1e-6]]
        # SciPy takes its first step's length from the start's, so that must not be 0.
        solution = least_squares(
            lambda x: residuals(x - 1), shifts + 1, bounds=ends + 1, x_scale=spreads
        )
        shifts, variance = (
            solution.x - 1,
            2 * solution.cost / (3 * min(defaults.INDEPENDENT_SAMPLES, len(chosen))),
        )
        deviations = np.sqrt(variance * np.diag(np.linalg.pinv(solution.jac.T @ solution.jac)))
    sizes = (start + offset) * np.exp(shifts)
    return {
        "samples": len(used),
        "mean": values.mean(axis=1),
        "covariance": np.cov(values, bias=True),
        "scatter": errors(shifts) @ errors(shifts).T / len(chosen),
        "at_limit": {
            name: bool(
                value != usual[name] and np.isclose(value, _range(name, usual), 1e-4, 1e-4).any()
            )
            for name, value in constants(shifts).items()
        },
        "start": constants(0 * shifts),
        "constants": constants(shifts),
        "deviation": dict(zip(names, deviations * sizes, strict=True)),
        "error": {
            when: dict(zip(ELASTIC, np.sqrt(np.mean(errors(at) ** 2, axis=1)), strict=True))
            for when, at in (("before", 0 * shifts), ("after", shifts))
        },
    }


def interpret(rock: ShalySand, logs: Mapping[str, Real], fit: Tree) -> dict[str, Real]:
    """Porosity, clay and saturation that give the impedances and density, and the `residual`.

    The logs' scatter in the `fit` weighs the three against each other, and against the rock that
    the wells have. Where the model fits exactly, that leaves plain least squares.
    """
    bounds = {parameter.name: parameter.bounds for parameter in rock.parameters}
    box = ParameterBox(bounds | {"porosity": (0.001, bounds["porosity"][1])})
    cells = RockCells(rock, {}, {name: logs[name] for name in ELASTIC})
    starts = np.array([[0.4, 0.3, saturation] for saturation in (0.97, 0.6, 0.1)])
    scatter = _TO_IMPEDANCES.T @ fit.get("scatter", np.zeros((3, 3))) @ _TO_IMPEDANCES
    whiten = _TO_IMPEDANCES @ _whitening(scatter + 1e-10 * np.eye(3))
    prior = _whitening(fit["covariance"] + 1e-4 * np.eye(3)) if fit else 1e-2 * np.eye(3)
    mean = fit.get("mean", [0.2, 0.3, 1])

    def solve(rows: Index) -> Real:
        owners = np.repeat(rows, len(starts))

        def residuals(points: Real, k: Index) -> Real:
            values = box.values(points)
            away = (np.stack([*values.values()], axis=-1) - mean) @ prior
            return np.dstack([cells.residuals(values, owners[k], True) @ whiten, away])

        points, misfits, _ = batched_levenberg_marquardt(
            residuals, np.tile(starts, (len(rows), 1)), tolerance=1e-7
        )
        best = misfits.reshape(len(rows), -1).argmin(axis=1) + len(starts) * np.arange(len(rows))
        values = box.values(points[best, None])
        left = np.linalg.norm(cells.residuals(values, rows, True) @ _TO_IMPEDANCES, axis=-1)
        return np.array([*values.values(), left])[..., 0]

    known = np.flatnonzero(np.isfinite(sum(cells.observed.values())))
    columns = np.full((4, len(logs["vp"])), np.nan)
    for rows in np.array_split(known, len(known) // _MOST_SAMPLES + 1):
        columns[:, rows] = solve(rows)
    return dict(zip((*PETROPHYSICAL, "residual"), columns, strict=True))


def _whitening(covariance: Real) -> Real:
    return np.linalg.cholesky(np.linalg.inv(covariance))


def _range(name: str, constants: Mapping[str, float]) -> tuple[float, float]:
    """A gas stays softer and lighter than water."""
    low, high, _ = constant_range(name)
    if name.startswith("gas_"):
        high = 0.95 * constants[name.replace("gas", "water")]
    return low, max(min(high, 1e3 * (constants[name] + 1)), constants[name])
