"""Modelling one frequency in other ways, to learn why its data are not fitted better."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.fwi.fit import Fit
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.stages import Band
from hpcfwi.fwi.verdict import is_clearly_better
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.shot_worker import ShotWorker, unit_data
from hpcfwi.survey import Data
from hpcfwi.waves.sizing import INVERSION

log = logging.getLogger(__name__)

_FINER = 1.3
_POLICY = replace(INVERSION, inverting=False)
_KINDS = "force_x", "force_z", "explosion"


def mesh_error(
    pool: WorkerPool[ShotWorker],
    simulation: Simulation,
    model: EarthModel,
    frequency: float,
    fit: Fit,
    weights: Complex,
) -> float:
    """Return how much the predicted data of a `fit` at one frequency change on a finer mesh.

    It is 0 for a method without a mesh, and NaN if the finer one does not fit the memory.
    """
    if (finer := simulation.method.finer(_FINER)) == simulation.method:
        return 0.0
    try:
        fine = _modelled(pool, replace(simulation, method=finer), model, frequency)
    except InputError:
        return np.nan
    counted = fit.predicted != 0
    return Fit(fit.survey, fit.predicted, counted * weights * fine).with_best_sources().residual()


def with_fitting_top(pool: WorkerPool[ShotWorker], inversion: Inversion, data: Data) -> Inversion:
    """Return the inversion with its other top, if the start then fits the data clearly better."""
    if not (inversion.guesses_top and inversion.bands):
        return inversion
    band = inversion.bands[0]
    tried = inversion.in_band(band), band.data or data, inversion.start, lowest_of(inversion, band)
    ratios = conventions(pool, *tried, only_top=True)[1]
    if not any(is_clearly_better(ratio) for ratio in ratios.values()):
        return inversion
    log.info(f"The start fits the data far better with {', '.join(ratios)}, which is taken")
    return replace(inversion, simulation=_with_other_top(inversion.simulation))


def lowest_of(inversion: Inversion, band: Band) -> float:
    """Return the lowest frequency of a band that has any weight, in Hz."""
    weights = inversion.in_band(band).weighting.by_frequency(band.frequencies)
    return float(np.compress(weights, band.frequencies).min())


def conventions(
    pool: WorkerPool[ShotWorker],
    inversion: Inversion,
    data: Data,
    model: EarthModel,
    frequency: float,
    *,
    only_top: bool = False,
) -> tuple[Fit, dict[str, float]]:
    """Return a model's fit at one frequency, and how it would be with other readings of the data.

    Those are residuals over that of the fit, by their cause. Each shot's source is fitted freely.
    """
    inversion = inversion.with_all_shots()
    band = inversion.band_data(inversion.plan([frequency], model), data)
    simulation, observed = inversion.simulation, band.weights * band.observed
    survey, predicted = simulation.survey, _modelled(pool, simulation, model, frequency)

    def cases() -> Iterator[tuple[str, Complex, Complex]]:
        with suppress(InputError):
            if not model.cells.relief:
                top = "an absorbing top" if simulation.method.free_top else "a free surface"
                yield top, observed, _modelled(pool, _with_other_top(simulation), model, frequency)
        if only_top:
            return
        yield "the opposite sign of the Fourier transform", observed.conj(), predicted
        for k, name in enumerate(survey.components[: 1 if len(survey.components) == 2 else None]):
            signs = np.where(np.arange(len(survey.components)) == k, -1, 1)[:, None]
            either = " or ".join(survey.components) if len(survey.components) == 2 else name
            yield f"the polarity of {either} reversed", signs * observed, predicted
        # Apart from its strength, a pressure source is an explosion.
        given = "explosion" if survey.kind == "pressure" else survey.kind
        for kind in (kind for kind in _KINDS if kind != given):
            with suppress(InputError):
                other = replace(simulation, survey=replace(survey, source_kind=kind))
                yield (
                    f'the source kind "{kind}"',
                    observed,
                    _modelled(pool, other, model, frequency),
                )

    def fit(seen: Complex, modelled: Complex) -> Fit:
        return Fit(survey, seen, band.weights * modelled).with_best_sources()

    residual = (as_given := fit(observed, predicted)).residual() or 1e-300
    return as_given, {cause: fit(*pair).residual() / residual for cause, *pair in cases()}


def _with_other_top(simulation: Simulation) -> Simulation:
    method = simulation.method
    return replace(simulation, method=replace(method, free_top=not method.free_top))


def _modelled(
    pool: WorkerPool[ShotWorker], simulation: Simulation, model: EarthModel, frequency: float
) -> Complex:
    """Return the data of unit sources, (1, n_components, n_traces)."""
    plan = SolvePlan(simulation, medium := simulation.method.medium(model), [frequency], _POLICY)
    return unit_data(pool, plan, medium)
