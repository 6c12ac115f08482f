"""A starting model, and the arrivals and the surface waves that gave it."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.plots.records import arrivals, draw_dispersion
from hpcfwi.plots.sections import of_model
from hpcfwi.plots.text import plain_logarithms
from hpcfwi.starting.start import Start
from hpcfwi.survey import Data
from hpcfwi.survey.gathers import Gathers

_MOST_WINDOWS = 5


def figures_of_start(start: Start, data: Data) -> dict[str, Figure]:
    figures = {"model": of_model(start.model)}
    if tomogram := start.tomogram:
        on_records = start.picks + tomogram.delays, tomogram.times + tomogram.delays
        figures["arrivals"] = arrivals(Gathers.of(data), start.spectrum, *on_records)
    return figures | ({"layers": layers(start)} if start.fits else {})


def layers(start: Start) -> Figure:
    """For some windows: the recorded and the fitted dispersion, and the profile with its range."""
    places = np.unique(np.linspace(0, len(start.fits) - 1, _MOST_WINDOWS).round().astype(int))
    figure = Figure((12, 3.2 * len(places) + 0.3), layout="constrained")
    for axes, k in zip(figure.subplots(len(places), 3, squeeze=False), places, strict=True):
        (problem, profile), window = start.fits[k], start.fits[k][0].window
        rock = problem.rock(profile.unknowns, (problem.edges[1:] + problem.edges[:-1]) / 2)
        fitted = window.observed + window.residuals(problem.edges, rock)
        parts = np.split(np.arange(len(window.offsets)), window.starts[1:])
        for axis, table in zip(axes, (window.observed, fitted), strict=False):
            gathers = [(table[:, rows], window.offsets[rows]) for rows in parts]
            draw_dispersion(axis, gathers, window.frequencies, 1.8 * window.slowest)
        axes[0].set_title(f"Recorded around x = {window.x:.4g} m")
        axes[1].set_title(f"Fitted, with a residual of {100 * profile.residual:.0f} %")
        vs, width = np.exp(profile.log_vs), np.exp(2 * profile.deviations[:-3])
        axes[2].fill_betweenx(problem.depths, vs / width, vs * width, color="C3", alpha=0.2)
        axes[2].plot(vs, problem.depths, "C3", label="vs, with two deviations")
        axes[2].plot(problem.rock(profile.unknowns, problem.depths)[0], problem.depths, label="vp")
        top, bottom = np.exp(profile.unknowns[-3:-1])
        axes[2].set(xscale="log", ylim=problem.depths[[-1, 0]], xlabel="m/s", ylabel="depth (m)")
        axes[2].set_title(f"Q from {top:.0f} at the top to {bottom:.0f}")
        plain_logarithms(axes[2].xaxis)
    figure.axes[2].legend(fontsize="small")
    return figure
