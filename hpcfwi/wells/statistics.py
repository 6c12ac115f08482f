"""How far the wells' logs lie from a smooth model, and over what depth they stay alike."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.rock.departures import OF_MODULI
from hpcfwi.wells.well import Well, as_fields, column

#: The logs of the solid rock. Saturation has a prior of its own, since a well is drilled for gas.
LITHOLOGY = "vp", "vs", "density", "porosity", "clay", *OF_MODULI


@dataclass(frozen=True, eq=False)
class Variability:
    names: list[str]
    #: Of the logs less the model, in a cell.
    covariance: Real
    #: The depth in m over which their correlation falls to 1/e.
    length: float


def variability(
    wells: Sequence[tuple[Well, Mapping[str, Real]]],
    model: EarthModel,
    names: list[str],
    logs: Collection[str],
) -> Variability | None:
    """Return that of those `names` that vary in the wells; None without any.

    Each well comes with its logs in the model's cells.
    It is that of the logarithms for the parameters in `logs`.
    """
    grid, seeing, upscaled = model.grid, [well for well, _ in wells], [logs for _, logs in wells]
    # The well with the most logs sets the parameters. One that lacks any of those adds nothing.
    logged = [[name for name in names if name in LITHOLOGY and varies(v[name])] for v in upscaled]
    names = max(logged, key=len, default=[])
    if not names:
        return None
    active = model.cells.rock
    smooth, places = as_fields(model.by_name(), names, logs), [column(w, grid) for w in seeing]
    # [well, parameter, z]
    found = np.array([as_fields(values, names, logs) for values in upscaled])
    known = np.isfinite(found).all(axis=1) & active[:, places].T
    if known.sum() < len(names) + 2:
        raise InputError(
            f"wells: only {known.sum()} of the model's cells of rock have all of"
            f" {', '.join(names)}."
        )
    away = np.where(known[:, None], found - np.moveaxis(smooth[..., places], -1, 0), 0)
    own = _without_trend(found, known, grid.z)
    if np.sum(away**2) < defaults.LEAST_SPREAD**2 * np.sum(own**2):
        away = defaults.LEAST_SPREAD * own
    covariance = np.einsum("wiz,wjz->ij", away, away) / known.sum()
    variances = np.diag(covariance) + 1e-12 * np.mean(smooth[:, active], axis=1) ** 2 + 1e-12
    covariance = defaults.STRONGEST_CORRELATION * covariance + np.diag(
        variances - defaults.STRONGEST_CORRELATION * np.diag(covariance)
    )
    length = _correlation_length(away / np.sqrt(variances)[:, None], known)
    # Rounded, so that a run resumes on a processor that rounds otherwise.
    return Variability(names, covariance, float(f"{length * grid.spacing:.3g}"))


def varies(values: Real) -> bool:
    """Return whether a log is there, and is more than one number for the whole well."""
    known = values[np.isfinite(values)]
    return bool(known.size and np.ptp(known) > 1e-9 * abs(known).max())


def _without_trend(logs: Real, known: Mask, depths: Real) -> Real:
    """Subtract one straight line in depth from each parameter of [well, parameter, z]."""
    design = np.vander(np.broadcast_to(depths, known.shape)[known], 2)
    samples, left = logs.swapaxes(1, 2)[known], np.zeros_like(logs)
    left.swapaxes(1, 2)[known] = samples - design @ np.linalg.lstsq(design, samples, rcond=None)[0]
    return left


def _correlation_length(series: Real, known: Mask) -> float:
    """In cells, of series [well, parameter, z] that are 0 where they are not known."""
    # An offset of the whole log is no thickness of beds.
    series = known[:, None] * (series - series.sum(axis=(0, 2), keepdims=True) / known.sum())
    before, energy = 1.0, np.sum(series**2) + 1e-300
    for lag in range(1, known.shape[1]):
        if (now := np.sum(series[..., lag:] * series[..., :-lag]) / energy) < 1 / np.e:
            return lag - (1 / np.e - now) / (before - now)
        before = now
    return float(known.shape[1])
