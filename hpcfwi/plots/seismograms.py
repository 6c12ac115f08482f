"""Shot gathers in time."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.survey import Data
from hpcfwi.survey.stations import TRACE_UNITS


def gathers(data: Data) -> Figure:
    """The first, a middle and the last shot. Few receivers are drawn as curves."""
    assert data.times is not None
    components, (_, sources, receivers) = data.survey.components, data.survey.shape
    shots, times = np.unique([0, sources // 2, sources - 1]), data.times
    figure = Figure((max(4.6 * len(shots), 7), 4.2 * len(components)), layout="constrained")
    axes = figure.subplots(len(components), len(shots), squeeze=False)
    for (c, k), axis in np.ndenumerate(axes):
        name, (x, z) = components[c], data.survey.sources[shots[k]]
        traces, label = data.seismograms(name, shots[k]), f"{name} ({TRACE_UNITS[name]})"
        axis.set_title(f"{name}, source at x = {x:g} m, z = {z:g} m")
        if receivers <= 6:
            for number, trace in enumerate(traces, 1):
                axis.plot(times, trace, lw=1, label=f"receiver {number}")
            axis.set(xlabel="time (s)", ylabel=label)
            axis.legend(fontsize="small")
            continue
        limit, extent = np.quantile(abs(traces), 0.98) or 1, (0.5, receivers + 0.5, times[-1], 0)
        image = axis.imshow(
            traces.T, "gray_r", aspect="auto", vmin=-limit, vmax=limit, extent=extent
        )
        axis.set(xlabel="receiver", ylabel="time (s)")
        figure.colorbar(image, label=label, extend="both")
    return figure
