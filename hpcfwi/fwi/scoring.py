"""How well any model explains any data."""

from collections.abc import Sequence

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.fwi.arrivals import slowness_of
from hpcfwi.fwi.fit import Fit
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.shot_worker import ShotWorker, unit_data
from hpcfwi.survey import Data, Survey
from hpcfwi.survey.data import at_frequency
from hpcfwi.waves.sizing import SYNTHETIC
from hpcfwi.waves.travel_times import ShortestPaths


def residuals_by_frequency(
    model: EarthModel,
    simulation: Simulation,
    data: Data,
    frequencies: list[float],
    weighting: Weighting,
    shots: Sequence[int] | None,
) -> Real:
    """Return |w (s p - d)| / |w d| at each frequency (Hz), for these shots from 1, or for all."""
    survey, numbers = data.survey, np.arange(len(data.survey.sources)) + 1
    for shot in (shot for shot in shots or () if shot not in numbers):
        raise InputError(f"shots: there is no shot {shot}, only 1 to {len(numbers)}.")
    chosen = np.isin(numbers, numbers if shots is None else shots)
    observed = np.array([at_frequency(data, frequency) for frequency in frequencies])
    plan = SolvePlan(simulation, medium := simulation.method.medium(model), frequencies, SYNTHETIC)
    weights = weighting.of_band(plan, observed, data.trace_recorded & (observed != 0), None)
    with WorkerPool(ShotWorker) as pool:
        rounds = plan.rounds(range(len(frequencies)))
        places = np.concatenate([[*plan.jobs(schedule)] for schedule in rounds])
        predicted = np.concatenate([unit_data(pool, plan, medium, schedule) for schedule in rounds])
    pairs = zip(weights * observed, weights * predicted[np.argsort(places)], strict=True)
    return np.array(
        [Fit(survey, d[None], p[None]).with_best_sources().residual(chosen) for d, p in pairs]
    )


def error_at_picks(model: EarthModel, survey: Survey, picks: Real) -> float:
    """Return the RMS in s of the first arrivals through the model, less each trace's pick."""
    times = ShortestPaths(model.grid, survey, model.in_air()).times(*slowness_of(model))
    return float(np.sqrt(np.nanmean((times - picks) ** 2)))
