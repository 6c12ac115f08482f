"""What follows an inversion's last step: error bars, facies, the fit, and a verdict."""

import logging
from dataclasses import dataclass, field

from hpcfwi.earth import EarthModel
from hpcfwi.fwi.classification import classify
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.objective import BandLinearisation, BandObjective
from hpcfwi.fwi.quality import assess, describe_wells
from hpcfwi.fwi.report import describe_fit
from hpcfwi.fwi.uncertainty import (
    FOR_FACIES,
    UncertaintyOptions,
    posterior_covariance,
    sampled_errors,
    sampled_tree,
)
from hpcfwi.io.hdf5 import Tree
from hpcfwi.survey import Data
from hpcfwi.wells.facies import Facies, facies_of

log = logging.getLogger(__name__)


@dataclass
class Conclusion:
    """The best estimate, and the groups of a result by their names."""

    model: EarthModel
    groups: Tree = field(default_factory=dict)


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
    """`local` is the end of the last of the bands that were `begun`."""
    objective = local.objective
    names = [name for name in local.model.rock.names if name in inversion.unknowns.bounds]
    facies = _facies(inversion, names) if with_facies else None
    own_prior = uncertainty is not None and uncertainty.correlation_length is not None
    samples = bool(uncertainty and objective.geological and not own_prior)
    done = Conclusion(local.model)
    done.groups["uncertainty"] = {} if samples else posterior_covariance(local, uncertainty)
    if samples or facies:
        whole = local
        if names != list(objective.parameterisation.names) or not objective.probes:
            whole = _again(objective, objective.inversion, local.model, names).begin()
        errors, noise = sampled_errors(
            whole, uncertainty if uncertainty and samples else FOR_FACIES
        )
        x, covariances = whole.x, errors.covariances
        if facies:
            classified = classify(whole, errors, facies)
            x, covariances = classified.x, classified.covariances
            done.model = whole.objective.parameterisation.model(x)
            done.groups["facies"] = classified.tree | {"model_before": local.model.with_sea()}
        if not own_prior:
            done.groups["uncertainty"] = sampled_tree(whole, x, covariances, errors, noise)
    used = objective.band.data.weights > 0
    if samples or facies or len(inversion.kept_out):
        every = _again(objective, objective.inversion.with_all_shots(), done.model, names)
        local = BandLinearisation(every, every.parameterisation.start, done.model)
    done.groups["fit"] = describe_fit(local, used, dense=dense)
    done.groups["wells"] = describe_wells(inversion.wells, done.model)
    done.groups["quality"] = assess(inversion, data, start, local, begun)
    return done


def _again(
    objective: BandObjective, inversion: Inversion, model: EarthModel, names: list[str]
) -> BandObjective:
    """Return an objective on the same meshes."""
    return BandObjective(
        inversion, objective.band, objective.data, model, names, objective.least_misfit
    )


def _facies(inversion: Inversion, names: list[str]) -> Facies | None:
    facies = facies_of(inversion.wells, inversion.start.grid, names, inversion.unknowns.logarithmic)
    if facies is None and not all(well.blind for well in inversion.wells):
        log.warning("The wells' logs show no two kinds of rock, so the result has no facies.")
    return facies
