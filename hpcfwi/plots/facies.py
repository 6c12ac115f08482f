"""What wells add to an inversion: the facies, the probability of gas, and the tie at each well."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.arrays import Real
from hpcfwi.io.result_file import Result
from hpcfwi.plots.sections import COLOURS, LINES, draw_section, first_survey, section_grid
from hpcfwi.rock import Elastic

_PANELS = {
    "gas": ("some gas", "Reds"),
    "rich_gas": ("rich gas", "Reds"),
    "shale": ("shale", "Greys"),
    "unseen": ("rock that no well has met", "Purples"),
}


def probabilities(result: Result) -> Figure:
    """A section of each probability, gas first, with the wells."""
    given = result.facies | result.facies.get("probability", {})
    names = [name for name in _PANELS if name in given]
    figure, axes = _sections(result, len(names))
    for axis, name in zip(axes, names, strict=True):
        title, colours = _PANELS[name]
        image = draw_section(axis, result.geometry, _in_rock(result, given[name]), colours, 0, 1)
        figure.colorbar(image, label="probability")
        axis.set_title(f"Probability of {title}")
    return figure


def other_side(result: Result) -> Figure:
    """What the start lacks: the rock that was read from speeds, or the speeds behind the rock."""
    speeds = {name: result.elastic[name] for name in Elastic().names}
    found = {n: v for n, v in (result.model | speeds).items() if n not in result.start}
    figure, axes = _sections(result, len(found))
    for axis, (name, values) in zip(axes, found.items(), strict=True):
        values = _in_rock(result, values)
        ends = (0, 1) if name == "saturation" else np.nanquantile(values, [0.002, 0.998])
        image = draw_section(axis, result.geometry, values, COLOURS.get(name, "viridis"), *ends)
        figure.colorbar(image, label=f"{name} ({result.units[name]})")
    return figure


def _sections(result: Result, count: int) -> tuple[Figure, Real]:
    """Axes one above the other, with the wells."""
    figure, axes = section_grid(result.geometry, count, 1)
    figure.set_size_inches(1.5 * figure.get_size_inches())
    for axis, well in product(axes.flat, result.wells.values()):
        axis.axvline(well["x"], color="tab:green", lw=1, ls="--" if well["blind"] else "-")
    if result.wells:
        figure.supxlabel("Green lines are wells; dashed ones are blind.", fontsize="small")
    return figure, axes[:, 0]


def _in_rock(result: Result, values: Real) -> Real:
    outside = result.geometry.get("water", False) | result.geometry.get("air", False)
    return np.where(outside, np.nan, values)


def ties(result: Result) -> Figure:
    """A row for each well: its logs in the model's cells, beside the start and the result."""
    models, x, z = first_survey(result), result.geometry["x"], result.geometry["z"]
    models["Found"] = result.elastic | models["Found"]
    names = [n for n in models["Found"] if any(n in well["logs"] for well in result.wells.values())]
    figure = Figure((2.4 * len(names) + 1, 4 * len(result.wells) + 0.5), layout="constrained")
    axes = figure.subplots(len(result.wells), len(names), sharex="col", sharey=True, squeeze=False)
    for row, (number, well) in zip(axes, result.wells.items(), strict=True):
        place = int(np.argmin(abs(x - well["x"])))
        for axis, name in zip(row, names, strict=True):
            axis.plot(well["logs"].get(name, np.nan * z), z, color="black", lw=1.2, label="Log")
            for title in (title for title in ("Start", "Found") if name in models[title]):
                values = _in_rock(result, models[title][name])[:, place]
                axis.plot(values, z, LINES[title][1], color=LINES[title][0], lw=1.2, label=title)
            axis.set(ylim=(z[-1], z[0]), xlabel=f"{name} ({result.units[name]})")
            axis.label_outer()
        kind = "blind well" if well["blind"] else "well"
        row[0].set_ylabel(f"z (m), {kind} {number} at x = {well['x']:g} m")
    legend = max(
        (axis.get_legend_handles_labels() for axis in axes.flat), key=lambda pair: len(pair[1])
    )
    figure.legend(*legend, loc="outside upper center", ncols=3)
    return figure
