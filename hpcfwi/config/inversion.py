"""[inversion], checked against the model and the data."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.schema import InversionSection
from hpcfwi.errors import InputError, suggest
from hpcfwi.inverse.gauss_newton import GaussNewton
from hpcfwi.rock import Elastic, Han, speeds
from hpcfwi.survey import Model


@dataclass(frozen=True)
class Strategy:
    """What is inverted for, and how."""

    start: Model  # in the rock's parameters
    working_start: Model  # in those that the optimiser changes
    bounds: dict[str, tuple[float, float]]  # of the parameters that it changes
    bands: list[list[float]]
    optimiser: GaussNewton
    regularisation: float
    min_offset: float
    estimate_source: bool

    def rock_values(self, working: Model) -> Real:
        """The rock's parameters for a model of the optimiser."""
        rock = self.start.rock
        if isinstance(rock, Han) and isinstance(working.rock, Elastic):
            return rock.inverse(*working.values)
        return working.values


def build_strategy(section: InversionSection, start: Model) -> Strategy:
    working, names = start, section.parameters or list(start.rock.names)
    for name in names:
        if name not in start.rock.names:
            raise InputError(
                f"parameters: rock '{start.rock.name}' has no '{name}'."
                f" {suggest(name, start.rock.names)}"
            )
    if section.route == "two-step":
        if not isinstance(start.rock, Han) or set(names) != set(start.rock.names):
            raise InputError('route = "two-step" needs rock = "han" and all three parameters.')
        medium = start.medium()
        working = start.with_values(np.stack([*speeds(medium), medium[2]]), Elastic())
        names = list(working.rock.names)
    for number, band in enumerate(section.bands, 1):
        if len(set(band)) < len(band):
            raise InputError(f"bands: band {number} names a frequency twice: {band}.")
    optimiser = GaussNewton(
        section.iterations, section.inner_iterations, section.inner_solver, section.tolerance
    )
    bounds = _bounds(section.bounds, working, names)
    return Strategy(
        start,
        working,
        bounds,
        section.bands,
        optimiser,
        section.regularisation,
        section.min_offset,
        section.estimate_source,
    )


def _bounds(
    given: dict[str, list[float]], start: Model, names: list[str]
) -> dict[str, tuple[float, float]]:
    for name in given:
        if name not in names:
            raise InputError(f"bounds: '{name}' is not inverted for. {suggest(name, names)}")
    bounds = {}
    for parameter in (p for p in start.rock.parameters if p.name in names):
        name, (least, most) = parameter.name, parameter.limits
        smallest, largest = float(start[name].min()), float(start[name].max())
        usual = min(parameter.bounds[0], smallest), max(parameter.bounds[1], largest)
        low, high = bounds[name] = (given[name][0], given[name][1]) if name in given else usual
        if not least <= low < high <= most:
            raise InputError(
                f"bounds: {name} must be [low, high] within {least:g} to {most:g},"
                f" not {given[name]}."
            )
        slack = 1e-6 * (high - low)
        if smallest < low - slack or largest > high + slack:
            raise InputError(
                f"bounds: {name} starts between {smallest:g} and {largest:g},"
                f" outside {given[name]}."
            )
    return bounds
