"""Pools of gas: each has one saturation, and fills its trap down to a flat contact."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from hpcfwi import defaults
from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.wells.samples import SATURATIONS

#: The range of saturations that each of the `SATURATIONS` stands for.
RANGE = float(np.diff(SATURATIONS)[0])
_TOUCHING = np.ones((3, 3))


def beside(gas: Real) -> Real:
    """Return the chance of gas in the neighbouring columns, (nz, nx)."""
    steps = np.arange(-3 * round(defaults.BED_CELLS), 3 * round(defaults.BED_CELLS) + 1)
    kernel = np.exp(-abs(steps) / defaults.BED_CELLS)
    return ndimage.convolve1d(gas, kernel / kernel.sum(), axis=1, mode="nearest")


def pool_saturations(levels: Real, logs: Mapping[int, Real]) -> Real:
    """Return the chance of each of the `SATURATIONS` in the nearest pool, (nz, nx, 5).

    `levels` has the same shape, and is the chance of gas at each in a cell. A pool's cells share
    their errors, so that together they count as one. A well that has found gas in it has measured
    its saturation; `logs` has those by their columns.
    """
    count, gas = len(SATURATIONS), levels.sum(axis=-1)
    labels, n_pools = _pools(gas)
    if not n_pools:
        return np.full(levels.shape, 1 / count)
    chances = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        inside = labels[box] == number
        logarithms = np.log(levels[box][inside] / gas[box][inside, None] + 1e-4)
        evidence = logarithms.mean(axis=0)
        for place, log in logs.items():
            pay = log[labels[:, place] == number]
            if (pay := pay[pay < defaults.SOME_GAS]).size:
                # The cells at a pool's top and base are partly wet.
                evidence -= ((SATURATIONS - np.quantile(pay, 0.25)) / (RANGE / 2)) ** 2 / 2
        chances.append(softmax(evidence))
    distances, nearest = ndimage.distance_transform_edt(labels == 0, (4, 1), return_indices=True)
    near = np.exp(-((distances / 20) ** 2))[..., None]
    return near * np.array(chances)[labels[*nearest] - 1] + (1 - near) / count


def filled_to_contacts(filling: Real, sand: Real) -> Real:
    """Return the chances that none, half and all of a cell lie in a pool, (nz, nx, 3).

    `filling` has those that the waves give, and `sand` is the share of each cell that could hold
    gas. Gas rises, so it fills all the sand that it can reach above its contact. The waves miss the
    thin rims of a pool, but show the sand. If that sand runs out of the model, or the pool is only
    a small part of it, the gas is held by something that they do not show, and stays as it is.
    """
    steps = np.linspace(0, 1, filling.shape[-1])
    seen, depths = filling @ steps, np.arange(len(sand))[:, None]
    labels, n_pools = _pools(1 - filling[..., 0])
    shares, judged = np.zeros(sand.shape), np.zeros(sand.shape, bool)
    for number in range(1, n_pools + 1):
        pool = labels == number
        above = _above(_contact(pool, seen, sand), depths)
        bodies = ndimage.label((sand > 0.5) & (above > 0))[0]
        trap = ndimage.binary_dilation(np.isin(bodies, bodies[pool & (bodies > 0)]), _TOUCHING)
        full = trap * sand * above
        is_closed = not trap[:, [0, -1]].any()
        if is_closed and np.minimum(full, seen).sum() > defaults.LEAST_OF_TRAP * full.sum():
            shares = np.maximum(shares, full)
            judged |= trap | ndimage.binary_dilation(pool, _TOUCHING)
    by_traps = np.maximum(1 - abs(shares[..., None] - steps) / steps[1], 0)
    return filling + defaults.TRAP_TRUST * judged[..., None] * (by_traps - filling)


def _pools(gas: Real) -> tuple[Index, int]:
    return ndimage.label(gas > 0.5, _TOUCHING)


def _above(contact: Real | float, depths: Index) -> Real:
    """Return the share of the cells at these depths that lies above a contact. All are in cells."""
    return np.clip(contact - depths + 0.5, 0, 1)


def _contact(pool: Mask, seen: Real, sand: Real) -> float:
    """Return the depth in cells that best explains the gas that is `seen` in a pool's columns."""
    around = ndimage.binary_dilation(pool, np.ones((3, 1)))
    depths = np.nonzero(around)[0]
    tried = np.linspace(depths.min(), depths.max(), 8 * np.ptp(depths) + 1)
    misfits = [np.sum((sand[around] * _above(at, depths) - seen[around]) ** 2) for at in tried]
    return float(tried[np.argmin(misfits)])
