"""The second step of the two-step route: from speeds and density to Han's rock, cell by cell."""

from itertools import combinations

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth import EarthModel
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock import velocities

_STEPS = 4


def rock_behind(
    found: EarthModel, start: EarthModel, active: Mask, errors: Tree
) -> tuple[EarthModel, dict[str, Real]]:
    """Return the likeliest rock, and the standard deviation of each of its parameters.

    The speeds and the density that were `found` have the `errors` of a result's group
    `uncertainty`. Han's relations would magnify them, so the rock is drawn towards its `start` by
    Bayes's rule, in a few Gauss-Newton steps.
    """
    rock, first = start.rock, start.rock_values()[:, active]
    prior, wanted = np.diag([p.spread**2 for p in rock.parameters]), found.rock_values()[:, active]
    noise = np.moveaxis(_covariances(errors, found.rock.names, active.shape)[..., active], 2, 0)
    low, high = np.transpose([p.bounds for p in rock.parameters])[..., None]

    def speeds(values: Real) -> Real:
        return np.array([*velocities(medium := rock.medium(values)), medium[2]])

    values = first
    for _ in range(_STEPS):
        # [cell, parameter, speed]
        moved = np.array([speeds(values + 1e-6 * step[:, None]) for step in np.eye(3)])
        slopes = np.moveaxis(moved - speeds(values), 2, 0) / 1e-6
        gains = prior @ slopes @ np.linalg.pinv(slopes.swapaxes(1, 2) @ prior @ slopes + noise)
        gaps = wanted - speeds(values) + np.einsum("cps,pc->sc", slopes, values - first)
        values = first + np.einsum("cps,sc->pc", gains, gaps)
        values = np.clip(values, np.minimum(low, first), np.maximum(high, first))
    every, deviations = start.values.copy(), np.zeros_like(start.values)
    every[:3, active] = values
    variances = np.einsum("cpp->pc", prior - gains @ slopes.swapaxes(1, 2) @ prior)
    deviations[:3, active] = np.sqrt(abs(variances))
    likeliest = start.with_values(every, checked=True)
    return likeliest, likeliest.by_name(deviations)


def _covariances(errors: Tree, names: tuple[str, ...], shape: tuple[int, ...]) -> Real:
    """Return those of the parameters in each cell, (n, n, nz, nx); 0 if there are no errors."""
    if not errors:
        return np.zeros((len(names), len(names), *shape))
    sizes = np.reshape([errors["deviation"][name] for name in names], (-1, *shape))
    covariances = sizes * sizes[:, None]
    for (i, one), (j, other) in combinations(enumerate(names), 2):
        covariances[[i, j], [j, i]] *= np.reshape(errors["correlation"][f"{one}-{other}"], shape)
    return covariances
