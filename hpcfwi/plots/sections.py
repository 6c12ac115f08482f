"""The true, starting and found models."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.io.result_file import Result
from hpcfwi.plots.text import plain_logarithms

COLOURS = {"porosity": "viridis", "clay": "YlOrBr", "saturation": "RdYlBu"}
_WIDE = 4  # the ratio of speeds from which their colours follow the logarithm
LINES = {"True": ("black", "-"), "Start": ("tab:gray", "--"), "Found": ("tab:red", "-")}


def sections(result: Result) -> Figure:
    """A row for each parameter, on one colour scale. The start shows the stations."""
    models, names = _models(result), shown(result)
    figure, axes = section_grid(result.geometry, len(names), len(models))
    for row, name in zip(axes, names, strict=True):
        low, high = _colour_range({title: model[name] for title, model in models.items()})
        for axis, model in zip(row, models.values(), strict=True):
            image = draw_section(
                axis, result.geometry, model[name], COLOURS.get(name, "viridis"), low, high
            )
        label = f"{name} ({result.units[name]})"
        bar = figure.colorbar(image, ax=row, label=label, extend="both")
        _show_slow_ground(name, [axis.images[0] for axis in row], bar)
    for top, title in zip(axes[0], models, strict=True):
        top.set_title(title)
    start = axes[0, list(models).index("Start")]
    _draw_stations(start, result.geometry)
    figure.legend(*start.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def of_model(model: EarthModel) -> Figure:
    """A section of each parameter, with the water left blank. In 3D, the middle one along y."""
    model = model.freeing([*model])
    geometry, parameters = {"x": model.grid.x, "z": model.grid.z}, model.parameters
    if relief := model.cells.relief:
        geometry["surface"] = relief.depth(model.grid.x)
    values = model.on_grid(np.where(model.cells.rock, model.values, np.nan))
    values = values[:, :, values.shape[2] // 2] if values.ndim == 4 else values
    columns = -(-len(parameters) // 4)
    figure, axes = section_grid(geometry, -(-len(parameters) // columns), columns, bars=columns)
    for axis, parameter, section in zip(axes.flat, parameters, values, strict=False):
        limits = (
            _colour_range({"Found": section, "Start": section})
            if np.isfinite(section).any()
            else (0, 1)
        )
        image = draw_section(
            axis, geometry, section, COLOURS.get(parameter.name, "viridis"), *limits
        )
        bar = figure.colorbar(image, label=f"{parameter.name} ({parameter.unit or 'fraction'})")
        _show_slow_ground(parameter.name, [image], bar)
    for axis in axes.flat[len(parameters) :]:
        axis.set_visible(False)
    return figure


def changes(results: dict[str, Result]) -> Figure:
    """Between two surveys, as one or more inversions found them."""
    first = next(iter(results.values()))
    found = {title: result.on_grid("time_lapse/change") for title, result in results.items()}
    if "true_change" in first.time_lapse:
        found = {"True": first.on_grid("time_lapse/true_change")} | found
    names = list(first.time_lapse["change"])
    figure, axes = section_grid(first.geometry, len(names), len(found))
    for row, name in zip(axes, names, strict=True):
        limit = abs(next(iter(found.values()))[name]).max() or 1
        for axis, (title, changes) in zip(row, found.items(), strict=True):
            image = draw_section(axis, first.geometry, changes[name], "RdBu", -limit, limit)
            axis.set_title(title)
        figure.colorbar(image, ax=row, label=f"change of {name}", extend="both")
    _draw_stations(axes[0, 0], first.geometry)
    return figure


def shown(result: Result) -> list[str]:
    """The parameters that were changed or began wrong; at the very start, the first few."""
    return of_interest(result) or list(result.start)[:3]


def first_survey(result: Result) -> dict[str, dict[str, Real]]:
    """The true, starting and found model, each by its title; in time lapse, of the baseline."""
    found = result.time_lapse.get("baseline", result.model)
    models = {"True": result.truth, "Start": result.start, "Found": found}
    return {title: model for title, model in models.items() if model}


def of_interest(result: Result) -> list[str]:
    """The parameters that the first survey changed, or that began wrong."""
    found = first_survey(result)["Found"]

    def differ(name: str) -> bool:
        start, true = result.start[name], result.truth.get(name, result.start[name])
        pairs = (true.min(), start.min()), (true.max(), start.max()), (start, found[name])
        # Smoothing leaves rounding errors in a uniform field.
        return not all(np.allclose(one, other, rtol=1e-9, atol=0) for one, other in pairs)

    return [name for name in result.start if name in found and differ(name)]


def _show_slow_ground(name: str, images: list[AxesImage], bar: Colorbar) -> None:
    """On an even scale from soil to bedrock, the top metres would all have one colour."""
    values = np.ma.concatenate(
        [np.ma.masked_array(image.get_array()).ravel() for image in images]
    ).compressed()
    if name in ("vp", "vs") and len(values) and values.max() > _WIDE * values.min() > 0:
        for image in images:
            image.set(norm=LogNorm(*np.quantile(values, [0.002, 0.998])), cmap="turbo")
        plain_logarithms(bar.ax.yaxis)


def _draw_stations(axis: Axes, geometry: dict[str, Real]) -> None:
    for name, style, size in (("receivers", "k.", 2), ("sources", "r*", 5)):
        axis.plot(*geometry[name].T[[0, -1]], style, ms=size, label=name, clip_on=False)


def rivals(results: dict[str, Result], name: str) -> Figure:
    """One parameter as several inversions of one truth found it."""
    first = next(iter(results.values()))
    models = {title: model for title, model in _models(first).items() if title != "Found"}
    low, high = _colour_range({title: model[name] for title, model in models.items()})
    models |= {f"Found: {title}": _models(result)["Found"] for title, result in results.items()}
    figure, (axes,) = section_grid(first.geometry, 1, len(models))
    for axis, (title, model) in zip(axes, models.items(), strict=True):
        image = draw_section(axis, first.geometry, model[name], COLOURS[name], low, high)
        axis.set_title(title)
    figure.colorbar(image, ax=axes, label=name, extend="min")
    return figure


def section_grid(
    geometry: dict[str, Real], rows: int, columns: int, bars: int = 1
) -> tuple[Figure, Real]:
    """Axes for sections, with room for so many columns of colour bars."""
    aspect = np.ptp(geometry["z"]) / np.ptp(geometry["x"])
    width, shape = (3.3 if aspect > 0.5 else 5.0), float(np.clip(aspect, 0.25, 1.5))
    size = width * columns + 0.8 + bars, (width * shape + 0.3 * bars - 0.2) * rows + 0.9
    figure = Figure(size, layout="compressed")
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axis in axes.flat:
        axis.set(xlabel="x (m)", ylabel="z (m)", facecolor="lightcyan", box_aspect=shape)
        axis.label_outer()
    return figure, axes


def draw_section(
    axis: Axes, geometry: dict[str, Real], values: Real, colours: str, low: float, high: float
) -> AxesImage:
    x, z = geometry["x"], geometry["z"]
    half = (x[1] - x[0]) / 2
    extent = x[0] - half, x[-1] + half, z[-1] + half, z[0] - half
    image = axis.imshow(values, colours, vmin=low, vmax=high, extent=extent, aspect="auto")
    if "surface" in geometry:
        across, surface = np.r_[extent[0], x, extent[1]], np.pad(geometry["surface"], 1, "edge")
        axis.fill_between(across, extent[3], surface, color="white", linewidth=0)
        axis.plot(across, surface, color="black", linewidth=0.6)
        axis.set(xlim=extent[:2], ylim=extent[2:])
    return image


def profiles(result: Result) -> Figure:
    """A vertical profile for each parameter, where the inversion changed that one most."""
    models, x, z = _models(result), result.geometry["x"], result.geometry["z"]
    names, margin, along = shown(result), len(x) // 10, result.geometry["receivers"][:, 0]
    # Beyond the ends of a spread, the model changes much and means little.
    beneath = (x >= along.min()) & (x <= along.max()) | (np.ptp(along) < np.ptp(x) / 4)
    columns: list[int] = []
    for name in names:
        change = np.nansum((models["Found"][name] - models["Start"][name]) ** 2, axis=0)
        column = margin + int(np.argmax((beneath * change)[margin : len(x) - margin]))
        if all(abs(column - other) > margin // 2 for other in columns):
            columns = sorted([*columns, column])
    figure = Figure((3.3 * len(names), 3.2 * len(columns) + 0.5), layout="constrained")
    axes = figure.subplots(len(columns), len(names), sharex="col", sharey=True, squeeze=False)
    for row, column in zip(axes, columns, strict=True):
        for axis, name in zip(row, names, strict=True):
            for title, model in models.items():
                colour, style = LINES[title]
                axis.plot(model[name][:, column], z, style, color=colour, lw=1.2, label=title)
            axis.set(ylim=(z[-1], z[0]), xlabel=f"{name} ({result.units[name]})")
            axis.locator_params(axis="x", nbins=5)
            axis.label_outer()
        row[0].set_ylabel(f"z (m), at x = {x[column]:g} m")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _models(result: Result) -> dict[str, dict[str, Real]]:
    """On the grid, with NaN in the water and the air."""
    water = result.geometry.get("water", False) | result.geometry.get("air", False)
    found = "time_lapse/baseline" if result.time_lapse else "model"
    groups = {"True": "truth", "Start": "start", "Found": found}
    return {
        title: {n: np.where(water, np.nan, v) for n, v in result.on_grid(groups[title]).items()}
        for title in first_survey(result)
    }


def _colour_range(sections: dict[str, Real]) -> tuple[float, float]:
    """That of the truth and the start, or else of all but the wildest cells."""
    known = [values for title, values in sections.items() if title != "Found"]
    low, high = np.nanmin(known), np.nanmax(known)
    # Smoothing leaves a uniform start uniform only to rounding.
    if "True" not in sections or np.isclose(low, high, atol=0):
        least, most = np.nanquantile(sections["Found"], [0.002, 0.998])
        low, high = min(low, least), max(high, most)
    pad = (0.05 * abs(high) or 0.05) if np.isclose(low, high, atol=0) else 0.1 * (high - low)
    floor, ceiling = -np.inf if low < 0 else 0, np.inf if high > 1 else 1
    return max(low - pad, floor), min(high + pad, ceiling)
