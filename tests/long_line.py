"""A short streamer that is towed along a line of any length."""

import numpy as np

import hpcfwi as hf


def line(length):
    """Return the start, the truth and the survey, for a length in m."""
    grid = hf.Grid((7, length // 20 + 1), 20.0)
    start = hf.EarthModel(grid, "elastic", vp=2200.0, vs=1200.0, density=2000.0, sea_floor=30.0)
    lenses = np.exp(-(((grid.z[:, None] - 70) / 25) ** 2)) * np.sin(grid.x / 200) ** 2
    shots = np.arange(200, length, 15.0)
    spreads = [[[x - offset, 12.0] for offset in range(60, 181, 15)] for x in shots]
    survey = hf.Survey.from_spreads(np.c_[shots, 8 + 0 * shots], spreads, "pressure", "p")
    return start, start.replace(vp=2200 + 200 * lenses), survey
