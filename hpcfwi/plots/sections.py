"""The true, starting and found models."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.arrays import Real
from hpcfwi.io.result_file import Result
from hpcfwi.survey.model import layers_on_grid

_COLOURS = {"porosity": "viridis", "clay": "YlOrBr", "saturation": "RdYlBu"}
_LINES = {"True": ("black", "-"), "Start": ("tab:gray", "--"), "Found": ("tab:red", "-")}


def sections(result: Result) -> Figure:
    """A row for each parameter, on one colour scale. The start shows the stations."""
    models, x, z = _models(result), result.geometry["x"], result.geometry["z"]
    half, aspect = (x[1] - x[0]) / 2, np.ptp(z) / np.ptp(x)
    extent = x[0] - half, x[-1] + half, z[-1] + half, z[0] - half
    width, shape = (3.3 if aspect > 0.5 else 5.0), float(np.clip(aspect, 0.25, 1.5))
    size = width * len(models) + 1.8, (width * shape + 0.1) * len(result.start) + 0.9
    figure = Figure(size, layout="compressed")
    axes = figure.subplots(len(result.start), len(models), sharex=True, sharey=True, squeeze=False)
    for row, name in zip(axes, result.start, strict=True):
        low, high = _colour_range({title: model[name] for title, model in models.items()})
        for axis, model in zip(row, models.values(), strict=True):
            colours = _COLOURS.get(name, "viridis")
            image = axis.imshow(model[name], colours, vmin=low, vmax=high, extent=extent)
            axis.set_aspect(shape / aspect)
        figure.colorbar(image, ax=row, label=f"{name} ({result.units[name]})", extend="both")
        row[0].set_ylabel("z (m)")
    for top, bottom, title in zip(axes[0], axes[-1], models, strict=True):
        top.set_title(title)
        bottom.set_xlabel("x (m)")
    start = axes[0, list(models).index("Start")]
    start.plot(*result.geometry["receivers"].T, "k.", ms=2, label="receivers", clip_on=False)
    start.plot(*result.geometry["sources"].T, "r*", ms=5, label="sources", clip_on=False)
    start.legend(loc="center", fontsize="small")
    return figure


def profiles(result: Result) -> Figure:
    """A well for each parameter, where the inversion changed that one most."""
    models, x, z = _models(result), result.geometry["x"], result.geometry["z"]
    names, margin = list(result.start), len(x) // 10
    wells: list[int] = []
    for name in names:
        change = np.linalg.norm(models["Found"][name] - models["Start"][name], axis=0)
        well = margin + int(np.argmax(change[margin : len(x) - margin]))
        if all(abs(well - other) > margin // 2 for other in wells):
            wells = sorted([*wells, well])
    figure = Figure((3.3 * len(names), 3.2 * len(wells) + 0.5), layout="constrained")
    axes = figure.subplots(len(wells), len(names), sharex="col", sharey=True, squeeze=False)
    for row, well in zip(axes, wells, strict=True):
        for axis, name in zip(row, names, strict=True):
            for title, model in models.items():
                colour, style = _LINES[title]
                axis.plot(model[name][:, well], z, style, color=colour, lw=1.2, label=title)
            axis.set(ylim=(z[-1], z[0]), xlabel=f"{name} ({result.units[name]})")
            axis.label_outer()
        row[0].set_ylabel(f"z (m), well at x = {x[well]:g} m")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _models(result: Result) -> dict[str, dict[str, Real]]:
    geometry, models = result.geometry, {}
    for title, model, tops in (
        ("True", result.truth, geometry.get("truth_tops")),
        ("Start", result.start, geometry.get("tops")),
        ("Found", result.model, geometry.get("tops")),
    ):
        if model and tops is not None:
            x, z = geometry["x"], geometry["z"]
            model = {
                name: layers_on_grid(values, tops, z, len(x)) for name, values in model.items()
            }
        if model:
            models[title] = model
    return models


def _colour_range(sections: dict[str, Real]) -> tuple[float, float]:
    """That of the truth and the start, or else of all but the wildest cells."""
    known = [values for title, values in sections.items() if title != "Found"]
    low, high = np.min(known), np.max(known)
    if "True" not in sections or low == high:
        least, most = np.quantile(sections["Found"], [0.002, 0.998])
        low, high = min(low, least), max(high, most)
    pad = 0.1 * (high - low) or 0.05 * high or 0.05
    return max(low - pad, 0), high + pad if high > 1 else min(high + pad, 1)
