"""What an inversion may change: which cells and parameters, within which bounds, and how far."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, require_number, suggest
from hpcfwi.rock import RockModel
from hpcfwi.rock.biot import SPAN_DECADES
from hpcfwi.waves.method import WaveMethod

Bounds = dict[str, tuple[float, float]]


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

    @staticmethod
    def of(
        start: EarthModel,
        names: Collection[str],
        method: WaveMethod,
        *,
        frozen: ArrayLike | None,
        bounds: Mapping[str, Sequence[float]] | None,
        logarithmic: Sequence[str] | None,
        spreads: Mapping[str, float] | None,
        correlations: Mapping[str, float] | None,
    ) -> "Unknowns":
        """Check the user's choices, which `InverseProblem` describes, and fill in the defaults."""
        with error_context("frozen:"):
            active = _active(start, method, frozen)
        tables = {"bounds": bounds, "spreads": spreads, "correlations": correlations}
        for key, table in tables.items():
            if not isinstance(table, Mapping | None):
                raise InputError(f"{key} must be a dictionary by name, not {table!r:.60}.")
        if beyond := beyond_limits(start, active):
            raise InputError(f"in the starting model {beyond}.")
        limits = _bounds(bounds or {}, start, names, active)
        logs = _logarithmic(logarithmic, start, limits, active)
        for name in logs:
            # A default bound of 0 is never reached.
            limits[name] = max(limits[name][0], 1e-12 * limits[name][1]), limits[name][1]
        return Unknowns(
            active, limits, logs, _covariance(start.rock, logs, spreads or {}, correlations or {})
        )


def beyond_limits(model: EarthModel, active: Mask) -> str:
    """Describe the first parameter that leaves its rock model's limits, or return no text."""
    for parameter, values in zip(model.rock.parameters, model.values[:, active], strict=True):
        if parameter.is_beyond_limits(values).any():
            low, high = parameter.limits
            return (
                f"{parameter.name} lies between {values.min():g} and {values.max():g}, beyond its"
                f" limits of {low:g} and {high:g}"
            )
    return ""


def _active(start: EarthModel, method: WaveMethod, frozen: ArrayLike | None) -> Mask:
    active = ~start.cells.water
    if frozen is not None:
        mask, shapes = np.asarray(frozen), (active.shape, start[start.rock.names[0]].shape)
        if mask.shape not in shapes or not np.isin(mask, [0, 1]).all():
            raise InputError(f"must be a mask of 0 and 1 with shape {list(shapes[1])}.")
        active &= mask.reshape(active.shape) == 0
    elif getattr(method, "reflections_only", False):
        active[0] = False
    if method.sees_flow(start.rock):
        # A cell without pores has other unknowns, and cannot become one that has them.
        active &= start.values[0] > 0
    if not active.any():
        raise InputError("no cell of rock is left to invert for.")
    return active


def _bounds(
    given: Mapping[str, Sequence[float]], start: EarthModel, names: Collection[str], active: Mask
) -> Bounds:
    for name, pair in given.items():
        if name not in names:
            raise InputError(
                f"bounds: '{name}' is not inverted for. {suggest(name, sorted(names))}"
            )
        if np.shape(pair) != (2,) or np.asarray(pair).dtype.kind not in "fiu":
            raise InputError(f"bounds: {name} must be [low, high], not {pair!r:.60}.")
    bounds = {}
    for parameter, values in zip(start.rock.parameters, start.values, strict=True):
        if (name := parameter.name) not in names:
            continue
        smallest, largest = float(values[active].min()), float(values[active].max())
        usual = min(parameter.bounds[0], smallest), max(parameter.bounds[1], largest)
        low, high = bounds[name] = (given[name][0], given[name][1]) if name in given else usual
        parameter.require_within_limits(low, high)
        slack = 1e-6 * (high - low)
        if smallest < low - slack or largest > high + slack:
            raise InputError(
                f"bounds: {name} starts between {smallest:g} and {largest:g}, outside"
                f" {[low, high]}."
            )
    return bounds


def _logarithmic(
    given: Sequence[str] | None, start: EarthModel, bounds: Bounds, active: Mask
) -> tuple[str, ...]:
    if given is None:
        return tuple(n for n, (low, _) in bounds.items() if low > 0 and n.endswith(SPAN_DECADES))
    for name in (names := (given,) if isinstance(given, str) else tuple(given)):
        if name not in bounds:
            raise InputError(f"logarithmic: '{name}' is not inverted for. {suggest(name, bounds)}")
        if start.values[start.rock.names.index(name)][active].min() <= 0:
            raise InputError(f"logarithmic: {name} must start above 0.")
    return names


def _covariance(
    rock: RockModel,
    logarithmic: tuple[str, ...],
    spreads: Mapping[str, float],
    correlations: Mapping[str, float],
) -> Real:
    pairs = {f"{a}-{b}": (i, j) for (i, a), (j, b) in combinations(enumerate(rock.names), 2)}
    for key, given, valid in (
        ("spreads", spreads, rock.names),
        ("correlations", correlations, pairs),
    ):
        for name, value in given.items():
            if name not in valid:
                hint = suggest(str(name), valid)
                raise InputError(f"{key}: '{name}' is not one of rock '{rock.name}'. {hint}")
            require_number(f"{key}: {name}", value, above=0 if key == "spreads" else -np.inf)
    matrix = np.eye(len(rock.names))
    for name, value in correlations.items():
        matrix[pairs[name]] = matrix[pairs[name][::-1]] = value
    if np.linalg.eigvalsh(matrix)[0] < 1e-6:
        raise InputError("correlations must lie between -1 and 1, and not contradict each other.")
    for name in (name for name in logarithmic if not 1e-4 < spreads.get(name, 1) < 20):
        raise InputError(f"spreads: {name} is logarithmic, so give that of its logarithm.")
    of_logarithms = {name: 2.0 if name.endswith(SPAN_DECADES) else 0.2 for name in logarithmic}
    deviations = [{**of_logarithms, **spreads}.get(p.name, p.spread) for p in rock.parameters]
    return np.outer(deviations, deviations) * matrix
