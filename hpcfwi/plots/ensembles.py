"""What `attributes` found: ensembles, marginals, and sections."""

import textwrap
from itertools import combinations

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from hpcfwi.arrays import Real
from hpcfwi.earth.model import layers_on_grid
from hpcfwi.io.ensemble_file import Estimates
from hpcfwi.plots.sections import COLOURS, draw_section, section_grid

_MOST_DOTS = 20_000
_TICKS = np.array([[5, 3, 1], [1, 3, 5]]) / 6  # between the ends of an axis


def pairs(result: Estimates, row: str) -> Figure:
    """The models of the searches, coloured by misfit. One unknown is drawn against it."""
    models, misfit = (result.ensembles[row][key] for key in ("models", "misfit"))
    order = np.argsort(-misfit)[np.isinf(misfit).sum() :]
    order = order[:: len(order) // _MOST_DOTS + 1]
    colours = np.maximum(misfit[order], 1e-30)
    low, high = np.quantile(colours, [0.02, 0.998])
    norm = LogNorm(min(max(low, 1e-8 * high), high / 10), high)
    names, solutions = [*models], _solutions(result, row)
    figure, axes = _triangle(max(len(names) - 1, 1), f"Row {row}: {_status(result, row)}")
    for i, j in combinations(range(max(len(names), 2)), 2):
        axis, x, y = axes[j - 1, i], names[i], [*names, "misfit"][j]
        values = models | {"misfit": misfit}
        dots = axis.scatter(
            values[x][order], values[y][order], 5, colours, cmap="viridis", norm=norm
        )
        axis.plot(solutions[x], solutions[y], "r+", ms=11, mew=1.5, clip_on=False)
        axis.set(
            **_scale(result, "x", x), **(_scale(result, "y", y) if y in names else {"ylabel": y})
        )
        axis.label_outer()
    figure.colorbar(dots, ax=axes, label="misfit; red crosses are the solutions", extend="both")
    return figure


def marginals(result: Estimates, row: str) -> Figure:
    """Of the posterior, for each unknown and each pair."""
    samples, solutions = result.ensembles[row]["samples"], _solutions(result, row)
    figure, axes = _triangle(len(samples), f"Row {row}: posterior, with the solutions in red")
    bins = {
        name: (np.geomspace if result.logarithmic[name] else np.linspace)(
            0.999999 * values.min(), 1.000001 * values.max(), 26
        )
        for name, values in samples.items()
    }
    for j, y in enumerate(samples):
        for i, x in enumerate([*samples][: j + 1]):
            axis = axes[j, i]
            if i == j:
                axis.hist(samples[x], bins[x], color="0.6")
                axis.vlines(solutions[x], 0, 1, "r", lw=1, transform=axis.get_xaxis_transform())
                axis.set(yticks=[])
            else:
                axis.hist2d(samples[x], samples[y], (bins[x], bins[y]), cmap="Greys")
                axis.plot(solutions[x], solutions[y], "r+", ms=11, mew=1.5)
                axis.set(**_scale(result, "y", y) | {"ylim": bins[y][[0, -1]]})
            axis.set(**_scale(result, "x", x) | {"xlim": bins[x][[0, -1]]})
            axis.label_outer()
            for ruler in (axis.xaxis, axis.yaxis):
                if ruler.get_scale() == "log":
                    ruler.set_ticks(np.exp(np.log(ruler.get_view_interval()) @ _TICKS))
                    ruler.set_major_formatter("{x:.3g}")
                    ruler.set_minor_locator(NullLocator())
    return figure


def sections(result: Estimates) -> Figure:
    """Each unknown's best value, and its posterior mean and deviation."""
    titles = {"": "Best fit", "_mean": "Posterior mean", "_deviation": "Posterior deviation"}
    titles = {end: title for end, title in titles.items() if _has(result, end)}
    geometry = result.geometry
    figure, axes = section_grid(geometry, len(result.model), len(titles), bars=2)
    for row, (name, best) in zip(axes, result.model.items(), strict=True):
        parts = [result.estimates[name + end].reshape(best.shape) for end in titles]
        if "tops" in geometry:
            layers = geometry["tops"], geometry["z"], len(geometry["x"])
            parts = [layers_on_grid(values, *layers) for values in parts]
        low, high = np.nanquantile(parts[:2], [0.002, 0.998])
        label, colours = f"{name} ({result.units[name]})", COLOURS.get(name, "viridis")
        for axis, values in zip(row[:2], parts, strict=False):
            image = draw_section(axis, geometry, values, colours, low, high)
        figure.colorbar(image, ax=row[:2], label=label)
        for axis, values in zip(row[2:], parts[2:], strict=True):
            figure.colorbar(draw_section(axis, geometry, values, "magma", 0, np.nanmax(values)))
    for top, title in zip(axes[0], titles.values(), strict=True):
        top.set_title(title)
    return figure


def rows(result: Estimates) -> Figure:
    """Each unknown along a table, with the posterior's 5 and 95 % points."""
    table, count = result.estimates, len(result.estimates["misfit"])
    along = next((key for key in ("depth", "z") if np.all(np.diff(table.get(key, [1, 0])) > 0)), "")
    places = table[along] if along else np.arange(1, count + 1)
    figure = Figure((3 * len(result.model) + 1, 6), layout="constrained")
    axes = figure.subplots(1, len(result.model), sharey=True, squeeze=False)[0]
    for axis, name in zip(axes, result.model, strict=True):
        if _has(result, "_p05"):
            ends = table[f"{name}_p05"], table[f"{name}_p95"]
            axis.hlines(places, *ends, "0.8", lw=np.clip(300 / count, 1, 5), label="5 to 95 %")
        at = places[result.solutions["row"] - 1]
        axis.plot(result.solutions[name], at, ".", color="tab:red", ms=3, label="other solutions")
        axis.plot(table[name], places, "k.", ms=np.clip(300 / count, 3, 8), label="best fit")
        axis.set(**_scale(result, "x", name))
    axes[0].set(ylabel=f"{along} (m)" if along else "row", ylim=axes[0].get_ylim()[::-1])
    axes[0].yaxis.get_major_locator().set_params(integer=True)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _has(result: Estimates, ending: str) -> bool:
    return next(iter(result.model)) + ending in result.estimates


def _status(result: Estimates, row: str) -> str:
    return textwrap.fill(result.estimates["status"][int(row) - 1], 60)


def _solutions(result: Estimates, row: str) -> dict[str, Real]:
    in_row = result.solutions["row"] == int(row)
    return {name: values[in_row] for name, values in result.solutions.items()}


def _scale(result: Estimates, axis: str, name: str) -> dict:
    unit = result.units[name]
    return {
        f"{axis}label": name if unit in ("1", "fraction") else f"{name} ({unit})",
        f"{axis}scale": "log" if result.logarithmic[name] else "linear",
        f"{axis}lim": result.bounds[name],
    }


def _triangle(size: int, title: str) -> tuple[Figure, Real]:
    side = max(2.3 * size + 1, 5.5)
    figure = Figure((side + 1, side), layout="constrained")
    axes = figure.subplots(size, size, squeeze=False)
    for axis in axes[np.triu_indices(size, 1)]:
        axis.set_visible(False)
    figure.suptitle(title)
    return figure, axes
