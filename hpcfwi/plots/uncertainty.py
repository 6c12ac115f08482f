"""Posterior deviations and correlations."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.io.result_file import Result
from hpcfwi.plots.sections import draw_section, section_grid


def uncertainty(result: Result) -> Figure:
    posterior = result.uncertainty
    deviations, correlations = (
        result.on_grid(f"uncertainty/{key}") for key in ("deviation", "correlation")
    )
    figure, axes = section_grid(
        result.geometry, max(len(deviations), len(correlations)), 1 + bool(correlations), bars=2
    )
    for axis, (name, values) in zip(axes[:, 0], deviations.items(), strict=False):
        image = draw_section(
            axis, result.geometry, np.where(values > 0, values, np.nan), "magma", 0, values.max()
        )
        figure.colorbar(image, label=f"{name} ({result.units[name]})")
        prior = f"; prior {posterior['spreads'][name]:.3g}" if name in posterior["spreads"] else ""
        axis.set_title(f"Deviation of {name}{prior}", fontsize="medium")
    for axis, (name, values) in zip(axes[:, -1], correlations.items(), strict=False):
        figure.colorbar(draw_section(axis, result.geometry, values, "RdBu_r", -1, 1))
        axis.set_title(f"Correlation of {name.replace('-', ' and ')}", fontsize="medium")
    for axis in axes.flat:
        axis.set_visible(bool(axis.images))
    bound = "" if posterior["complete"] else "; the deviations are upper bounds"
    figure.suptitle(f"For {100 * posterior['noise']:.2g} % noise{bound}")
    return figure
