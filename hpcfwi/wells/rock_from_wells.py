"""The rock of an inversion, with the constants and the fluid law that its wells give."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.rock import velocities
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.rock.granular import Granular
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.rock.upscaling import upscale
from hpcfwi.wells.analysis import at_log_scale, pooled
from hpcfwi.wells.calibration import ELASTIC, PETROPHYSICAL, fit_constants, usual_constants
from hpcfwi.wells.facies import reservoir
from hpcfwi.wells.well import Well, logs_of

log = logging.getLogger(__name__)

_WINDOW = 5.0  # m, of a running median; the tools' noise in porosity and clay would bias the fit
_POOR_FIT = 0.05  # the RMS error of vp in the logs, beyond which a user is warned


def calibrated(
    start: EarthModel,
    wells: Sequence[Well],
    given: Collection[str] | None = None,
    *,
    keep_law: bool = False,
) -> EarthModel:
    """Return the start with its rock fitted to the wells that are not blind.

    The constants that were `given` stay, by default all that differ from the rock's usual ones. So
    does a fluid law, and with `keep_law` also Wood's. Only the built-in rocks of porosity, clay and
    saturation are fitted.
    """
    rock, seeing = start.rock, [well for well in wells if not well.blind]
    if not (seeing and isinstance(rock, ShalySand) and rock.names == PETROPHYSICAL):
        return start
    logs = pooled([_steadied(logs_of(well), well.datum, start.grid.z) for well in seeing])
    if given is None:
        usual = type(rock)().constants()
        given = [name for name, value in rock.constants().items() if value != usual[name]]
    sand, saturation = reservoir(logs)
    names = [name for name in usual_constants(rock) if name not in given]
    # Water-wet rock tells nothing of the gas.
    names = [n for n in names if not n.startswith("gas") or np.any(logs["saturation"] < 0.9)]
    if fit := fit_constants(at_log_scale(rock), names, logs):
        # Rounded, so that a run resumes on a processor that rounds otherwise.
        rock = replace(rock, **{n: float(f"{v:.4g}") for n, v in fit["constants"].items()})
        before, after = (fit["error"][when] for when in ("before", "after"))
        listed = ", ".join(
            f"{n} {100 * after[n]:.1f} % (from {100 * before[n]:.1f})" for n in after
        )
        log.info(f"From the wells: rock '{rock.name}' fits the logs' {listed}")
        if after["vp"] > _POOR_FIT:
            log.warning(
                f"Rock '{rock.name}' misses the wells' vp by {100 * after['vp']:.0f} %, and the"
                " inversion will lay that on its parameters. `hpcfwi well` shows where."
            )
    else:
        log.warning(
            f"No depth of the wells has all of {', '.join(ELASTIC + PETROPHYSICAL)}, so the rock's"
            " constants stay as they are. Check that they suit your rock, above all any pressure."
        )
    if isinstance(rock, Granular) and not (rock.fluid_law or keep_law):
        porosity, clay = [
            round(float(np.nanmedian(logs[n][sand] if np.isfinite(logs[n]).any() else start[n])), 3)
            for n in ("porosity", "clay")
        ]
        rock = replace(rock, fluid_law=_layered_law(rock, porosity, clay, saturation))
    with error_context("wells: with the constants that they give,"):
        return start.with_values(start.values, rock)


def _layered_law(rock: Granular, porosity: float, clay: float, saturation: float) -> FluidLaw:
    """The law of a sand of which a share holds the reservoir's fluid, and the rest water.

    Their P-wave moduli then mix harmonically, so the waves are nearly linear in that share.
    """
    porosity = min(max(porosity, 0.02), rock.highest_porosity)
    values = np.array([[porosity] * 2, [clay] * 2, [saturation, 1]])
    medium, shares = rock.medium(values), np.linspace(1, 0, 15)
    beds = dict(
        zip(ELASTIC + PETROPHYSICAL, [*velocities(medium), medium[2], *values], strict=True)
    )
    mixed = upscale(beds, lambda both: shares * both[0] + (1 - shares) * both[1], rock)
    if not np.isfinite(moduli := mixed["fluid_bulk_modulus"]).all():
        raise InputError(
            "wells: the rock that they give has no fluid law. Give one with the model."
        )
    nodes = np.linspace(saturation, 1, len(shares))
    return FluidLaw(tuple(nodes.tolist()), tuple(float(f"{k:.5g}") for k in moduli))


def _steadied(logs: dict[str, Real], datum: float, z: Real) -> dict[str, Real]:
    """Return the running medians within the model's depths, which keep the edges of beds sharp."""
    depth = logs["depth"]
    size, inside = int(_WINDOW / np.median(np.diff(depth))) | 1, abs(depth - datum - z.mean())
    steadied = {}
    for name, values in logs.items():
        steadied[name], known = values.copy(), np.isfinite(values)
        if known.any():
            steadied[name][known] = median_filter(values[known], size, mode="nearest")
    return {
        name: values[inside <= np.ptp(z) / 2 + z[1] - z[0]] for name, values in steadied.items()
    }
