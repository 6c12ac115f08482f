"""Shot gathers in time."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcfwi.arrays import Real
from hpcfwi.plots.text import legend_of_lines
from hpcfwi.survey import Data
from hpcfwi.survey.survey import TRACE_UNITS

_STYLES: tuple[str, ...] = ("k-", "C3--", "C0-.", "C2:", "C1-", "C4--")


def gathers(data: Data) -> Figure:
    """The first, a middle and the last shot. Few receivers are drawn as curves."""
    assert data.times is not None
    components, sources = data.survey.components, len(data.survey.sources)
    shots, times = np.unique([0, sources // 2, sources - 1]), data.times
    figure = Figure((max(4.6 * len(shots), 7), 4.2 * len(components)), layout="constrained")
    axes = figure.subplots(len(components), len(shots), squeeze=False)
    for (c, k), axis in np.ndenumerate(axes):
        name, (x, z) = components[c], data.survey.sources[shots[k], [0, -1]]
        traces, label = data.shot_gather(name, shots[k]), f"{name} ({TRACE_UNITS[name]})"
        axis.set_title(f"{name}, source at x = {x:g} m, z = {z:g} m")
        if len(traces) <= 6:
            for number, trace in enumerate(traces, 1):
                axis.plot(times, trace, lw=1, label=f"receiver {number}")
            axis.set(xlabel="time (s)", ylabel=label)
            axis.legend(fontsize="small")
            continue
        _image(figure, axis, traces, times[-1], label)
    return figure


def differences(data: Data, name: str, panels: dict[str, Real]) -> Figure:
    """Gathers [receiver, time] of one component of these data, each on its own scale."""
    assert data.times is not None
    figure = Figure((5 * len(panels), 5.5), layout="constrained")
    for axis, (title, traces) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        _image(figure, axis, traces, data.times[-1], f"{name} ({TRACE_UNITS[name]})")
        axis.set_title(title)
    return figure


def _image(figure: Figure, axis: Axes, traces: Real, length: float, label: str) -> None:
    limit, extent = float(np.quantile(abs(traces), 0.98)) or 1, (0.5, len(traces) + 0.5, length, 0)
    image = axis.imshow(traces.T, "gray_r", aspect="auto", vmin=-limit, vmax=limit, extent=extent)
    axis.set(xlabel="receiver", ylabel="time (s)")
    figure.colorbar(image, label=label, extend="both")


def overlaid(runs: dict[str, Data]) -> Figure:
    """The first shot at up to twelve receivers. Two runs also show their difference, enlarged."""
    first = next(iter(runs.values()))
    components, receivers, times = first.survey.components, first.survey.receivers, first.times
    assert times is not None
    shown = np.unique(np.linspace(0, len(receivers) - 1, 12).round().astype(int))
    figure = Figure((6.5 * len(components), 3 + 0.6 * len(shown)), layout="constrained")
    axes = figure.subplots(1, len(components), sharey=True, squeeze=False)[0]
    for axis, name in zip(axes, components, strict=True):
        traces = {title: data.seismograms(name, 0)[shown] for title, data in runs.items()}
        peak = max(abs(gather).max() for gather in traces.values()) or 1
        heading, styles = f"{name}; a row is {1.4 * peak:.2g} {TRACE_UNITS[name]}", _STYLES
        if len(traces) == 2:
            one, other = traces.values()
            difference = np.linalg.norm(other - one) / (np.linalg.norm(one) or 1)
            heading += f"; they differ by {100 * difference:.2g} %"
            traces["difference x 5"], styles = 5 * (other - one), (*_STYLES[:2], "C2-")
        for style, (title, gather) in zip(cycle(styles), traces.items(), strict=False):
            rows = np.arange(len(shown)) + gather.T / (1.4 * peak)
            axis.plot(times, rows, style, lw=1)[0].set_label(title)
        axis.set(title=heading, xlabel="time (s)", xlim=times[[0, -1]])
    labels = [", ".join(f"{place:g}" for place in receivers[k]) for k in shown]
    axes[0].set_yticks(np.arange(len(shown)), labels)
    axes[0].set_ylabel(f"receiver: {('x, z', 'x, y, z')[first.survey.dimensions - 2]} (m)")
    legend_of_lines(figure, axes[0], loc="outside upper center", ncols=4)
    return figure
