"""A first look at recorded seismograms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcfwi.arrays import Index, Real
from hpcfwi.plots.text import plain_logarithms
from hpcfwi.records.amplitudes import rms_by_offset
from hpcfwi.records.dispersion import dispersion_image, group_speed
from hpcfwi.records.picks import pick_arrivals
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.survey import Data, Survey
from hpcfwi.survey.gathers import Gathers, sides
from hpcfwi.survey.survey import TRACE_UNITS
from hpcfwi.survey.wavelet import spectra

_SHOTS, _CURVES = 3, 8  # the most gathers in a figure, and shots whose arrivals are drawn


def figures_of_records(data: Data) -> dict[str, Figure]:
    """Of the component that shows the first arrivals best."""
    spectrum = Spectrum.of(gathers := Gathers.of(data))
    picks = pick_arrivals(gathers, spectrum.dominant)
    figures = {"gathers": shot_gathers(gathers, spectrum), "spectrum": levels(gathers, spectrum)}
    figures["arrivals"] = arrivals(gathers, spectrum, picks, None)
    if slow := group_speed(gathers, spectrum):
        figures["dispersion"] = dispersion(gathers, spectrum, slow)
    return figures


def shot_gathers(gathers: Gathers, spectrum: Spectrum) -> Figure:
    """The first, a middle and the last shot, with each trace scaled to its peak."""
    shots, components = _some_shots(gathers.survey), gathers.survey.components
    figure = Figure((max(4.8 * len(shots), 7), 4.8 * len(components)), layout="constrained")
    axes = figure.subplots(len(components), len(shots), sharey=True, squeeze=False)
    for (c, k), axis in np.ndenumerate(axes):
        _draw_gather(axis, gathers, c, int(shots[k]), 1.3 * spectrum.end, 0.6)
    return figure


def levels(gathers: Gathers, spectrum: Spectrum) -> Figure:
    """The spectrum with its usable band, and the amplitude against the offset."""
    figure, (low, high) = Figure((11, 4.2), layout="constrained"), spectrum.usable
    by_frequency, by_offset = figure.subplots(1, 2)
    by_frequency.axvspan(low, high, color="0.9", label=f"usable: {low:.3g} to {high:.3g} Hz")
    by_frequency.loglog(spectrum.frequencies[1:], spectrum.amplitudes[1:], "k", label="signal")
    by_frequency.loglog(spectrum.frequencies[1:], spectrum.noise[1:], "C3", lw=1, label="noise")
    by_frequency.set(xlim=(low / 4, 5 * high), ylim=(1e-3, 1.5), xlabel="frequency (Hz)")
    by_frequency.set(ylabel="amplitude over its peak", title="The typical trace's spectrum")
    c, offsets = gathers.clearest, gathers.survey.trace_offsets()
    sizes, usable, name = (
        gathers.samples[c].std(axis=1),
        gathers.usable[c],
        gathers.survey.components[c],
    )
    by_offset.semilogy(offsets[usable], sizes[usable], "k.", ms=2, label="trace")
    if (clipped := gathers.clipped[c]).any():
        by_offset.semilogy(offsets[clipped], sizes[clipped], "C3x", ms=3, label="clipped")
    order = np.flatnonzero(usable)[np.argsort(offsets[usable])]
    by_offset.semilogy(
        offsets[order], rms_by_offset(sizes, usable, offsets)[order], label="smoothed"
    )
    by_offset.set(
        xlabel="offset (m)", ylabel=f"RMS of {name} ({TRACE_UNITS[name]}, or as recorded)"
    )
    by_offset.set_title("Amplitude against offset")
    plain_logarithms(by_frequency.xaxis)
    for axis in figure.axes:
        axis.legend()
    return figure


def arrivals(gathers: Gathers, spectrum: Spectrum, picks: Real, modelled: Real | None) -> Figure:
    """The picks on a few gathers, and those of all shots along the line. Times are in s."""
    survey, shots = gathers.survey, _some_shots(gathers.survey)
    figure = Figure((max(4.8 * len(shots), 8), 8), layout="constrained")
    grid, x = figure.add_gridspec(2, len(shots)), survey.receivers[survey.traces[:, 1], 0]
    known = picks[np.isfinite(picks)]
    are_clear = 2 * len(known) > gathers.live[gathers.clearest].sum()
    last = np.quantile(known, 0.95) + 1.2 / spectrum.dominant if are_clear else spectrum.end
    last = max(last, 1 / spectrum.dominant)
    for k, shot in enumerate(shots):
        axis, rows = figure.add_subplot(grid[0, k]), _rows(survey, shot)
        clip = 0.15 if are_clear else 0.6
        numbers = _draw_gather(axis, gathers, gathers.clearest, shot, last, clip)
        axis.plot(numbers, picks[rows], "r_", ms=5, scalex=False, scaley=False)
    axis, every = figure.add_subplot(grid[1, :]), len(survey.sources) // (_CURVES + 2) + 1
    for shot in range(0, len(survey.sources), every):
        rows, colour = _rows(survey, shot), f"C{shot // every % 10}"
        style = ".-" if modelled is None and are_clear else "."
        axis.plot(x[rows], 1000 * picks[rows], style, ms=3, lw=0.6, color=colour)
        axis.plot(survey.sources[shot, 0], 0.015 * 1000 * last, "*", color=colour)
        if modelled is not None:
            axis.plot(x[rows], 1000 * modelled[rows], "-", lw=0.8, color=colour)
    title = "First arrivals from the shots at the stars"
    if modelled is not None:
        title += ": picks as dots, and the model's as lines"
    elif not are_clear:
        title += f": only {len(known)} traces show one above the noise"
    axis.set(xlabel="x (m)", ylabel="time (ms)", ylim=(0, 1000 * last), title=title)
    return figure


def dispersion(gathers: Gathers, spectrum: Spectrum, slow: float) -> Figure:
    """The images of a few long gathers. `slow` is the surface waves' group speed in m/s."""
    survey, c, (low, high) = gathers.survey, gathers.clearest, spectrum.usable
    parts = sides(survey, gathers.usable[c])
    parts = [rows for rows in parts if len(rows) >= 0.7 * max(map(len, parts))]
    parts = [parts[k] for k in np.unique(np.linspace(0, len(parts) - 1, _SHOTS).astype(int))]
    figure = Figure((max(4.8 * len(parts), 7), 4.4), layout="constrained")
    frequencies = np.linspace(0.7 * low, 1.2 * high, 120)
    omegas = 2 * np.pi * frequencies + 1.5j / spectrum.end
    for axis, rows in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        values, offsets = (
            spectra(gathers.samples[c, rows], gathers.times, omegas).T,
            survey.trace_offsets()[rows],
        )
        draw_dispersion(axis, [(values, offsets)], frequencies, slow)
        shot = survey.traces[rows[0], 0]
        axis.set_title(f"Shot {shot + 1}, at x = {survey.sources[shot, 0]:g} m")
    figure.colorbar(
        figure.axes[0].collections[0], ax=figure.axes, label="how well the traces add up"
    )
    return figure


