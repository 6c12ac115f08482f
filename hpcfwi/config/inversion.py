"""[inversion], checked against the model."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.config.fields import read_values
from hpcfwi.config.load import Config, validate
from hpcfwi.config.rocks import require_within_limits
from hpcfwi.config.schema.inversion import InversionSection, Region
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.inverse.optimisers.base import Optimiser
from hpcfwi.inverse.optimisers.gauss_newton import GaussNewton
from hpcfwi.inverse.optimisers.lbfgs import LBFGS
from hpcfwi.inverse.priors.differences import Weights
from hpcfwi.rock import Elastic, Han, RockModel
from hpcfwi.rock.biot import SPAN_DECADES
from hpcfwi.waves.method import Method


@dataclass(frozen=True)
class Strategy:
    """What is inverted for, and how."""

    section: InversionSection
    start: EarthModel  # in the rock's parameters
    working_start: EarthModel  # in those that the optimiser changes
    prior: EarthModel  # likewise
    bounds: dict[str, tuple[float, float]]  # of the parameters that it changes
    covariance: Real  # of all its parameters in a cell, before the data are known
    active: Mask  # the cells that it changes
    bands: list[list[float]]  # of all stages
    released: list[list[str]]  # the parameters of each band
    optimiser: Optimiser
    weights: Weights
    regularisation: float
    logarithmic: tuple[str, ...]  # the optimiser changes their logarithms, and so are the spreads
    #: Of a Gaussian prior, in m. None if there is none.
    correlation_length: float | None
    #: The number of the first band of the monitor survey; that of all bands if there is none.
    monitor_band: int

    def rock_values(self, working: EarthModel) -> Real:
        """The rock's parameters for a model of the optimiser."""
        rock = self.start.rock
        if isinstance(rock, Han) and isinstance(working.rock, Elastic):
            return np.where(self.active, rock.inverse(*working.values), self.start.values)
        return working.values


def build_strategy(
    config: Config,
    section: InversionSection,
    start: EarthModel,
    prior: EarthModel | None,
    method: Method,
) -> Strategy:
    lapse, later, wanted = config.sections.time_lapse, [], config.sections.uncertainty
    if start.tops and wanted and wanted.correlation_length and not method.explicit:
        raise InputError(
            '[uncertainty] correlation_length needs a model on the grid, or method "reflectivity".'
        )
    with error_context("[inversion]"):
        if start.tops and section.regularisation:
            raise InputError("regularisation: layers and regions have no automatic penalty.")
        stages = _stages(section, start)
    if lapse:
        with error_context("[time_lapse]"):
            if section.route != "direct":
                raise InputError('needs [inversion] route = "direct".')
            bands = lapse.bands or section.bands or [stages[-1][0]]
            later = _stages(InversionSection(parameters=lapse.parameters, bands=bands), start)
            stages = stages if lapse.invert_baseline else []
    with error_context("[inversion]"):
        return _strategy(config, section, start, prior, method, stages + later, len(stages))


def _strategy(
    config: Config,
    section: InversionSection,
    start: EarthModel,
    prior: EarthModel | None,
    method: Method,
    stages: list[tuple[list[float], list[str]]],
    monitor_band: int,
) -> Strategy:
    working, prior = start, prior or start
    if section.route == "two_step":
        if not isinstance(start.rock, Han) or any(len(names) < 3 for _, names in stages):
            raise InputError('route = "two_step" needs rock = "han" and all three parameters.')
        working, prior = start.as_elastic(), prior.as_elastic()
        stages = [(band, list(working.rock.names)) for band, _ in stages]
    bands, released = [band for band, _ in stages], [names for _, names in stages]
    with error_context("frozen:"):
        active = ~(start.cells.water | _frozen(config, section.frozen, start))
        if method.sees_flow(start.rock):
            # A cell without pores has other unknowns, and cannot become one that has them.
            active &= start.values[0] > 0
        if config.sections.solver.reflections_only and section.frozen is None:
            active[0] = False
        if not active.any():
            raise InputError("no cell of rock is left to invert for.")
    bounds = _bounds(section.bounds, working, {n for names in released for n in names}, active)
    logarithmic = _logarithmic(section, working, bounds, active)
    covariance = _covariance(section, working.rock, logarithmic)
    length = section.correlation_length
    if length is None and (section.noise or method.explicit):
        length = float(np.median(np.diff(start.cells.z)))
    weights = Weights(section.tikhonov, section.prior_weight, section.total_variation)
    automatic = section.regularisation
    automatic = float(not weights and length is None) if automatic is None else automatic
    optimiser = _optimiser(section, method)
    return Strategy(
        section,
        start,
        working.fixing(~active),
        prior,
        bounds,
        covariance,
        active,
        bands,
        released,
        optimiser,
        weights,
        automatic,
        logarithmic,
        length,
        monitor_band,
    )


