"""Modelling one frequency in other ways, to learn why its data are not fitted better."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.fwi.fit import Fit
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.shot_worker import ShotWorker, unit_data
from hpcfwi.survey import Data
from hpcfwi.waves.sizing import INVERSION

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


def conventions(
    pool: WorkerPool[ShotWorker],
    inversion: Inversion,
    data: Data,
    model: EarthModel,
    frequency: float,
) -> tuple[Fit, dict[str, float]]:
    """Return a model's fit at one frequency, and how it would be with other readings of the data.

    Those are residuals over that of the fit, by their cause. Each shot's source is fitted freely.
    """
    inversion = inversion.with_all_shots()
    band = inversion.band_data(inversion.plan([frequency], model), data)
    simulation, observed = inversion.simulation, band.weights * band.observed
    survey, predicted = simulation.survey, _modelled(pool, simulation, model, frequency)

    def cases() -> Iterator[tuple[str, Complex, Complex]]:
        yield "the opposite sign of the Fourier transform", observed.conj(), predicted
        for k, name in enumerate(survey.components[: 1 if len(survey.components) == 2 else None]):
            signs = np.where(np.arange(len(survey.components)) == k, -1, 1)[:, None]
            either = " or ".join(survey.components) if len(survey.components) == 2 else name
            yield f"the polarity of {either} reversed", signs * observed, predicted
        with suppress(InputError):
            method = replace(simulation.method, free_top=not simulation.method.free_top)
            top = "a free surface" if method.free_top else "an absorbing top"
            if not model.cells.relief:
                yield (
                    top,
                    observed,
                    _modelled(pool, replace(simulation, method=method), model, frequency),
                )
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


def _modelled(
    pool: WorkerPool[ShotWorker], simulation: Simulation, model: EarthModel, frequency: float
) -> Complex:
    """Return the data of unit sources, (1, n_components, n_traces)."""
    plan = SolvePlan(simulation, medium := simulation.method.medium(model), [frequency], _POLICY)
    return unit_data(pool, plan, medium)
