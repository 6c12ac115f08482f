"""Tying a reading of the rock to the wells, by kriging what it misses there along the beds."""

from collections.abc import Sequence

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import Grid
from hpcfwi.earth.dips import bed_rows
from hpcfwi.wells.reading import RockReading
from hpcfwi.wells.samples import SOLID
from hpcfwi.wells.well import Well, column, in_cells

_AT_WELL = 0.05  # of the variance: a log is one line through a cell, and leaves its mean in doubt


def tied_to_wells(
    reading: RockReading,
    wells: Sequence[Well],
    grid: Grid,
    active: Mask,
    slopes: Real,
    length: float,
) -> RockReading:
    """Return the reading that has the wells' own values in the `active` cells that they pass.

    Its errors fall as exp(-distance / length) along the beds, whose `slopes` are dz/dx. That
    `length` is in m. A pool ends at its contact and not with its bed, so for gas it is shorter.
    """
    places, logs = [column(well, grid) for well in wells], [in_cells(well, grid) for well in wells]
    beds, rows = [bed_rows(slopes, place) for place in places], np.arange(len(active))

    def tie(field: Real, logged: list[Real], length: float) -> tuple[Real, Real]:
        """Return the tied field, and the share of its variance that is left."""
        likeness = np.exp(-abs(grid.x - grid.x[places, None]) / length)
        weights = np.linalg.pinv(likeness[:, places]) @ likeness
        added, explained = np.zeros((2, *field.shape))
        for k, (place, log) in enumerate(zip(places, logged, strict=True)):
            known = np.isfinite(log) & active[:, place]
            missed = np.where(known, log - field[:, place], 0)
            added += weights[k] * np.interp(beds[k], rows, missed)
            explained += weights[k] * likeness[k] * np.interp(beds[k], rows, known)
        return np.clip(field + added, 0, 1), np.clip(1 - explained, _AT_WELL, 1)

    means, variances, chances, left = {}, {}, dict(reading.chances), {}
    of_gas = defaults.POOL_LENGTH * length
    for name, values in reading.means.items():
        logged = [log[name] for log in logs]
        means[name], left[name] = tie(values, logged, length if name in SOLID else of_gas)
        variances[name] = left[name] * reading.variances[name]
    for name, limit in (("gas", defaults.SOME_GAS), ("rich_gas", defaults.RICH_GAS), ("unseen", 0)):
        logged = [np.heaviside(limit - log["saturation"], 0) for log in logs]
        chances[name] = tie(chances[name], logged, of_gas)[0]
    chances["rich_gas"] = np.minimum(chances["rich_gas"], chances["gas"])
    covariance = reading.covariance * np.sqrt(left["porosity"] * left["clay"])
    return RockReading(means, variances, covariance, chances)
