"""How near a model comes to one of the family of gas fields."""

import numpy as np
from _gas_fields import GAS_SAND, LEAN_SAND, SHALE, WET_SAND, WIDTH, GasField
from matplotlib.figure import Figure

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
#: The edges of the bins in which the probability of gas is checked.
PROBABILITIES = [0, 0.02, 0.2, 0.5, 0.8, 0.98, 1.001]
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


def gas_probability(result: hf.Result) -> np.ndarray:
    """Return it for each cell. Without a well it is 1 where the model shows gas, and else 0."""
    return result.facies["gas"] if result.facies else 1.0 * (facies_of(result.model) == GAS_SAND)


def gas_counts(field: GasField, grid: hf.Grid, result: hf.Result) -> np.ndarray:
    """Return for each of `PROBABILITIES` its cells, their summed probability, and the gas."""
    gas = field.at(grid.z[:, None], grid.x)[1][window(grid)] == GAS_SAND
    given = gas_probability(result)[window(grid)]
    return np.array(
        [np.histogram(given, PROBABILITIES, weights=w)[0] for w in (None, given, 1.0 * gas)]
    )


def draw(field: GasField, grid: hf.Grid, result: hf.Result) -> Figure:
    """Return the true, the starting and the found sections, with the well and the stations."""
    figure = Figure((15, 5.6), layout="constrained")
    axes, half = figure.subplots(3, 3, sharex=True, sharey=True), grid.spacing / 2
    truth, extent = field.truth(grid), (-half, grid.x[-1] + half, grid.z[-1] + half, -half)
    models = {"True": truth, "Start": result.start, "Found": result.model}
    gas = [1.0 * (truth["saturation"] < 1), np.zeros(grid.shape), gas_probability(result)]
    rows = {name: [model[name] for model in models.values()] for name in PARAMETERS[:2]}
    rows["probability of gas"] = gas
    styles = ("viridis", 0.18, 0.36), ("YlOrBr", 0, 0.8), ("Reds", 0, 1)
    for row, (name, sections), (colours, low, high) in zip(axes, rows.items(), styles, strict=True):
        for axis, title, values in zip(row, models, sections, strict=True):
            rock = np.ma.masked_where(truth.cells.water, values)
            image = axis.imshow(rock, colours, vmin=low, vmax=high, extent=extent)
            axis.axvline(field.well, color="black", linewidth=0.8)
            axis.set(title=title if name == PARAMETERS[0] else "", xlabel="x (m)", ylabel="z (m)")
            axis.set_facecolor("lightcyan")
            axis.label_outer()
        figure.colorbar(image, ax=row, label=name)
    for name, style, size in (("receivers", "k.", 2), ("sources", "r*", 5)):
        axes[0, 1].plot(*result.geometry[name].T, style, ms=size, clip_on=False)
    return figure
