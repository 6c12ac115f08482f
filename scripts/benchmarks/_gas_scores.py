"""How near a model comes to one of the family of gas fields."""

import numpy as np
from _gas_fields import GAS_SAND, LEAN_SAND, SHALE, WET_SAND, WIDTH, GasField

import hpcfwi as hf

PARAMETERS = "porosity", "clay", "saturation"
COLUMNS = [
    *(f"E of {name}" for name in PARAMETERS),
    "facies right",
    "overlap of the gas",
    "saturation in the gas",
    "in the lean trap",
    "E of porosity at the edges",
]
# Halfway between the facies' own values.
_SHALY, _GASSY = 0.335, 0.65


def window(grid: hf.Grid) -> np.ndarray:
    """Return the cells that count: from 100 to 800 m deep, and 300 m clear of the sides."""
    return (abs(grid.z[:, None] - 450) <= 350) & (abs(grid.x - WIDTH / 2) <= WIDTH / 2 - 300)


def facies_of(model) -> np.ndarray:
    """Return the facies that a model shows. A lean trap is no find, and counts as wet sand."""
    rock = np.where(model["clay"] > _SHALY, SHALE, WET_SAND)
    return np.where(model["saturation"] < _GASSY, GAS_SAND, rock)


def score(field: GasField, grid: hf.Grid, model) -> list[float]:
    """Return the `COLUMNS` for a model, which gives each parameter as [z, x].

    E is |found - true| / |start - true|. The overlap is the area where both the model and the truth
    have gas, over that where either has. A saturation is the mean over the true trap. The edges are
    the outermost cells of rock at the sides and the bottom, which the waves hardly reach.
    """
    (true, facies), start, cells = (
        field.at(grid.z[:, None], grid.x),
        field.start(grid),
        window(grid),
    )
    edges = ~start.cells.water
    edges[:-1, 1:-1] = False

    def error(name: str, chosen: np.ndarray) -> float:
        found, first = (np.linalg.norm((m[name] - true[name])[chosen]) for m in (model, start))
        return found / first

    found, wanted = facies_of(model)[cells], facies_of(true)[cells]
    gas = found == GAS_SAND, wanted == GAS_SAND
    traps = [model["saturation"][facies == kind] for kind in (GAS_SAND, LEAN_SAND)]
    return [
        *(error(name, cells) for name in PARAMETERS),
        np.mean(found == wanted),
        np.sum(gas[0] & gas[1]) / np.sum(gas[0] | gas[1]),
        *(trap.mean() if trap.size else np.nan for trap in traps),
        error("porosity", edges),
    ]


def coverage(field: GasField, grid: hf.Grid, result: hf.Result) -> list[float]:
    """Return the shares of the true porosity and clay that lie in the result's 90 % intervals."""
    true, deviations = field.at(grid.z[:, None], grid.x)[0], result.uncertainty["deviation"]
    return [
        np.mean((abs(result.model[name] - true[name]) <= 1.645 * deviations[name])[window(grid)])
        for name in PARAMETERS[:2]
    ]


def row(field: GasField, grid: hf.Grid, result: hf.Result) -> dict[str, float]:
    """Return all scores of a result, by their columns' names."""
    names = [*COLUMNS, *(f"{name} in its 90 % interval" for name in PARAMETERS[:2])]
    values = [*score(field, grid, result.model), *coverage(field, grid, result)]
    return dict(zip(names, values, strict=True))
