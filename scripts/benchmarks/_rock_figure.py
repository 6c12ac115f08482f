"""The figure of a case: its true, starting and found sections, on shared colour scales."""

import numpy as np
from _earths import SPACING, Rock
from _rock_scores import ANY_GAS, PARAMETERS, Sections
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

_STYLES = {
    "porosity": ("Porosity", "viridis"),
    "clay": ("Clay", "YlOrBr"),
    "saturation": ("Water saturation", "magma"),
    "gas": ("Probability of gas", "Reds"),
}


def draw(
    truth: Rock,
    start: Sections,
    found: Sections,
    gas_probability: np.ndarray,
    logged: tuple[float, float],
) -> Figure:
    """Return a row for each parameter and one for the gas. `logged` has the log's ends in m."""
    figure = Figure((13, 5.9), dpi=130, layout="constrained")
    axes = figure.subplots(4, 3, sharex=True, sharey=True)
    is_water, has_gas = truth["vs"] == 0, 1.0 * (truth["saturation"] < ANY_GAS)
    rows = {name: [truth[name], start[name], found[name]] for name in PARAMETERS}
    rows["gas"] = [has_gas, np.zeros_like(has_gas), gas_probability]
    for row, (name, sections) in zip(axes, rows.items(), strict=True):
        label, colours = _STYLES[name]
        is_share = name in ("saturation", "gas")
        limits = (0, 1) if is_share else np.percentile(truth[name][~is_water], [0.5, 99.5])
        for axis, values in zip(row, sections, strict=True):
            image = _section(axis, np.ma.masked_where(is_water, values), colours, *limits)
            well = 2 * [truth["well"] / 1000]
            axis.plot(well, [0, logged[0] / 1000], "k:", linewidth=0.8)
            axis.plot(well, np.divide(logged, 1000), "k", linewidth=1.1)
        figure.colorbar(image, ax=row, label=label, pad=0.01, aspect=12, shrink=0.92)
    for axis, title in zip(axes[0], ("True", "Start", "Found"), strict=True):
        axis.set_title(title)
    if has_gas.any():
        z, x = SPACING / 1000 * np.indices(has_gas.shape)
        axes[-1, -1].contour(x, z, has_gas, [0.5], colors="black", linewidths=0.5)
    return figure


def _section(axis: Axes, values: np.ndarray, colours: str, low: float, high: float) -> AxesImage:
    n_z, n_x = values.shape
    extent = SPACING / 1000 * (np.array([0, n_x, n_z, 0]) - 0.5)
    axis.set(xlabel="Distance (km)", ylabel="Depth (km)", facecolor="lightcyan")
    axis.label_outer()
    return axis.imshow(values, colours, vmin=low, vmax=high, extent=tuple(extent), aspect="auto")
