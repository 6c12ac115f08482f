"""What wells add to an inversion: the facies, the probability of gas, and the tie at each well."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.io.result_file import Result
from hpcfwi.plots.sections import LINES, draw_section, first_survey, section_grid

_COLOURS = {"shale": "Greys", "wet_sand": "Blues", "gas_sand": "Reds"}


def probabilities(result: Result) -> Figure:
    """A section of each facies' probability, gas first, with the wells."""
    geometry, by_facies = result.geometry, result.facies["probability"]
    figure, axes = section_grid(geometry, len(by_facies), 1)
    figure.set_size_inches(1.5 * figure.get_size_inches())
    for axis, (name, values) in zip(axes.flat, reversed(by_facies.items()), strict=True):
        inverted = np.where(sum(by_facies.values()) > 0, values, np.nan)
        image = draw_section(axis, geometry, inverted, _COLOURS[name], 0, 1)
        figure.colorbar(image, label="probability")
        axis.set_title(f"Probability of {name.replace('_', ' ')}")
        for well in result.wells.values():
            axis.axvline(well["x"], color="tab:green", lw=1, ls="--" if well["blind"] else "-")
    figure.supxlabel("Green lines are wells; dashed ones are blind.", fontsize="small")
    return figure


def ties(result: Result) -> Figure:
    """A row for each well: its logs in the model's cells, beside the start and the result."""
    models, x, z = first_survey(result), result.geometry["x"], result.geometry["z"]
    names = [n for n in result.start if any(n in well["logs"] for well in result.wells.values())]
    figure = Figure((3.3 * len(names) + 1, 4 * len(result.wells) + 0.5), layout="constrained")
    axes = figure.subplots(len(result.wells), len(names), sharex="col", sharey=True, squeeze=False)
    water = result.geometry.get("water", np.zeros((len(z), len(x)), bool))
    water = water | result.geometry.get("air", False)
    for row, (number, well) in zip(axes, result.wells.items(), strict=True):
        place = int(np.argmin(abs(x - well["x"])))
        for axis, name in zip(row, names, strict=True):
            axis.plot(well["logs"].get(name, np.nan * z), z, color="black", lw=1.2, label="Log")
            for title in ("Start", "Found"):
                values = np.where(water[:, place], np.nan, models[title][name][:, place])
                axis.plot(values, z, LINES[title][1], color=LINES[title][0], lw=1.2, label=title)
            axis.set(ylim=(z[-1], z[0]), xlabel=f"{name} ({result.units[name]})")
            axis.label_outer()
        kind = "blind well" if well["blind"] else "well"
        row[0].set_ylabel(f"z (m), {kind} {number} at x = {well['x']:g} m")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
