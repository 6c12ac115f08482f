"""What an inversion may change: which cells and parameters, within which bounds, and how far."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import EarthModel
from hpcfwi.earth.attenuation import RECIPROCAL
from hpcfwi.errors import InputError, require_number, suggest
from hpcfwi.fwi.expectations import Expectations
from hpcfwi.rock import velocities
from hpcfwi.rock.biot import SPAN_DECADES
from hpcfwi.rock.departures import Departing
from hpcfwi.rock.granular import Granular
from hpcfwi.waves.method import WaveMethod

Bounds = dict[str, tuple[float, float]]
SPEED_RATIO = "vp/vs"
_SOFTER = 3  # by default, a speed may fall to the start's least over this


@dataclass(frozen=True, eq=False)
class Unknowns:
    #: The cells that are inverted for, (nz, nx).
    active: Mask
    #: Of each parameter that any band inverts for, in SI units.
    bounds: Bounds
    #: The parameters whose logarithms the optimiser changes.
    logarithmic: tuple[str, ...]
    #: Of the changes of all the rock's parameters in a cell, or of those logarithms.
    covariance: Real
    #: The least and the most vp/vs.
    speed_ratio: tuple[float, float] | None
    #: What the user and the wells have set of all that.
    expected: Expectations

    @staticmethod
    def of(
        start: EarthModel,
        names: Collection[str],
        active: Mask,
        expected: Expectations,
    ) -> "Unknowns":
        """Check what is `expected`, and fill in the rock's defaults."""
        bounds, logarithmic = (
            _reservoir_bounds(start, names) | dict(expected.bounds),
            expected.logarithmic,
        )
        speed_ratio = _speed_ratio(bounds.pop(SPEED_RATIO, None), start, active)
        if beyond := beyond_limits(start, active):
            raise InputError(f"in the starting model {beyond}.")
        limits = _bounds(bounds, start, names, active)
        logs = _logarithmic(logarithmic, start, limits, active)
        for name in logs:
            # A default bound of 0 is never reached.
            limits[name] = max(limits[name][0], 1e-12 * limits[name][1]), limits[name][1]
        covariance = _covariance(start, logs, expected.spreads, expected.correlations)
        return Unknowns(active, limits, logs, covariance, speed_ratio, expected)

    def freeing(self, start: EarthModel, names: Collection[str]) -> "Unknowns":
        """Return them with those of Q and the anisotropy that are named, and that `start` frees."""
        pairs = defaults.CORRELATIONS_OF_EXTRAS
        added = {pair: value for pair, value in pairs.items() if {*pair.split("-")} <= {*names}}
        expected = replace(self.expected, correlations={**self.expected.correlations, **added})
        return Unknowns.of(start, [*self.bounds, *names], self.active, expected)


def beyond_limits(model: EarthModel, active: Mask) -> str:
    """Describe the first parameter that leaves its rock model's limits, or return no text."""
    for parameter, values in zip(model.parameters, model.values[:, active], strict=True):
        if parameter.is_beyond_limits(values).any():
            low, high = parameter.limits
            return (
                f"{parameter.name} lies between {values.min():g} and {values.max():g}, beyond its"
                f" limits of {low:g} and {high:g}"
            )
    return ""


def active_cells(start: EarthModel, method: WaveMethod, frozen: ArrayLike | None) -> Mask:
    """Return the cells that are inverted for."""
    active = start.cells.rock
    if frozen is not None:
        mask, shapes = np.asarray(frozen), (active.shape, start[start.rock.names[0]].shape)
        if mask.shape not in shapes or not np.isin(mask, [0, 1]).all():
            raise InputError(f"must be a mask of 0 and 1 with shape {list(shapes[1])}.")
        active &= mask.reshape(active.shape) == 0
    elif method.subtracts_direct_waves:
        active[0] = False
    if method.sees_flow(start.rock):
        # A cell without pores has other unknowns, and cannot become one that has them.
        active &= start.values[0] > 0
    if not active.any():
        raise InputError("no cell of rock is left to invert for.")
    return active


def _reservoir_bounds(model: EarthModel, names: Collection[str]) -> dict[str, Sequence[float]]:
    """Below the first node of a fluid law, waves can hardly tell one saturation from another."""
    rock = model.rock.base if isinstance(model.rock, Departing) else None
    if "saturation" not in names or not (isinstance(rock, Granular) and rock.fluid_law):
        return {}
    return {"saturation": (min(rock.fluid_law.saturation[0], model["saturation"].min()), 1.0)}


