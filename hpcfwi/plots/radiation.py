"""Radiation patterns."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.arrays import Real


def lobes(patterns: dict[str, dict[str, Real]], spreads: list[float], title: str) -> Figure:
    """A column for each parameter and a row for each incident wave, all on one scale."""
    figure = Figure((3.3 * len(patterns), 7.6), layout="constrained")
    axes = figure.subplots(2, len(patterns), subplot_kw={"polar": True}, squeeze=False)
    largest = max(abs(values).max() for own in patterns.values() for values in own.values())
    for column, (name, own), spread in zip(axes.T, patterns.items(), spreads, strict=True):
        for axis, incident in zip(column, "PS", strict=True):
            for scattered in "PS":
                sizes = abs(own[incident + scattered])
                axis.plot(
                    np.linspace(0, 2 * np.pi, len(sizes)), sizes, label=f"scattered {scattered}"
                )
            axis.set(ylim=(0, 1.05 * largest), title=f"{name} + {spread:g}\nincident {incident}")
            axis.set_xticks(np.radians([0, 90, 180, 270]))
            axis.locator_params(axis="y", nbins=3)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(f"{title}\nAmplitudes; the incident wave travels towards 0°")
    return figure
