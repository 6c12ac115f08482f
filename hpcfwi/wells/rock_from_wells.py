"""The rock of an inversion: its constants, its fluid law and its departures, from the wells."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from hpcfwi.arrays import Real
from hpcfwi.defaults import RICH_GAS, SOME_GAS, USUAL_SATURATION
from hpcfwi.earth import EarthModel, Grid
from hpcfwi.earth.from_speeds import takes_speeds, values_from_speeds
from hpcfwi.errors import InputError, error_context
from hpcfwi.rock import RockModel, velocities
from hpcfwi.rock.base import medium_from_velocities
from hpcfwi.rock.departures import DEPARTURES, Departing, base_of
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.rock.granular import Granular, LearntSand
from hpcfwi.rock.shaly_sand import Mixture, ShalySand
from hpcfwi.rock.trends import gas_density_at, modulus_of_hydrocarbon
from hpcfwi.rock.upscaling import upscale
from hpcfwi.wells.analysis import at_log_scale, pooled
from hpcfwi.wells.calibration import ELASTIC, PETROPHYSICAL, fit_constants, usual_constants
from hpcfwi.wells.start import values_from_wells
from hpcfwi.wells.substitution import is_reservoir, substituted
from hpcfwi.wells.well import Well, in_cells, logs_of

log = logging.getLogger(__name__)


def softened(
    start: EarthModel,
    wells: Sequence[Well],
    given: Collection[str] | None = None,
    *,
    keep_law: bool = False,
) -> EarthModel:
    """Return the start in a rock that is fitted to the wells, and may depart from its model.

    Blind wells do not count. The constants that were `given` stay, by default all that differ from
    the rock's usual ones. So does a fluid law, and with `keep_law` also Wood's.

    Only the built-in rocks of porosity, clay and saturation change. Without wells, only a start
    from speeds does, and a sand without any gas, which gets the law of gas in layers.
    """
    rock, seeing = base_of(start.rock), [well for well in wells if not well.blind]
    is_done = isinstance(start.rock, Departing) and not start.speeds  # as an iteration's model is
    if is_done or not takes_speeds(rock) or start.tops or start.grid.ny:
        return start
    assert isinstance(rock, ShalySand)
    needs_law = isinstance(rock, Granular) and not (rock.fluid_law or keep_law)
    is_wet = bool(np.all(start["saturation"][start.cells.rock] >= 1 - 1e-6))
    if not (seeing or start.speeds or (needs_law and is_wet)):
        return start
    logs = _pooled(seeing, start.grid) if seeing else None
    rock = _fitted(rock, logs, start.grid, given)
    if needs_law:
        assert isinstance(rock, Granular)
        rock = replace(rock, fluid_law=_layered_law(rock, logs, start))
    departing = Departing(rock)
    if start.speeds and seeing:
        wet = [(well, wet_logs(well, start.grid, rock)) for well in seeing]
        values = values_from_wells(start, departing, wet)
    elif start.speeds:
        values = values_from_speeds(departing, start.speeds)
    else:
        values = np.pad(start.values[:3], [(0, len(DEPARTURES)), (0, 0), (0, 0)])
    with error_context("wells: with the constants that they give,"):
        return start.with_rock(departing, values)


def rock_of(rock: RockModel, wells: Sequence[Well], grid: Grid) -> ShalySand:
    """Return a rock with the minerals and the fluids of these wells: an inversion's own, if any."""
    if isinstance(rock, Departing):
        return rock.base
    return _fitted(LearntSand(), _pooled(wells, grid), grid, (), quiet=True)


def wet_logs(well: Well, grid: Grid, rock: ShalySand) -> dict[str, Real]:
    """Return a well's logs with water in all pores, in the model's cells, (nz,).

    Beside them stand their departures from the `rock`.
    """
    logs = in_cells(well, grid, substituted(logs_of(well), rock, 1.0))
    values = np.array([logs[name] for name in PETROPHYSICAL])
    values[0] = np.minimum(values[0], rock.parameters[0].limits[1])
    with np.errstate(all="ignore"):
        medium = medium_from_velocities(*(logs[name] for name in ELASTIC))
        departures = Departing(rock).matching(values, medium)[len(values) :]
    return logs | dict(zip(DEPARTURES, departures, strict=True))


