"""Data at single frequencies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.result_file import Result, survey_of
from hpcfwi.survey import Data, Survey
from hpcfwi.survey.data import table_of
from hpcfwi.survey.survey import SPECTRUM_UNITS


def fit(result: Result) -> Figure:
    """At the last band's highest frequency: all shots as images, and a middle one as a curve.

    Of a single shot, all frequencies take the place of the shots.
    """
    fit, order = result.fit, np.argsort(result.fit["frequencies"])
    survey, arrays = _traces_of(fit)
    rows = fit["frequencies"][order] if len(survey.sources) == 1 < len(order) else None
    f, components = order[-1], fit["components"]
    figure = Figure((12, 5 * len(components)), layout="constrained")
    grid = figure.add_gridspec(2 * len(components), 3, height_ratios=[3, 2] * len(components))
    for c, component in enumerate(components):
        at = (f, c) if rows is None else (order, c)
        observed, predicted = (
            _as_image(survey, arrays[name][at], arrays["used"][at])
            for name in ("observed", "predicted")
        )
        misfit = np.sqrt(
            np.nansum(abs(observed - predicted) ** 2) / (np.nansum(abs(observed) ** 2) or 1)
        )
        titles = "Observed", "Predicted", f"Residual: {100 * misfit:.2g} %"
        axes = [figure.add_subplot(grid[2 * c, k]) for k in range(3)]
        for axis, title, values in zip(
            axes, titles, (observed, predicted, observed - predicted), strict=True
        ):
            image = _gather(
                axis, survey, values, observed if axis is not axes[2] else values, title, rows
            )
            figure.colorbar(image, ax=axis, label=_label(component))
        # The middle shot itself may have been kept out.
        empty, axis = np.isnan(observed).all(axis=1), figure.add_subplot(grid[2 * c + 1, :])
        shot = np.lexsort((abs(np.arange(len(observed)) - len(observed) // 2), empty))[0]
        receivers = np.arange(observed.shape[1]) + 1
        axis.plot(receivers, observed[shot].real, "k.", label="observed")
        axis.plot(receivers, predicted[shot].real, "-", color="tab:red", lw=1, label="predicted")
        which = f"for source {shot + 1}" if rows is None else f"at {rows[shot]:g} Hz"
        axis.set(xlabel=f"{_column_name(survey)}, {which}", ylabel=_label(component))
        axis.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axis.legend(loc="upper right", ncols=2)
    where = f" at {fit['frequencies'][f]:g} Hz" if rows is None else ""
    muted = "" if arrays["used"].all() and survey.is_full else "; grey traces are not fitted"
    figure.suptitle(f"Data fit{where}, without weights{muted}")
    return figure


def overview(data: Data) -> Figure:
    """The lowest, a middle and the highest frequency; or of a single shot, all in one image."""
    by_frequency = np.argsort(data.frequencies)
    if len(data.survey.sources) == 1 < len(by_frequency):
        return _one_shot(data, by_frequency)
    shown = by_frequency[np.unique([0, len(by_frequency) // 2, len(by_frequency) - 1])]
    components, table = data.survey.components, table_of(data, shown.tolist())
    figure = Figure((4.6 * len(shown), 3.3 * len(components)), layout="constrained")
    axes = figure.subplots(len(components), len(shown), squeeze=False)
    for (c, k), axis in np.ndenumerate(axes):
        values = _as_image(data.survey, table[k, c], data.trace_recorded[c])
        image = _gather(
            axis,
            data.survey,
            values,
            values,
            f"{components[c]} at {data.frequencies[shown[k]]:g} Hz",
        )
        figure.colorbar(image, label=_label(components[c]))
    return figure


def _one_shot(data: Data, order: Index) -> Figure:
    components = data.survey.components
    figure = Figure((5.5 * len(components), 4.2), layout="constrained")
    for c, axis in enumerate(figure.subplots(1, len(components), squeeze=False)[0]):
        values = _as_image(data.survey, data.trace_values[order, c], data.trace_recorded[c])
        image = _gather(axis, data.survey, values, values, components[c], data.frequencies[order])
        figure.colorbar(image, label=_label(components[c]))
    return figure


def _traces_of(fit: Tree) -> tuple[Survey, dict[str, Complex]]:
    """Return a fit's traces, and its arrays as tables. Of the stations only the counts matter."""
    if "table" in fit:
        return survey_of(fit), fit["table"]
    sources, receivers = (np.zeros((count, 2)) for count in fit["used"].shape[2:])
    survey = Survey(sources, receivers, traces=np.argwhere(fit["used"].any(axis=(0, 1))))
    survey = survey if survey.is_sparse else Survey(sources, receivers)
    return survey, {name: survey.to_table(fit[name]) for name in ("observed", "predicted", "used")}


def _as_image(survey: Survey, values: Complex, live: Mask) -> Complex:
    """Turn [trace] into [source, column], or a single shot's spectra into [frequency, column].

    The columns are the receivers, or the channels of a moving spread. What is not `live` is NaN.
    """
    source, column = survey.traces.T
    if survey.is_sparse:
        column = np.arange(len(source)) - survey.trace_starts[source]
    width = column.max() + 1 if survey.is_sparse else len(survey.receivers)
    image = np.full((*values.shape[:-1], len(survey.sources), width), np.nan, complex)
    image[..., source, column] = np.where(live, values, np.nan)
    return image.reshape(-1, width)


def _column_name(survey: Survey) -> str:
    return "channel" if survey.is_sparse else "receiver"


def _gather(
    axis: Axes,
    survey: Survey,
    values: Complex,
    like: Complex,
    title: str,
    frequencies: Real | None = None,
) -> AxesImage:
    """Real parts [source, receiver] or [frequency, receiver], on a scale that suits `like`."""
    sizes = abs(like[np.isfinite(like)])
    limit = (float(np.quantile(sizes, 0.95)) if sizes.size else 0) or 1
    extent = 0.5, values.shape[1] + 0.5, values.shape[0] + 0.5, 0.5
    axis.set(title=title, xlabel=_column_name(survey), ylabel="source", facecolor="0.6")
    for ticks in (axis.xaxis, axis.yaxis):
        ticks.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if frequencies is not None:
        rows = np.arange(0, len(frequencies), -(-len(frequencies) // 7))
        axis.set_yticks(rows + 1, [f"{frequency:.3g}" for frequency in frequencies[rows]])
        axis.set_ylabel("frequency (Hz)")
    return axis.imshow(
        values.real,
        "RdBu_r",
        aspect="auto",
        interpolation="nearest",
        vmin=-limit,
        vmax=limit,
        extent=extent,
    )


def _label(component: str) -> str:
    return f"Re {component} ({SPECTRUM_UNITS[component]})"
