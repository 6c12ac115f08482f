"""The verdict on an inversion, beside what it rests on."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcfwi.inverse.noise import gather_order
from hpcfwi.io.result_file import Result

_COLOURS = {"good": "darkgreen", "doubtful": "darkorange", "failed": "firebrick"}
_MOST_TRACES = 60_000  # that are drawn


def verdict(result: Result) -> Figure:
    """The residual of each shot, the phase error of each trace, and the reasons in words."""
    quality, figure = result.quality, Figure((12, 5.8), layout="constrained")
    axes = figure.subplot_mosaic([["shots", "phase"], ["words"] * 2], height_ratios=[3, 1])
    _draw_shots(axes["shots"], quality["shots"])
    _draw_phases(axes["phase"], quality["phase"], result.geometry)
    on_bound = ", ".join(
        f"{name} {100 * share:.1f} %" for name, share in quality["on_bound"].items()
    )
    mesh = quality["mesh_error"]
    measures = (
        f"Unexplained waves: {100 * quality['unexplained']:.1f} %."
        " Traces out of step:"
        f" {100 * quality['out_of_step']:.1f} %."
        f" Mesh error: {'not measured' if np.isnan(mesh) else f'{100 * mesh:.1f} %'}."
        f" Cells on a bound: {on_bound}."
    )
    text = "\n".join(textwrap.fill(line, 150) for line in [*quality["reasons"], "", measures])
    axes["words"].text(0, 1, text, va="top", parse_math=False)
    axes["words"].set_axis_off()
    word = quality["verdict"]
    figure.suptitle(f"Verdict: {word}", color=_COLOURS[word], fontsize="x-large", weight="bold")
    return figure


def _draw_shots(axis: Axes, shots: dict[str, np.ndarray]) -> None:
    numbers, kept_out = np.arange(len(shots["residual"])) + 1, shots["kept_out"]
    axis.plot(numbers, 100 * shots["residual_at_start"], ".", color="tab:gray", label="start")
    for chosen, style, label in ((~kept_out, "C0o", "fitted"), (kept_out, "C3D", "kept out")):
        if chosen.any():
            axis.plot(numbers[chosen], 100 * shots["residual"][chosen], style, ms=5, label=label)
    axis.set(xlabel="shot", ylabel="residual (% of the data)", ylim=(0, None), title="Last band")
    axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axis.legend()


def _draw_phases(axis: Axes, phase: dict[str, np.ndarray], geometry: dict[str, np.ndarray]) -> None:
    """Each gather's traces lie in the order of their receivers along the line, and then down."""
    sources, receivers = phase["traces"].T
    order = gather_order(sources, geometry["receivers"][receivers])
    shots = sources[order]
    places = np.arange(len(order)) - np.searchsorted(shots, shots)
    step = len(order) // _MOST_TRACES + 1
    image = np.full((shots.max() // step + 1, places.max() + 1), np.nan)
    shown = shots % step == 0
    image[shots[shown] // step, places[shown]] = np.degrees(phase["error"][order][shown])
    extent = 0.5, places.max() + 1.5, shots.max() + 1.5, 0.5
    drawn = axis.imshow(
        image, "twilight_shifted", vmin=-180, vmax=180, extent=extent, aspect="auto"
    )
    axis.figure.colorbar(drawn, label="phase error (degrees)", ticks=range(-180, 181, 90))
    title = f"The {phase['model']} at {phase['frequency']:.3g} Hz; over 90 degrees is out of step"
    axis.set(xlabel="trace of the shot", ylabel="shot", title=title)
    for along in (axis.xaxis, axis.yaxis):
        along.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
