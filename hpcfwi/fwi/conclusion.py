"""What follows an inversion's last step: error bars, facies, the fit, and a verdict."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import counted
from hpcfwi.fwi.classification import classify
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.objective import BandLinearisation, BandObjective
from hpcfwi.fwi.quality import assess
from hpcfwi.fwi.report import describe_fit
from hpcfwi.fwi.seismograms import compared_shots
from hpcfwi.fwi.uncertainty import (
    FOR_FACIES,
    UncertaintyOptions,
    posterior_covariance,
    sampled_errors,
    sampled_tree,
)
from hpcfwi.inverse.optimisers.base import OptimiserState
from hpcfwi.inverse.optimisers.gauss_newton import GaussNewton
from hpcfwi.inverse.priors.geological import FLUID_PARAMETERS
from hpcfwi.io.hdf5 import Tree
from hpcfwi.survey import Data
from hpcfwi.wells.facies import Facies, facies_of

log = logging.getLogger(__name__)

# Residuals of the model of the facies, over that of the last iteration: near enough, and too far.
_REFITTED, _SPOILT = 1.3, 2.0
_SLACK = 0.05  # a further residual, so that the facies need not fit clean data as closely
_MOST_STEPS = 3


@dataclass
class Conclusion:
    """The best estimate, and the groups of a result by their names."""

    model: EarthModel
    groups: Tree = field(default_factory=dict)
    #: Whether the wells' facies contradict the data, so that the model does without them.
    facies_refused: bool = False


def conclude(
    inversion: Inversion,
    data: Data,
    start: EarthModel,
    local: BandLinearisation,
    uncertainty: UncertaintyOptions | None,
    *,
    begun: int,
    with_facies: bool,
    dense: bool,
) -> Conclusion:
    """`local` is the end of the last of the bands that were `begun`, from the model `start`."""
    objective, done = local.objective, Conclusion(local.model)
    used = objective.band.data.weights > 0
    names = [name for name in local.model.names if name in inversion.unknowns.bounds]
    facies = None
    if with_facies:
        facies = facies_of(inversion.wells, start.grid, names, inversion.unknowns.logarithmic)
    own_prior = bool(uncertainty and uncertainty.correlation_length is not None)
    samples = bool(facies or (uncertainty and objective.geological and not own_prior))
    if own_prior or not samples:
        done.groups["uncertainty"] = posterior_covariance(local, uncertainty)
    if samples:
        if names != list(objective.parameterisation.names) or not objective.probes:
            local = _again(objective, objective.inversion, local.model, names).begin()
        _add_sampled(done, local, facies, uncertainty if uncertainty and not own_prior else None)
    if samples or len(inversion.kept_out):
        every = _again(objective, objective.inversion.with_all_shots(), done.model, names)
        local = BandLinearisation(every, every.parameterisation.start, done.model)
    done.groups["fit"] = describe_fit(local, used, dense=dense)
    done.groups["quality"] = assess(inversion, data, start, local, begun, done.facies_refused)
    if with_facies:
        done.groups["seismograms"] = compared_shots(
            inversion, objective.band.pool, start, done.model
        )
    return done


def _add_sampled(
    done: Conclusion,
    local: BandLinearisation,
    facies: Facies | None,
    uncertainty: UncertaintyOptions | None,
) -> None:
    """Add the error bars, unless there are some, and the facies with their model."""
    errors, noise = sampled_errors(local, uncertainty or FOR_FACIES)
    x, covariances = local.x, errors.covariances
    if facies:
        classified = classify(local, errors, facies)
        done.groups["facies"] = classified.tree | {"model_before": local.model.with_sea()}
        if model := _refitted(local, classified.x, classified.covariances):
            done.model, covariances = model, classified.covariances
            x = local.objective.parameterisation.field(model)
        done.facies_refused = model is None
    done.groups.setdefault("uncertainty", sampled_tree(local, x, covariances, errors, noise))


def _refitted(last: BandLinearisation, x: Real, covariances: Real) -> EarthModel | None:
    """Return the model of the facies, moved within its errors to fit the data; None if it cannot.

    The facies are chosen cell by cell, which upsets the mean speeds that the data fix very closely.
    The pore fluid stays as they have it.
    """
    objective, parameterisation = last.objective, last.objective.parameterisation
    model, unknowns = parameterisation.model(x), objective.inversion.unknowns
    covariance, inverted = unknowns.covariance.copy(), parameterisation.inverted
    covariance[np.ix_(inverted, inverted)] = covariances[unknowns.active].mean(axis=0)
    inversion = replace(
        objective.inversion,
        reference=model,
        prior=objective.geological_or_default,
        unknowns=replace(unknowns, covariance=covariance),
    )
    solid = [name for name in parameterisation.names if name not in FLUID_PARAMETERS]
    anew = _again(objective, inversion, model, solid or list(parameterisation.names))
    anew.least_misfit = last.context.least_misfit
    local = anew.begin()
    state, before = OptimiserState(local.x, local.misfit), _residual(last)
    optimiser = GaussNewton(min(_MOST_STEPS, inversion.optimiser.iterations))
    while _residual(local) > _REFITTED * before and not state.stop_reason:
        local, state = optimiser.step(anew, local, state)
    steps = f" after {counted(state.iteration, 'more step')}" if state.iteration else ""
    log.info(
        f"The model of the facies has a residual of {100 * _residual(local):.2g} %{steps}, against"
        f" {100 * before:.2g} % for the last iteration's"
    )
    return local.model if _residual(local) < _SPOILT * before + _SLACK else None


def _residual(local: BandLinearisation) -> float:
    return float(np.sqrt(2 * local.waves.relative_misfit))


def _again(
    objective: BandObjective, inversion: Inversion, model: EarthModel, names: list[str]
) -> BandObjective:
    """Return an objective on the same meshes."""
    return BandObjective(
        inversion, objective.band, objective.data, model, names, objective.least_misfit
    )
