"""The anisotropy that beds thinner than a cell give the rock, as the wells' logs show it."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hpcfwi.arrays import Real
from hpcfwi.defaults import START_RESOLUTION, UNLOGGED_BEDS
from hpcfwi.earth import EarthModel, Grid
from hpcfwi.rock.upscaling import backus, thomsen
from hpcfwi.wells.well import Well, cell_mean, logs_of


def anisotropy_of(wells: Sequence[Well], model: EarthModel) -> dict[str, Real]:
    """Return Thomsen's epsilon and delta, (nz, nx). It is empty unless a well has both speeds.

    For the same relative contrasts between beds, Backus's average makes both grow as (vs / vp)^2.
    So they are carried from the wells in proportion to the model's own (vs / vp)^2: smoothed in
    depth, weaker beyond the logs, and interpolated between the wells. Blind wells do not count.
    """
    grid, seeing = model.grid, sorted((w for w in wells if not w.blind), key=lambda w: w.x)
    profiles = {well.x: profile for well in seeing if (profile := _per_ratio(well, grid))}
    if not profiles:
        return {}
    bulk, shear, _ = model.medium()
    shares = np.array([np.interp(grid.x, [*profiles], one) for one in np.eye(len(profiles))])
    ratio = shear / (bulk + 4 * shear / 3)
    return {
        name: ratio * (np.transpose([each[name] for each in profiles.values()]) @ shares)
        for name in ("epsilon", "delta")
    }


def _per_ratio(well: Well, grid: Grid) -> dict[str, Real]:
    """Return a well's smooth epsilon and delta over its (vs / vp)^2, (nz,), if it has any."""
    logs, depths = logs_of(well), grid.z + well.datum
    mean = cell_mean(well, grid.z, grid.spacing)
    with np.errstate(all="ignore"):
        in_cells, speeds = thomsen(logs, mean), backus(logs, mean)
    ratio = (speeds["vs"] / speeds["vp"]) ** 2
    if not (known := np.isfinite(in_cells["delta"])).any():
        return {}

    def smooth(values: Real | float) -> Real:
        width = START_RESOLUTION * len(depths)
        return gaussian_filter1d(np.where(known, values, 0.0), width, mode="nearest")

    # At the ends of a log the smoothing covers a half, and the log still counts in full.
    trust = np.clip(2 * smooth(1), UNLOGGED_BEDS, 1)
    return {
        name: trust * np.interp(depths, depths[known], smooth(values)[known] / smooth(ratio)[known])
        for name, values in in_cells.items()
    }
