"""A layered result against depth, and how well its layers are resolved."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcfwi.arrays import Real
from hpcfwi.io.result_file import Result
from hpcfwi.plots.sections import LINES, first_survey, of_interest, shown
from hpcfwi.rock.biot import SPAN_DECADES


def profiles(result: Result) -> Figure:
    """With the posterior's deviations, and after a second survey the changes."""
    lapse, geometry, models = result.time_lapse, result.geometry, first_survey(result)
    panels = [(name, name, models) for name in (of_interest if lapse else shown)(result)]
    later = {"True": lapse.get("true_change", {}), "Found": lapse.get("change", {})}
    panels += [(f"change of {name}", name, later) for name in later["Found"]]
    figure = Figure((max(3.1 * len(panels), 5), 6.5), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axis, (label, name, curves) in zip(axes, panels, strict=True):
        axis.locator_params(axis="x", nbins=4)
        if name.endswith(SPAN_DECADES) and curves is models:
            axis.set_xscale("log")
        for title, values in ((title, model[name]) for title, model in curves.items() if model):
            if title == "True" and "truth_tops" not in geometry:
                axis.plot(values.mean(axis=1), geometry["z"], color=LINES[title][0], label=title)
            else:
                _steps(axis, result, values, title)
        # The deviations are those of the last survey.
        deviation = result.uncertainty.get("deviation", {}).get(name)
        if deviation is not None and (curves is later or not lapse):
            low, high = curves["Found"][name] + np.outer([-1, 1], deviation)
            limits, edges = axis.get_xlim(), _edges(result, "tops")
            band = {"fill": True, "color": "mistyrose", "label": "one deviation", "zorder": 0}
            axis.stairs(high, edges, baseline=low, orientation="horizontal", **band)
            axis.set_xlim(limits)
        unit = f" ({result.units[name]})".removesuffix(" (1)")
        axis.set(xlabel=label + unit, ylim=geometry["z"][[-1, 0]])
    if "regions" in geometry:
        axes[0].set_yticks(_middles(result, "tops"), geometry["regions"])
    else:
        axes[0].set_ylabel("z (m)")
    entries = {
        text: h for a in axes for h, text in zip(*a.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=4)
    return figure


def resolution(result: Result) -> Figure:
    """That matrix in units of the prior's spreads, and the posterior's correlations."""
    posterior, figure = result.uncertainty, Figure((12.5, 5.8), layout="constrained")
    names, layers = list(posterior["spreads"]), posterior["covariance"].shape[1]
    size, spreads = len(names) * layers, np.repeat([*posterior["spreads"].values()], layers)
    covariance = posterior["covariance"].reshape(size, size)
    deviations = np.sqrt(np.diag(covariance)) + 1e-150
    matrices = {
        "Resolution": posterior["resolution"].reshape(size, size) * spreads / spreads[:, None],
        "Posterior correlation": covariance / np.outer(deviations, deviations),
    }
    if len(names) == 1:
        chosen = np.arange(0, layers, -(-layers // 10))
        places, labels = chosen + 0.5, [f"{top:g}" for top in result.geometry["tops"][chosen]]
        caption = f"{names[0]}: top of the layer (m)"
    else:
        places = layers * (np.arange(len(names)) + 0.5)
        labels = [name.replace("_", "\n") for name in names]
        caption = f"layers 1 to {layers} of each parameter"
    for axis, (title, matrix) in zip(figure.subplots(1, 2), matrices.items(), strict=True):
        image = axis.imshow(matrix, "RdBu_r", vmin=-1, vmax=1, extent=(0, size, size, 0))
        axis.set_xticks(places, labels)
        axis.set_yticks(places, labels)
        axis.set(title=title, xlabel=caption)
        for border in range(layers, size, layers):
            axis.axhline(border, color="k", lw=0.5)
            axis.axvline(border, color="k", lw=0.5)
    figure.colorbar(image, ax=figure.axes, extend="both", shrink=0.8)
    figure.suptitle(f"For {100 * posterior['noise']:.2g} % noise")
    return figure


def _steps(axis: Axes, result: Result, values: Real, title: str) -> None:
    geometry, tops = result.geometry, "truth_tops" if title == "True" else "tops"
    (colour, style), edges = LINES[title], _edges(result, tops)
    if "water" in geometry:
        wet = np.interp(_middles(result, tops), geometry["z"], geometry["water"][:, 0]) > 0.5
        values = np.where(wet, np.nan, values)
    width = 2.5 if title == "True" else 1.2
    axis.plot(
        np.repeat(values, 2), np.repeat(edges, 2)[1:-1], style, color=colour, lw=width, label=title
    )


def _edges(result: Result, tops: str) -> Real:
    return np.r_[result.geometry[tops], result.geometry["z"][-1]]


def _middles(result: Result, tops: str) -> Real:
    edges = _edges(result, tops)
    return (edges[1:] + edges[:-1]) / 2
