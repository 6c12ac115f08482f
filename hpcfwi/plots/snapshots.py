"""The waves in 3D at some instants."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.io.hdf5 import Tree


def slices(snapshots: Tree, name: str) -> Figure:
    """Of the first shot at up to four times: the section and the level through its source."""
    field, (_, y, z) = snapshots["fields"][name], snapshots["sources"][0]
    shown = np.unique(np.linspace(0, len(field["times"]) - 1, 4).round().astype(int))
    row, level = abs(field["y"] - y).argmin(), abs(field["z"] - z).argmin()
    heights = np.clip([np.ptp(field[axis]) / np.ptp(field["x"]) for axis in "zy"], 0.3, 1.5)
    figure = Figure((4.4 * len(shown), 3.3 * heights.sum() + 1.2), layout="constrained")
    axes = figure.subplots(2, len(shown), sharex=True, squeeze=False, height_ratios=heights)
    for column, k in zip(axes.T, shown, strict=True):
        values = field["values"][0, k]
        limit = np.quantile(abs(values[:, row]), 0.995) or 1
        for axis, down, plane in zip(column, "zy", (values[:, row], values[level]), strict=True):
            extent = *field["x"][[0, -1]], *field[down][[-1, 0]]
            image = axis.imshow(plane, "RdBu_r", vmin=-limit, vmax=limit, extent=extent)
            axis.set(xlabel="x (m)", ylabel=f"{down} (m)")
            axis.label_outer()
        column[0].set_title(f"{field['times'][k]:.3g} s")
        label = f"{name} ({'Pa' if name == 'p' else 'm/s'})"
        figure.colorbar(image, ax=column, label=label, extend="both", shrink=0.7)
    figure.suptitle(f"At y = {field['y'][row]:g} m, and at z = {field['z'][level]:g} m")
    return figure