def _bounds(
    given: Mapping[str, Sequence[float]],
    start: EarthModel,
    names: Collection[str],
    active: Mask,
) -> Bounds:
    for name, pair in given.items():
        if name not in names:
            raise InputError(
                f"bounds: '{name}' is not inverted for. {suggest(name, sorted(names))}"
            )
        _require_pair(name, pair)
    bounds = {}
    for parameter, values in zip(start.parameters, start.values, strict=True):
        if (name := parameter.name) not in names:
            continue
        smallest, largest = float(values[active].min()), float(values[active].max())
        usual = min(parameter.bounds[0], smallest), max(parameter.bounds[1], largest)
        if name in ("vp", "vs"):
            usual = min(usual[0], max(smallest / _SOFTER, parameter.limits[0])), usual[1]
        low, high = bounds[name] = (given[name][0], given[name][1]) if name in given else usual
        parameter.require_within_limits(low, high)
        slack = 1e-6 * (high - low)
        if smallest < low - slack or largest > high + slack:
            raise InputError(
                f"bounds: {name} starts between {smallest:g} and {largest:g}, outside"
                f" {[low, high]}."
            )
    return bounds


def _require_pair(name: str, pair: Sequence[float]) -> None:
    if np.shape(pair) != (2,) or np.asarray(pair).dtype.kind not in "fiu":
        raise InputError(f"bounds: {name} must be [low, high], not {pair!r:.60}.")


def _speed_ratio(
    given: Sequence[float] | None, start: EarthModel, active: Mask
) -> tuple[float, float] | None:
    if given is None:
        return None
    _require_pair(SPEED_RATIO, given)
    if start.cells.acoustic:
        raise InputError(f"bounds: rock '{start.rock.name}' has no {SPEED_RATIO}.")
    (low, high), ratios = given, np.divide(*velocities(start.medium()[:, active]))
    if not (low < high and low * (1 - 1e-6) <= ratios.min() and ratios.max() <= high * (1 + 1e-6)):
        raise InputError(
            f"bounds: {SPEED_RATIO} starts between {ratios.min():.4g} and {ratios.max():.4g},"
            f" outside {[low, high]}."
        )
    return low, high


def _logarithmic(
    given: Sequence[str] | None, start: EarthModel, bounds: Bounds, active: Mask
) -> tuple[str, ...]:
    if given is None:
        return tuple(n for n, (low, _) in bounds.items() if low > 0 and n.endswith(SPAN_DECADES))
    for name in (names := tuple(given)):
        if name not in bounds:
            raise InputError(f"logarithmic: '{name}' is not inverted for. {suggest(name, bounds)}")
        if start.values[start.names.index(name)][active].min() <= 0:
            raise InputError(f"logarithmic: {name} must start above 0.")
    return names


def _covariance(
    model: EarthModel,
    logarithmic: tuple[str, ...],
    spreads: Mapping[str, float],
    correlations: Mapping[str, float],
) -> Real:
    pairs = {f"{a}-{b}": (i, j) for (i, a), (j, b) in combinations(enumerate(model.names), 2)}
    for key, given, valid in (
        ("spreads", spreads, model.names),
        ("correlations", correlations, pairs),
    ):
        for name, value in given.items():
            if name not in valid:
                hint = suggest(str(name), valid)
                raise InputError(f"{key}: '{name}' is not one of rock '{model.rock.name}'. {hint}")
            require_number(f"{key}: {name}", value, above=0 if key == "spreads" else -np.inf)
    matrix = np.eye(len(model.names))
    for name, value in correlations.items():
        matrix[pairs[name]] = matrix[pairs[name][::-1]] = value
    if np.linalg.eigvalsh(matrix)[0] < 1e-6:
        raise InputError("correlations must lie between -1 and 1, and not contradict each other.")
    for name in {*RECIPROCAL} & {*model.cells.freed} - {*logarithmic}:
        if spreads.get(name, 0) >= 1:
            raise InputError(
                f"spreads: 1/Q is inverted for, so give that of 1/{name}, such as 0.02."
            )
    for name in (name for name in logarithmic if not 1e-4 < spreads.get(name, 1) < 20):
        raise InputError(f"spreads: {name} is logarithmic, so give that of its logarithm.")
    of_logarithms = {name: 2.0 if name.endswith(SPAN_DECADES) else 0.2 for name in logarithmic}
    deviations = [{**of_logarithms, **spreads}.get(p.name, p.spread) for p in model.parameters]
    return np.outer(deviations, deviations) * matrix
