"""What first arrivals cannot tell of a survey at sea, found by trying each answer on the waves."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.fwi.scoring import residuals_by_frequency
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.run import Capacity
from hpcfwi.rock.trends import vs_of_sediments
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.survey import Data

log = logging.getLogger(__name__)

_NEAR = 0.35  # the share of the traces, nearest first, in which a start has the right phase
_CLEARLY = 0.97  # the residual of the less usual answer, over that of the usual one


@dataclass(frozen=True)
class Reading:
    """A model, and how the data are compared with it."""

    model: EarthModel
    #: Whether the data hold ghosts and multiples, and whether their sources are points.
    has_free_top: bool
    point_sources: bool


def best_reading(usual: Reading, spectra: Data, capacity: Capacity) -> Reading:
    """Change one thing at a time, and keep it if the `spectra` of low frequencies fit better."""
    offsets, frequencies = spectra.survey.trace_offsets(), spectra.frequencies.tolist()
    weighting = Weighting(max_offset=float(np.quantile(offsets, _NEAR)), balance_offsets=True)
    survey = replace(spectra.survey, source_kind=spectra.source_kind or "pressure")

    def residual(reading: Reading) -> float:
        options = SolverOptions(free_surface=reading.has_free_top)
        simulation = Simulation.of(reading.model, survey, spectra.damping, options, capacity)
        gains = np.sqrt(offsets) if reading.point_sources else 1
        data = spectra.replace(survey=survey, values=gains * spectra.trace_values)
        each = residuals_by_frequency(reading.model, simulation, data, frequencies, weighting, None)
        return float(np.sqrt(np.nanmean(each**2)))

    soft = usual.model.replace(vs=vs_of_sediments(usual.model["vp"]))
    changes: dict[str, dict] = {"without ghosts and multiples": {"has_free_top": False}}
    if usual.point_sources:
        changes["with line sources, as in modelled data"] = {"point_sources": False}
    changes["with the vs of soft sediments"] = {"model": soft}
    best, least = usual, residual(usual)
    for words, change in changes.items():
        if (left := residual(tried := replace(best, **change))) < _CLEARLY * least:
            log.info(
                f"The near traces fit better {words}: a residual of {left:.2f}, not {least:.2f}"
            )
            best, least = tried, left
    return best
