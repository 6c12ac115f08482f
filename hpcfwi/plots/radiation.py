"""What the parameters scatter and reflect."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcfwi.arrays import Complex, Real
from hpcfwi.plots.text import legend_of_lines


def lobes(patterns: dict[str, dict[str, Real]], spreads: list[float], title: str) -> Figure:
    """A column for each parameter and a row for each incident wave, all on one scale."""
    figure = Figure((3.3 * len(patterns), 8.4), layout="constrained")
    axes = figure.subplots(2, len(patterns), subplot_kw={"polar": True}, squeeze=False)
    largest = max(abs(values).max() for modes in patterns.values() for values in modes.values())
    for column, (name, modes), spread in zip(axes.T, patterns.items(), spreads, strict=True):
        for axis, incident in zip(column, "PS", strict=True):
            for scattered in "PS":
                sizes = abs(modes[incident + scattered])
                axis.plot(
                    np.linspace(0, 2 * np.pi, len(sizes)), sizes, label=f"scattered {scattered}"
                )
            axis.set(ylim=(0, 1.05 * largest), title=f"{name} + {spread:g}\nincident {incident}")
            axis.set_xticks(np.radians([0, 90, 180]))
            axis.yaxis.set_major_locator(MaxNLocator(3))
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(f"{title}\nAmplitudes; the incident wave travels towards 0°")
    return figure


def reflections(patterns: dict[str, dict[str, Complex]], title: str) -> Figure:
    """Their sizes against the angle, over the seven strongest decades."""
    figure = Figure((11, 5.5), layout="constrained")
    largest = max(abs(values).max() for modes in patterns.values() for values in modes.values())
    floor = 1e-7 * largest
    seen = [name for name, modes in patterns.items() if abs(np.r_[*modes.values()]).max() > floor]
    for axis, mode in zip(figure.subplots(1, 2, sharey=True), ("PP", "SS"), strict=True):
        for k, name in enumerate(seen):
            # Unlike dashes keep curves apart that lie on each other.
            axis.plot(
                abs(patterns[name][mode]), f"C{k % 10}", ls=("-", "--", ":")[k % 3], label=name
            )
        axis.set(title=mode, xlabel="angle of incidence (degrees)", xlim=(0, 60))
        axis.set(ylim=(floor, 2 * largest), yscale="log")
        axis.set_ylabel("reflection of 1 m with a change of 1 %")
        axis.label_outer()
    legend_of_lines(figure, axis, loc="outside right center")
    if unseen := [name for name in patterns if name not in seen]:
        figure.supxlabel(fill(f"Too weak to show: {', '.join(unseen)}", 130), fontsize="medium")
    figure.suptitle(fill(title, 130), fontsize="medium")
    return figure
