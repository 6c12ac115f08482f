"""The keys of [inversion], as the engine's objects."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.config.fields import read_values
from hpcfwi.config.load import Config, validate
from hpcfwi.config.schema.inversion import InversionSection, Region
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.fwi.arguments import as_optimiser
from hpcfwi.fwi.effort import Effort, lead_in, usable_frequencies, usual_damping
from hpcfwi.fwi.inversion import usual_correlation_length
from hpcfwi.fwi.stages import Stage
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.inverse.optimisers.base import Optimiser
from hpcfwi.inverse.priors.adaptive import AdaptiveTotalVariation
from hpcfwi.inverse.priors.base import Prior, PriorSum
from hpcfwi.inverse.priors.gaussian import GaussianPrior
from hpcfwi.inverse.priors.geological import GeologicalPrior
from hpcfwi.inverse.priors.weighted import Smallness, Tikhonov, TotalVariation
from hpcfwi.waves.method import WaveMethod

log = logging.getLogger(__name__)

_WEIGHTED: dict[str, Callable[[float], Prior]] = {
    "tikhonov": Tikhonov,
    "prior_weight": Smallness,
    "total_variation": TotalVariation,
}
_OF_BEDS = "length_across_beds", "length_along_beds", "dip"
_OF_PRIORS = {*_WEIGHTED, *_OF_BEDS, "regularisation", "noise", "correlation_length"}
_OF_WEIGHTS = {"min_offset", "max_offset", "offset_weights", "frequency_weights", "noise"}
_OF_WEIGHTS |= {"balance_offsets", "receiver_terms"}


def with_default_bands(config: Config, start: EarthModel) -> Config:
    """Return the config with bands that are chosen from its data, if any stage lacks its own."""
    section, modelled = config.sections.inversion, config.sections.modelling.frequencies
    assert section
    if section.bands or (section.stages and all(stage.bands for stage in section.stages)):
        return config
    effort = Effort.named(section.effort)
    if section.data is None:
        return config.with_bands(effort.bands(np.array(modelled), start)) if modelled else config
    with error_context("[inversion] data:"):
        bands = effort.bands(usable_frequencies(data := config.data(section.data)), start)
    damping = config.sections.modelling.damping
    dampings = lead_in(bands, data, usual_damping(data) if damping is None else damping)
    return config.with_bands(bands, () if section.stages else dampings)


def build_stages(
    config: Config, start: EarthModel, method: Callable[[], WaveMethod]
) -> list[Stage]:
    """Return the stages of [inversion]. Only one that sets a prior asks for the `method`."""
    section, stages = config.sections.inversion, []
    assert section
    for stage in section.stages or ():
        keys = {key: value for key, value in stage if value is not None}
        merged = section.model_copy(update=keys)
        prior = keys.keys() & _OF_PRIORS and build_prior(config, merged, start, method())
        stages.append(
            Stage(
                merged.bands or [],
                stage.parameters,
                weighting=build_weighting(merged) if keys.keys() & _OF_WEIGHTS else None,
                damping=stage.damping,
                misfit=stage.misfit,
                prior=prior[0] if prior else None,
            )
        )
    return stages or [Stage(section.bands or [])]


def build_weighting(section: InversionSection) -> Weighting:
    """A stated `noise` is white, so the frequencies then keep their own sizes."""
    keys = {key: getattr(section, key) for key in _OF_WEIGHTS - {"noise"}}
    return Weighting(**keys, balance_frequencies=not section.noise)


def build_prior(
    config: Config, section: InversionSection, start: EarthModel, method: WaveMethod
) -> tuple[Prior, float]:
    """Return the sum of the priors that the keys ask for, and the automatic penalty's factor."""
    if start.tops and section.regularisation:
        raise InputError("regularisation: layers and regions have no automatic penalty.")
    terms: list[Prior] = [
        kind(weight) for key, kind in _WEIGHTED.items() if (weight := getattr(section, key))
    ]
    if section.correlation_length is not None:
        terms.append(GaussianPrior(section.correlation_length, section.noise))
    elif section.noise or method.has_dense_jacobian:
        terms.append(GaussianPrior(usual_correlation_length(start), section.noise))
    across, along, dip = beds = [getattr(section, key) for key in _OF_BEDS]
    by_default = not (terms or start.tops) and section.regularisation is None
    if by_default or any(key is not None for key in beds):
        if dip is not None:
            (dip,) = read_values(config, {"dip": dip}, {"dip": "degrees"}, start.grid).values()
        terms.append(GeologicalPrior(across, along, dip))
    factor = float(not terms) if section.regularisation is None else section.regularisation
    if factor and not start.tops:
        terms.append(AdaptiveTotalVariation(factor))
    return PriorSum(tuple(terms)), factor


def build_optimiser(section: InversionSection, method: WaveMethod) -> Optimiser:
    inner = section.model_dump(include={"inner_iterations", "inner_solver"}, exclude_none=True)
    outer = section.model_dump(include={"iterations", "tolerance"}, exclude_none=True)
    if inner and section.optimiser == "lbfgs":
        raise InputError(f'{" and ".join(inner)}: optimiser = "lbfgs" has no inner loop.')
    usual = as_optimiser(section.optimiser, method, Effort.named(section.effort))
    return replace(usual, **outer, **inner)


def build_frozen(config: Config, given: Any, model: EarthModel) -> Mask | None:
    """Return the cells that listed regions, or a mask in a file, hold fixed."""
    grid, cells = model.grid, model.cells
    if given is None:
        return None
    if not isinstance(given, list):
        (mask,) = read_values(config, {"mask": given}, {"mask": "1"}, grid).values()
        if mask.shape != cells.shape or not np.isin(mask, [0, 1]).all():
            raise InputError(
                f"must list regions such as {{ z = [0, 100] }}, or be a mask of 0 and 1 with shape"
                f" {list(cells.shape)}."
            )
        return mask > 0
    z, x = ((e[1:] + e[:-1]) / 2 for e in (cells.z, cells.x)) if model.tops else (grid.z, grid.x)
    frozen = np.zeros(cells.shape, bool)
    for number, entry in enumerate(given, 1):
        with error_context(f"entry {number}"):
            region = validate(Region, entry)
            inside = np.outer(_between(z, region.z), _between(x, region.x))
            if not inside.any():
                raise InputError("holds no sample of the model.")
        for axis in (region.z, region.x) if not model.tops else ():
            if axis and 0 < axis[1] < min(grid.spacing / 10, np.ptp(grid.z) / 1000):
                log.warning(f"frozen: entry {number} ends at {axis[1]:g} m. Is it in km?")
        frozen |= inside
    return frozen


def _between(places: Real, ends: list[float] | None) -> Mask:
    low, high = ends or (-np.inf, np.inf)
    return (places >= low - 1e-6) & (places <= high + 1e-6)
