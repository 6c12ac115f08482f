"""Speeds and losses against frequency."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.arrays import Real
from hpcfwi.plots.text import legend_of_lines

_WAVES = {"Fast P wave": ("vp", "qp"), "S wave": ("vs", "qs"), "Slow P wave": ("v_slow", "q_slow")}
_STYLES = ("-", "--", "-.", ":")


def speeds_and_losses(curves: dict[str, dict[str, Real]]) -> Figure:
    """Speeds are relative to those of the lowest frequency, or the rocks' own would hide them."""
    figure = Figure((13, 7), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True)
    for (top, bottom), (title, (speed, quality)) in zip(axes.T, _WAVES.items(), strict=True):
        slow = speed == "v_slow"
        for k, (name, curve) in enumerate(curves.items()):
            frequencies, speeds = curve["frequency"], curve[speed]
            if not speeds.any():
                continue
            style = {"color": f"C{k % 10}", "ls": _STYLES[k % 4]}
            if slow:
                top.loglog(frequencies, speeds, label=name, **style)
            else:
                label = f"{name}: {speeds[0]:.0f} m/s"
                top.semilogx(frequencies, 100 * (speeds / speeds[0] - 1), label=label, **style)
            if (losses := 1 / np.where(curve[quality] > 0, curve[quality], np.inf)).any():
                bottom.loglog(frequencies, np.where(losses > 0, losses, np.nan), **style)
        top.set(title=title, ylabel="phase speed (m/s)" if slow else "rise of the phase speed (%)")
        bottom.set(xlabel="frequency (Hz)", ylabel="1 / Q", xscale="log")
        if bottom.lines:
            highest = min(max(np.nanmax(line.get_ydata()) for line in bottom.lines), 1e3)
            bottom.set_ylim(max(bottom.get_ylim()[0], 1e-6 * highest), 2 * highest)
        if 0 < len(top.lines) <= 10:
            legend_of_lines(top, top, fontsize="small")
    return figure
