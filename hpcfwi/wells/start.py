"""A starting model of speeds, completed by the wells' logs."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from hpcfwi.arrays import Real
from hpcfwi.defaults import START_RESOLUTION
from hpcfwi.earth import EarthModel
from hpcfwi.earth.dips import bed_rows, estimate_slopes
from hpcfwi.earth.from_speeds import values_from_speeds
from hpcfwi.rock.departures import Departing
from hpcfwi.rock.trends import LEAST_RATIO, vs_of_ground
from hpcfwi.wells.well import Well, column


def values_from_wells(
    start: EarthModel, rock: Departing, wells: Sequence[tuple[Well, Mapping[str, Real]]]
) -> Real:
    """Return the `rock`'s values for a `start` that was given by its speeds.

    Each well comes with its wet logs in the model's cells. What the start was not given follows the
    smoothed logs, along the contours of its vp. Beyond the logs it returns to the usual trends.
    """
    given, grid, active = start.speeds, start.grid, start.cells.rock
    vp = given["vp"]
    width = START_RESOLUTION * grid.shape[0]
    slopes = estimate_slopes(np.log(vp)[None], active, (2 * width, width))
    rows = [bed_rows(slopes, column(well, grid)) for well, _ in wells]
    nearness = [1 / (abs(grid.x - well.x) + grid.spacing) for well, _ in wells]
    nearness /= np.sum(nearness, axis=0)

    def spread(logs: Sequence[Real], beyond: Real | float) -> Real:
        total = 0.0
        for log, row, weight in zip(logs, rows, nearness, strict=True):
            known = np.isfinite(log)
            sums, cover = (
                np.interp(row, range(len(log)), gaussian_filter1d(values, width, mode="nearest"))
                for values in (np.where(known, log, 0), 1.0 * known)
            )
            # At the ends of a log the smoothing covers a half, and the log still counts in full.
            trust = np.minimum(2 * cover, 1)
            total += weight * (trust * sums / np.maximum(cover, 1e-12) + (1 - trust) * beyond)
        return np.asarray(total)

    def of_wells(name: str) -> list[Real]:
        return [logs[name] for _, logs in wells]

    known = dict(given)
    if np.isfinite(clay := of_wells("clay")).any():
        known.setdefault("clay", spread(clay, float(np.nanmean(clay))))
    # vs follows vp as in the wet logs, since any more would look like gas. Near a well it is the
    # log's own, for a gas there has lowered the start's vp and not the rock's vs.
    ratios = [np.log(logs["vs"] / vs_of_ground(logs["vp"])) for _, logs in wells]
    vs = vs_of_ground(vp) * np.exp(spread(ratios, 0.0))
    missed = [np.log(logs["vs"] / vs[:, column(well, grid)]) for well, logs in wells]
    distance = np.min([abs(grid.x - well.x) for well, _ in wells], axis=0) / grid.spacing
    vs *= np.exp(spread(missed, 0.0) * np.exp(-((distance / width / 4) ** 2) / 2))
    known.setdefault("vs", np.minimum(vs, vp / LEAST_RATIO))
    usual = values_from_speeds(rock, known)
    if "density" not in given:
        porosity = spread(of_wells("porosity"), usual[0])
        known.setdefault("porosity", np.clip(porosity, *rock.parameters[0].bounds))
        by_mass = rock.base.density(np.array([known["porosity"], *usual[1:3]]))
        known["density"] = spread(of_wells("density"), by_mass * np.exp(usual[5]))
    return values_from_speeds(rock, known)
