"""Surface waves in a gather: their dispersion image, and the speed of their energy."""

import numpy as np
import scipy  # which loads its slow `signal` only when that is used

from hpcfwi.arrays import Complex, Real
from hpcfwi.records.spectrum import Spectrum, filtered
from hpcfwi.survey.gathers import Gathers, sides


def dispersion_image(spectra: Complex, frequencies: Real, offsets: Real, speeds: Real) -> Real:
    """Return how well traces add up at each phase speed, from 0 to 1 (Park, Miller & Xia 1998).

    `spectra` is (n_frequencies, n_traces), and the result (n_frequencies, n_speeds). Units are SI.
    """
    phases = spectra / (abs(spectra) + 1e-300)
    delays = np.outer(offsets, 1 / speeds)
    rows = (
        row @ np.exp(-2j * np.pi * f * delays) for f, row in zip(frequencies, phases, strict=True)
    )
    return abs(np.array([*rows])) / len(offsets)


def group_speed(gathers: Gathers, spectrum: Spectrum) -> float | None:
    """Return the speed in m/s of the slower among the strongest waves; None if none moves out.

    It needs no time of the shot, and sparse receivers do not alias it.
    """
    component, offsets, speeds = gathers.clearest, gathers.survey.trace_offsets(), []
    for rows in sides(gathers.survey, gathers.usable[component]):
        if len(rows := rows[: max(len(rows) // 2, 12)]) < 5:
            continue
        traces = filtered(gathers.samples[component, rows], gathers.step, *spectrum.strong)
        energy = abs(scipy.signal.hilbert(traces)) ** 4
        centres = energy @ gathers.times / (energy.sum(axis=1) + 1e-300)
        first, second = np.triu_indices(len(rows), max(len(rows) // 3, 1))
        apart = offsets[rows[second]] - offsets[rows[first]]
        slownesses = (centres[second] - centres[first])[apart > 0] / apart[apart > 0]
        if len(slownesses) and (slowness := np.median(slownesses)) > 0:
            speeds.append(1 / slowness)
    return float(np.quantile(speeds, 0.25)) if speeds else None
