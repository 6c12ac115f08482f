"""What `well` found, in words."""

import numpy as np

from hpcfwi.io.hdf5 import Tree
from hpcfwi.wells.calibration import PETROPHYSICAL

# Beyond this, isotropic fluid substitution errs by over 1.5 % in vp (Wollner & Dvorkin 2018).
_DELTA = 0.05
_POOR = 0.1


def report(rock: str, window: float, ricker: float, fit: Tree, wells: Tree) -> str:
    lines = _fit(rock, fit) if fit else ["No sample has all six logs, so nothing was calibrated."]
    for number, well in wells.items():
        lines += ["", *_well(number, window, ricker, well)]
    return "\n".join(lines)


def _fit(rock: str, fit: Tree) -> list[str]:
    lines = [f"Rock '{rock}' against {fit['samples']:,} samples"]
    if fit["start"]:
        lines.append(f"  {'constant':24}{'start':>10}{'fitted':>12}{'deviation':>12}")
    for name, value in fit["constants"].items():
        start, deviation = fit["start"][name], fit["deviation"][name]
        note = "  at its limit" if fit["at_limit"][name] else ""
        lines.append(f"  {name:24}{start:10.4g}{value:12.4g}{deviation:12.2g}{note}")
    for when, errors in fit["error"].items():
        listed = ", ".join(f"{name} {100 * error:.1f} %" for name, error in errors.items())
        lines.append(f"  RMS error {when} the fit: {listed}")
    if max(fit["error"]["after"].values()) > _POOR:
        lines.append(
            "  One model suits these logs poorly. Try a shorter interval, or another rock."
        )
    return lines


def _well(number: str, window: float, ricker: float, well: Tree) -> list[str]:
    upscaled, traces = well["upscaled"], well["synthetics"]
    depths, delta = upscaled["depth"], abs(upscaled["delta"][np.isfinite(upscaled["delta"])])
    complete = np.isfinite(sum(well["logs"].values())).sum()
    change = np.linalg.norm(traces["upscaled"] - traces["original"])
    change /= max(float(np.linalg.norm(traces["original"])), 1e-9)
    lines = [
        f"Well {number}: {depths[0]:g} to {depths[-1]:g} m, in a window of {window:g} m",
        f"  Of {len(depths):,} samples, {complete:,} have all logs, and"
        f" {np.isfinite(upscaled['fluid_bulk_modulus']).sum():,} give a fluid modulus",
        f"  Thomsen's delta reaches {delta.max():.3f} in size;"
        f" {100 * np.mean(delta > _DELTA):.1f} % of the well is beyond {_DELTA}",
        f"  Upscaling changes the {ricker:g} Hz synthetic by {100 * change:.1f} %",
    ]
    if any(well["errors"].values()):
        lines += ["  Interpreted less upscaled, RMS (largest)"]
        lines += [f"  {'fluid law':14}" + "".join(f"{name:>16}" for name in PETROPHYSICAL)]
        for law, errors in well["errors"].items():
            cells = (
                "{rms:.3f} ({largest:.3f})".format(**errors[name]) if name in errors else ""
                for name in PETROPHYSICAL
            )
            lines.append(f"  {law:14}" + "".join(f"{cell:>16}" for cell in cells))
        known = (upscaled[name][np.isfinite(upscaled[name])] for name in PETROPHYSICAL)
        spreads = (f"{values.std():.3f}{'':8}" if values.size else "" for values in known)
        lines.append(f"  {'mean as guess':14}{''.join(f'{cell:>16}' for cell in spreads)}".rstrip())
    return lines