def draw_dispersion(
    axis: Axes, gathers: Sequence[tuple[Real, Real]], frequencies: Real, slow: float
) -> None:
    """Draw the mean image of gathers, each spectra [frequency, trace] and offsets in m.

    The dashed lines bound the wavelengths that the receivers resolve.
    """
    speeds = np.geomspace(0.6 * slow, 10 * slow, 200)
    image = np.mean([dispersion_image(v, frequencies, at, speeds) for v, at in gathers], axis=0)
    axis.pcolormesh(frequencies, speeds, image.T, vmin=0, vmax=1, shading="nearest")
    offsets = max((offsets for _, offsets in gathers), key=len)
    for wavelength in (2 * np.median(np.diff(offsets)), np.ptp(offsets)):
        axis.plot(frequencies, wavelength * frequencies, "w--", lw=0.8)
    axis.set(
        yscale="log", ylim=speeds[[0, -1]], xlabel="frequency (Hz)", ylabel="phase speed (m/s)"
    )
    plain_logarithms(axis.yaxis)


def _draw_gather(
    axis: Axes, gathers: Gathers, c: int, shot: int, last: float, clip: float
) -> Index:
    """Draw up to the time `last`, saturated at `clip` times each peak. Return the abscissae."""
    survey, times = gathers.survey, gathers.times
    shown, rows = (times >= -0.08 * last) & (times <= last), _rows(survey, shot)
    shown = shown if shown.sum() > 1 else times < np.inf
    traces = gathers.samples[c, rows]
    traces = (traces - np.median(traces, axis=1, keepdims=True))[:, shown]
    traces = traces / (abs(traces).max(axis=1, keepdims=True) + 1e-300)
    numbers, label = survey.traces[rows, 1] + 1, "receiver"
    if np.ptp(numbers) < 2 * len(rows):
        columns = np.zeros((np.ptp(numbers) + 1, traces.shape[1]))
        columns[numbers - numbers.min()] = traces
    else:
        columns, numbers, label = traces, np.arange(len(rows)) + 1, "trace"
    first, end = times[shown][[0, -1]] + np.array([-0.5, 0.5]) * gathers.step
    extent = numbers.min() - 0.5, numbers.max() + 0.5, end, first
    options: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest"}
    axis.imshow(columns.T, "gray_r", vmin=-clip, vmax=clip, extent=extent, **options)
    if len(clipped := numbers[gathers.clipped[c, rows]]):
        axis.plot(clipped, 0 * clipped + end - 0.01 * (end - first), "C3^", ms=4, scaley=False)
        label += " (red triangles: clipped)"
    title = f"{survey.components[c]} of shot {shot + 1}, at x = {survey.sources[shot, 0]:g} m"
    axis.locator_params("x", integer=True)
    axis.set(title=title, xlabel=label, ylabel="time (s)")
    return numbers


def _some_shots(survey: Survey) -> Index:
    shots = np.unique(survey.traces[:, 0])
    return np.unique(shots[np.linspace(0, len(shots) - 1, _SHOTS).astype(int)])


def _rows(survey: Survey, shot: int) -> Index:
    return np.r_[survey.rows(range(shot, shot + 1))]
