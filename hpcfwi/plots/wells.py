"""Logs before and after upscaling, and the fluid law."""

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.well_file import Calibration

_PANELS = {"vp": "m/s", "vs": "m/s", "density": "kg/m3"}
_PANELS |= dict.fromkeys(("porosity", "clay", "saturation"), "fraction")
_LAWS = {"calibrated": "tab:red", "arithmetic": "tab:green", "blended": "tab:orange"}
_LAWS |= {"wood": "tab:blue", "given": "tab:purple"}


def panels(well: Tree) -> Figure:
    logs, upscaled, read, traces = (
        well[key] for key in ("logs", "upscaled", "interpreted", "synthetics")
    )
    figure, depths = Figure((16, 9), layout="constrained"), logs["depth"]
    *axes, fluid, delta, seismic = figure.subplots(1, len(_PANELS) + 3, sharey=True)
    law = next(iter(well["errors"]))
    for axis, (name, unit) in zip(axes, _PANELS.items(), strict=True):
        axis.plot(logs[name], depths, color="0.75", lw=0.6, label="log")
        if f"{name}_wood" in read:
            wood = read[f"{name}_wood"]
            axis.plot(wood, depths, color=_LAWS["wood"], lw=0.8, label="interpreted (wood)")
        axis.plot(upscaled[name], depths, "k", lw=1.3, label="upscaled")
        if name in read:
            axis.plot(read[name], depths, color="tab:red", lw=0.8, label=f"interpreted ({law})")
        axis.set_xlabel(f"{name} ({unit})")
    fluid.plot(upscaled["fluid_harmonic"] / 1e9, depths, color="0.75", lw=0.8)
    fluid.plot(upscaled["fluid_bulk_modulus"] / 1e9, depths, "k", lw=1.3)
    fluid.set(xlabel="fluid modulus (GPa);\nin grey, Wood's")
    # The files of the first release have no epsilon.
    for name in (name for name in ("delta", "epsilon") if name in upscaled):
        delta.plot(upscaled[name], depths, "k" if name == "delta" else "C1", lw=1, label=name)
    delta.set(xlabel="Thomsen's anisotropy")
    delta.legend(fontsize="small")
    seismic.plot(traces["original"], traces["depth"], color="0.7", lw=2.5)
    seismic.plot(traces["upscaled"], traces["depth"], "k", lw=1)
    seismic.set(xlabel="synthetic")
    known = depths[np.isfinite(upscaled["vp"])]
    axes[0].set(ylabel="depth (m)", ylim=(known[-1], known[0]))
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def cross_plots(result: Calibration) -> Figure:
    def pooled(group: str, name: str) -> np.ndarray:
        return np.concatenate([well[group][name] for well in result.wells.values()])

    figure = Figure((14, 8.5), layout="constrained")
    (law, elastic, trend), checks = figure.subplots(2, 3)
    for number, well in result.wells.items():
        upscaled, shade = well["upscaled"], str(0.7 * (1 - 1 / int(number)))
        points = upscaled["saturation"], upscaled["fluid_bulk_modulus"] / 1e9
        law.plot(*points, ".", color=shade, ms=3, label=f"well {number}")
    for name, moduli in result.laws.items():
        if name != "saturation":
            law.plot(result.laws["saturation"], moduli / 1e9, color=_LAWS.get(name), label=name)
    law.set(xlabel="upscaled saturation", ylabel="fluid modulus (GPa)", xlim=(0, 1.02))
    law.legend()
    impedance, ratio = pooled("upscaled", "p_impedance") / 1e6, pooled("upscaled", "s_impedance")
    ratio = (1e6 * impedance / ratio) ** 2
    for axis, x, y, labels, name in (
        (
            elastic,
            impedance,
            (ratio - 2) / (2 * ratio - 2),
            ("ip", "Poisson's ratio"),
            "saturation",
        ),
        (trend, pooled("upscaled", "porosity"), impedance, ("porosity", "ip"), "clay"),
    ):
        colours = pooled("upscaled", name)
        axis.plot(x[np.isnan(colours)], y[np.isnan(colours)], ".", color="0.8", ms=3, zorder=0)
        dots = axis.scatter(x, y, 6, colours, cmap="viridis", vmin=0, vmax=1)
        figure.colorbar(dots, label=name)
        x_label, y_label = ("P impedance (km/s g/cm3)" if key == "ip" else key for key in labels)
        axis.set(xlabel=x_label, ylabel=y_label)
    for axis, name in zip(checks, [*_PANELS][3:], strict=True):
        true, read = pooled("upscaled", name), result.wells["1"]["interpreted"]
        if f"{name}_wood" in read:
            wood = pooled("interpreted", f"{name}_wood")
            axis.plot(true, wood, ".", color=_LAWS["wood"], ms=3, label="wood")
        first = next(iter(result.wells["1"]["errors"]))
        axis.plot(true, pooled("interpreted", name), ".", color="tab:red", ms=3, label=first)
        axis.axline((0.2, 0.2), slope=1, color="k", lw=0.8)
        axis.set(xlabel=f"upscaled {name}", ylabel=f"interpreted {name}")
    checks[-1].legend()
    return figure
