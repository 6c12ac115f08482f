"""The seismograms of an inversion, as De Barros & Dietrich (2008) draw them, and its wavelets."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.io.result_file import Result

_MOST_TRACES = 40


def waveforms(result: Result) -> Figure:
    """A row for each shot. A trace has the same scale in all four panels."""
    times, shots = result.seismograms["times"], result.seismograms["shots"]
    figure = Figure((16, 4.2 * len(shots)), layout="constrained")
    axes = figure.subplots(len(shots), 4, sharex="row", sharey=True, squeeze=False)
    for row, (number, shot) in zip(axes, shots.items(), strict=True):
        (live,) = np.nonzero(shot["observed"].any(axis=1))
        live = live[:: len(live) // _MOST_TRACES + 1]
        offsets, panels = (
            shot["offsets"][live],
            {n: shot[n][live] for n in ("observed", "initial", "final")},
        )
        panels["residual"] = panels["observed"] - panels["final"]
        step = np.median(abs(np.diff(offsets))) if len(live) > 1 else 1
        scales = 0.9 * (step or 1) / abs(panels["observed"]).max(axis=1)
        for axis, (title, traces) in zip(row, panels.items(), strict=True):
            for offset, trace in zip(offsets, scales[:, None] * traces, strict=True):
                axis.plot(offset + trace, times, "k", lw=0.5)
                axis.fill_betweenx(times, offset, offset + np.maximum(trace, 0), color="k", lw=0)
            axis.set(title=f"Shot {number}: {title}", xlabel="offset (m)", ylim=times[[-1, 0]])
        row[0].set_ylabel(f"time (s); {result.seismograms['component']} in the inverted band")
    return figure


def wavelets(result: Result) -> Figure:
    """Those that fit the shots best in the final model."""
    figure = Figure((7, 3.8), layout="constrained")
    axis = figure.subplots()
    for number, shot in result.seismograms["shots"].items():
        wavelet = shot["wavelet"] / (abs(shot["wavelet"]).max() or 1)
        axis.plot(result.seismograms["times"], wavelet, label=f"shot {number}")
    axis.set(
        xlabel="time (s)", ylabel="over its peak", title="Estimated wavelets, in the inverted band"
    )
    axis.legend()
    return figure
