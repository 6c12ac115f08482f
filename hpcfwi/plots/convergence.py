"""How the misfit and the model's errors fell."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcfwi.io.result_file import Result


def convergence(result: Result) -> Figure:
    history, errors = result.history, result.history["error"]
    figure = Figure((9, 3.6 + 2.8 * bool(errors)), layout="constrained")
    axes = figure.subplots(1 + bool(errors), sharex=True, squeeze=False)[:, 0]
    middles = []
    for number, first in enumerate(result.bands["start_misfit"], 1):
        (steps,) = np.nonzero(history["band"] == number)
        misfits = np.r_[first, history["misfit"][steps]]
        axes[0].semilogy(np.r_[steps[0], steps + 1], misfits, ".-", color="tab:blue")
        middles.append(steps.mean() + 0.5)
        for axis in axes if number % 2 else ():
            axis.axvspan(steps[0], steps[-1] + 1, color="0.93")
    top = axes[0].secondary_xaxis("top")
    top.set_xticks(middles, [f"{f:.3g}" for f in result.bands["highest_frequency"]])
    top.set_xlabel("highest frequency of the band (Hz)")
    axes[0].set_ylabel("misfit")
    if errors:
        for name, values in errors.items():
            axes[1].plot(np.r_[1, values], ".-", label=name.replace("_", " "))
        axes[1].set(ylabel="model error / that of the start", ylim=(0, None))
        axes[1].legend()
    axes[-1].set_xlabel("iteration")
    axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