def _fitted(
    rock: ShalySand,
    logs: dict[str, Real] | None,
    grid: Grid,
    given: Collection[str] | None,
    *,
    quiet: bool = False,
) -> ShalySand:
    """Return the rock with the constants that the logs tell, but for those that are `given`."""
    if given is None:
        usual = type(rock)().constants()
        given = [name for name, value in rock.constants().items() if value != usual[name]]
    if isinstance(rock, LearntSand) and "gas_density" not in given:
        depth = np.mean(grid.z if logs is None else logs["depth"]) - grid.z[0]
        rock = replace(rock, gas_density=float(f"{gas_density_at(depth):.4g}"))
    if logs is not None:
        # The gas's modulus would soak up the frame's errors, and wet rock tells nothing of the gas.
        untold = [*given, "gas_bulk_modulus"]
        untold += [] if np.any(logs["saturation"] < SOME_GAS) else ["gas_density"]
        names = [name for name in usual_constants(rock) if name not in untold]
        fit = fit_constants(at_log_scale(rock), names, logs, with_compaction=True)
        # Rounded, so that a run resumes on a processor that rounds otherwise.
        rock = replace(rock, **{n: float(f"{v:.4g}") for n, v in fit.get("constants", {}).items()})
        if not quiet:
            _log_fit(rock, fit.get("error"))
    if isinstance(rock, Mixture) and "gas_bulk_modulus" not in given:
        least = 0 if isinstance(rock, LearntSand) else rock.gas_bulk_modulus
        modulus = max(modulus_of_hydrocarbon(rock.gas_density), least)
        rock = replace(rock, gas_bulk_modulus=float(f"{modulus:.4g}"))
    return rock


def _log_fit(rock: ShalySand, errors: dict[str, dict[str, float]] | None) -> None:
    if errors:
        listed = ", ".join(f"{name} {100 * size:.1f} %" for name, size in errors["after"].items())
        log.info(f"From the wells: their logs depart from rock '{rock.name}' by {listed}")
    else:
        log.warning(
            f"No depth of the wells has all of {', '.join(ELASTIC + PETROPHYSICAL)}, so the rock's"
            " constants stay as they are. Check that they suit your rock, above all any pressure."
        )


def _layered_law(rock: Granular, logs: dict[str, Real] | None, start: EarthModel) -> FluidLaw:
    """The law of a sand of which a share holds a reservoir's fluid, and the rest water.

    Their P-wave moduli then mix harmonically, so the waves are nearly linear in that share.
    """
    typical = {name: start[name][start.cells.rock] for name in PETROPHYSICAL[:2]}
    saturation = USUAL_SATURATION
    if logs is not None:
        sand, pay = is_reservoir(logs), logs["saturation"] < RICH_GAS
        typical |= {n: logs[n][sand] for n in typical if np.isfinite(logs[n][sand]).any()}
        if pay.any():
            saturation = min(round(float(np.median(logs["saturation"][pay])), 2), saturation)
    porosity, clay = (round(float(np.nanmedian(values)), 3) for values in typical.values())
    porosity = float(np.clip(porosity, *rock.parameters[0].bounds))
    values = np.array([[porosity] * 2, [clay] * 2, [saturation, 1]])
    medium, shares = rock.medium(values), np.linspace(1, 0, 15)
    beds = dict(
        zip(ELASTIC + PETROPHYSICAL, [*velocities(medium), medium[2], *values], strict=True)
    )
    mixed = upscale(beds, lambda both: shares * both[0] + (1 - shares) * both[1], rock)
    if not np.isfinite(moduli := mixed["fluid_bulk_modulus"]).all():
        raise InputError(f"rock '{rock.name}' gives no fluid law here. Give one with the model.")
    nodes = np.linspace(saturation, 1, len(shares))
    return FluidLaw(tuple(nodes.tolist()), tuple(float(f"{k:.5g}") for k in moduli))


def _pooled(wells: Sequence[Well], grid: Grid) -> dict[str, Real]:
    """Return all wells' running medians over half a cell, against z, within the model's depths.

    They keep the edges of beds sharp. The tools' noise in porosity and clay would bias a fit.
    """
    parts: list[dict[str, Real]] = []
    for well in wells:
        logs = logs_of(well) | {"depth": (z := logs_of(well)["depth"] - well.datum)}
        size = int(grid.spacing / 2 / np.median(np.diff(z))) | 1
        inside = abs(z - grid.z.mean()) <= np.ptp(grid.z) / 2 + grid.spacing
        parts.append({})
        for name, values in logs.items():
            steadied, known = values.copy(), np.isfinite(values)
            if known.any():
                steadied[known] = median_filter(values[known], size, mode="nearest")
            parts[-1][name] = steadied[inside]
    return pooled(parts)
