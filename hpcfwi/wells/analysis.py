"""From logs to upscaled logs, a calibrated rock with its fluid law, and synthetic traces."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth.beds import Beds
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.well_file import Calibration
from hpcfwi.rock.fluid_law import BLEND, FluidLaw
from hpcfwi.rock.granular import Granular, WollnerDvorkin
from hpcfwi.rock.shaly_sand import Mixture, ShalySand
from hpcfwi.rock.upscaling import upscale
from hpcfwi.wells.calibration import PETROPHYSICAL, fit_constants, interpret
from hpcfwi.wells.report import report
from hpcfwi.wells.tie import synthetic, two_way_times

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Wells:
    rock: ShalySand
    fitted: list[str]  # the constants to fit
    logs: list[dict[str, Real]]  # of each well, in SI units; one that it lacks is all NaN
    window: float  # m, of the upscaling
    bins: int  # of the fluid law
    ricker: float  # Hz, of the synthetics


def at_log_scale(rock: ShalySand) -> ShalySand:
    """Within one sample, the fluids share one pressure."""
    return replace(rock, fluid_law=None) if isinstance(rock, Granular) else rock


def calibrate(wells: Wells) -> tuple[Calibration, ShalySand]:
    """Return the calibration, and the calibrated rock."""
    given = wells.rock
    rock = at_log_scale(given)
    fit = fit_constants(rock, wells.fitted, pooled(wells.logs))
    rock = replace(rock, **fit.get("constants", {}))
    mixture = rock if isinstance(rock, Mixture) else WollnerDvorkin()
    upscaled = [
        {"depth": logs["depth"]}
        | upscale(logs, partial(Beds(logs["depth"]).running_mean, window=wells.window), mixture)
        for logs in wells.logs
    ]
    rocks = _with_laws(rock, pooled(upscaled), wells.bins) if fit else {"uncalibrated": given}
    if isinstance(given, Granular) and given.fluid_law:
        rocks = rocks | {"given": given} if fit else {"given": given}
    by_well = {
        str(number): _one_well(logs, coarse, rocks, fit, wells.ricker)
        for number, (logs, coarse) in enumerate(zip(wells.logs, upscaled, strict=True), 1)
    }
    saturation = np.linspace(0, 1, 501)
    laws = {"saturation": saturation} | {
        name: variant.fluid(np.tile(saturation, (3, 1)))[0]
        for name, variant in rocks.items()
        if isinstance(variant, Granular)
    }
    kept = next(iter(rocks.values()))
    return Calibration(
        by_well, fit, laws, report(rock.name, wells.window, wells.ricker, fit, by_well)
    ), kept


def pooled(wells: list[dict[str, Real]]) -> dict[str, Real]:
    """Return the logs of several wells, one after the other."""
    return {name: np.concatenate([logs[name] for logs in wells]) for name in wells[0]}


def _with_laws(rock: ShalySand, upscaled: Mapping[str, Real], bins: int) -> dict[str, ShalySand]:
    """The rock under each fluid law, and first under the one to keep."""
    if not isinstance(rock, Granular):
        return {"fitted": rock}
    fluids = rock.water_bulk_modulus, rock.gas_bulk_modulus
    law = FluidLaw.binned(upscaled["saturation"], upscaled["fluid_bulk_modulus"], bins, *fluids)
    if law is None or law.saturation[0] > 0.99:
        log.warning("The logs hold no hydrocarbons to calibrate a fluid law on, so it is Wood's.")
        return {"wood": rock}
    laws = {"calibrated": law}
    for name, weight in (("arithmetic", 1.0), ("blended", BLEND)):
        laws[name] = FluidLaw.blended(law.saturation[0], weight, *fluids)
    return {name: replace(rock, fluid_law=curve) for name, curve in laws.items()} | {"wood": rock}


def _one_well(
    logs: dict[str, Real],
    upscaled: dict[str, Real],
    rocks: dict[str, ShalySand],
    fit: Tree,
    ricker: float,
) -> Tree:
    readings = {name: interpret(rock, upscaled, fit) for name, rock in rocks.items()}
    interpreted, errors = {"depth": logs["depth"]}, {}
    for k, (law, reading) in enumerate(readings.items()):
        interpreted |= {f"{name}_{law}" if k else name: values for name, values in reading.items()}
        gaps = {name: reading[name] - upscaled[name] for name in PETROPHYSICAL}
        gaps = {name: gap[np.isfinite(gap)] for name, gap in gaps.items()}
        errors[law] = {
            name: {"rms": np.sqrt(np.mean(gap**2)), "largest": abs(gap).max(), "mean": gap.mean()}
            for name, gap in gaps.items()
            if gap.size
        }
    # Both traces keep the times of the upscaled log, at whose speed long waves travel.
    beds, speeds, impedance = Beds(logs["depth"]), upscaled["vp"], upscaled["p_impedance"]
    times = two_way_times(*(bridged := beds.bridged(speeds, speeds)))
    (even, before), (_, after) = (
        synthetic(times, beds.bridged(one["vp"] * one["density"], impedance)[1], ricker)
        for one in (logs, upscaled)
    )
    synthetics = {"time": even, "depth": np.interp(even, times, bridged[0])}
    return {
        "logs": logs,
        "upscaled": upscaled,
        "interpreted": interpreted,
        "synthetics": synthetics | {"original": before, "upscaled": after},
        "errors": errors,
    }