def _stages(section: InversionSection, start: EarthModel) -> list[tuple[list[float], list[str]]]:
    """Each band of each stage, with its parameters."""
    rock, found = start.rock, []
    stages = [(stage.parameters, stage.bands) for stage in section.stages or ()]
    for names, bands in stages or [(None, None)]:
        if not (bands := bands or section.bands):
            raise InputError("bands is missing.")
        for name in (names := names or section.parameters or list(rock.names)):
            if name not in rock.names:
                hint = suggest(name, rock.names)
                raise InputError(f"parameters: rock '{rock.name}' has no '{name}'. {hint}")
            if name not in (section.parameters or names):
                raise InputError(f"stages: '{name}' is not among the parameters.")
        found += [(band, [name for name in rock.names if name in names]) for band in bands]
    for number, (band, _) in enumerate(found, 1):
        if len(set(band)) < len(band):
            raise InputError(f"bands: band {number} names a frequency twice: {band}.")
    return found


def _optimiser(section: InversionSection, method: Method) -> Optimiser:
    inner = section.model_dump(include={"inner_iterations", "inner_solver"}, exclude_none=True)
    outer = section.model_dump(include={"iterations", "tolerance"}, exclude_none=True)
    if section.optimiser == "gauss_newton":
        outer = {"iterations": 20} | outer if method.explicit else outer
        return GaussNewton(**outer, **inner)
    if inner:
        raise InputError(f'{" and ".join(inner)}: optimiser = "lbfgs" has no inner loop.')
    return LBFGS(**outer)


def _logarithmic(
    section: InversionSection,
    start: EarthModel,
    bounds: dict[str, tuple[float, float]],
    active: Mask,
) -> tuple[str, ...]:
    if section.logarithmic is None:
        return tuple(n for n, (low, _) in bounds.items() if low > 0 and n.endswith(SPAN_DECADES))
    for name in section.logarithmic:
        if name not in bounds:
            raise InputError(f"logarithmic: '{name}' is not inverted for. {suggest(name, bounds)}")
        if start.values[start.rock.names.index(name)][active].min() <= 0:
            raise InputError(f"logarithmic: {name} must start above 0.")
        # A default bound of 0 is never reached.
        bounds[name] = max(bounds[name][0], 1e-12 * bounds[name][1]), bounds[name][1]
    return tuple(section.logarithmic)


def _covariance(section: InversionSection, rock: RockModel, logarithmic: tuple[str, ...]) -> Real:
    pairs = {f"{a}-{b}": (i, j) for (i, a), (j, b) in combinations(enumerate(rock.names), 2)}
    for key, valid in (("spreads", rock.names), ("correlations", pairs)):
        for name in getattr(section, key):
            if name not in valid:
                raise InputError(
                    f"{key}: '{name}' is not one of rock '{rock.name}'. {suggest(name, valid)}"
                )
    correlations = np.eye(len(rock.names))
    for name, value in section.correlations.items():
        correlations[pairs[name]] = correlations[pairs[name][::-1]] = value
    if np.linalg.eigvalsh(correlations)[0] < 1e-6:
        raise InputError("correlations must lie between -1 and 1, and not contradict each other.")
    usual = {name: 2.0 if name.endswith(SPAN_DECADES) else 0.2 for name in logarithmic}
    spreads = [(usual | section.spreads).get(p.name, p.spread) for p in rock.parameters]
    for name in (name for name in logarithmic if not 1e-4 < section.spreads.get(name, 1) < 20):
        raise InputError(f"spreads: {name} is logarithmic, so give that of its logarithm.")
    return np.outer(spreads, spreads) * correlations


def _frozen(config: Config, given: Any, model: EarthModel) -> Mask:
    grid, cells = model.grid, model.cells
    if given is None or isinstance(given, list):
        z, x = (
            ((e[1:] + e[:-1]) / 2 for e in (cells.z, cells.x)) if model.tops else (grid.z, grid.x)
        )
        frozen = np.zeros(cells.shape, bool)
        for number, entry in enumerate(given or (), 1):
            with error_context(f"entry {number}"):
                region = validate(Region, entry)
                inside = np.outer(_between(z, region.z), _between(x, region.x))
                if not inside.any():
                    raise InputError("holds no sample of the model.")
            frozen |= inside
        return frozen
    (mask,) = read_values(config, {"mask": given}, {"mask": "1"}, grid).values()
    if mask.shape != cells.shape or not np.isin(mask, [0, 1]).all():
        raise InputError(
            f"must list regions such as {{ z = [0, 100] }}, or be a mask of 0 and 1 with shape"
            f" {list(cells.shape)}."
        )
    return mask > 0


def _between(places: Real, ends: list[float] | None) -> Mask:
    low, high = ends or (-np.inf, np.inf)
    return (places >= low - 1e-6) & (places <= high + 1e-6)


def _bounds(
    given: dict[str, list[float]], start: EarthModel, names: set[str], active: Mask
) -> dict[str, tuple[float, float]]:
    for name in given:
        if name not in names:
            raise InputError(
                f"bounds: '{name}' is not inverted for. {suggest(name, sorted(names))}"
            )
    bounds = {}
    for parameter, values in zip(start.rock.parameters, start.values, strict=True):
        if (name := parameter.name) not in names:
            continue
        smallest, largest = float(values[active].min()), float(values[active].max())
        usual = min(parameter.bounds[0], smallest), max(parameter.bounds[1], largest)
        low, high = bounds[name] = (given[name][0], given[name][1]) if name in given else usual
        require_within_limits(parameter, low, high)
        slack = 1e-6 * (high - low)
        if smallest < low - slack or largest > high + slack:
            raise InputError(
                f"bounds: {name} starts between {smallest:g} and {largest:g},"
                f" outside {given[name]}."
            )
    return bounds
