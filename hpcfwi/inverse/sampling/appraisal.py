"""Sambridge's (1999b) appraisal: samples of a posterior that is constant in each Voronoi cell."""

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.compiled import compiled


def resample(models: Real, log_posterior: Real, starts: Real, draws: Real) -> Real:
    """Gibbs walks through the cells of `models`, [model, axis], in the unit cube.

    `starts` is [walker, axis]. The uniform `draws` and the result are [walker, sample, axis].
    """
    orders = np.ascontiguousarray(np.argsort(models, axis=0).T)
    return _walk(np.ascontiguousarray(models.T), orders, log_posterior, starts, draws.copy())


def scale_reduction(samples: Real) -> Real:
    """Gelman & Rubin's measure for each axis of [..., walker, sample, axis]. Below 1.2 is good."""
    count = samples.shape[-2]
    within = samples.var(axis=-2, ddof=1).mean(axis=-2)
    between = samples.mean(axis=-2).var(axis=-2, ddof=1)
    return np.sqrt((count - 1) / count + between / np.maximum(within, 1e-30))


@compiled
def _walk(models: Real, orders: Index, log_posterior: Real, starts: Real, draws: Real) -> Real:
    axes, count = models.shape
    cells, edges, off = np.empty(count, np.int64), np.empty(count + 1), np.empty(count)
    for walker in range(len(starts)):
        point = starts[walker].copy()
        for sample in draws[walker]:
            for axis in range(axes):
                off[:] = 0
                for other in range(axes):
                    if other != axis:
                        for model in range(count):
                            off[model] += (models[other, model] - point[other]) ** 2
                crossed = _cross(models[axis], off, orders[axis], cells, edges)
                heights = log_posterior[cells[:crossed]]
                if np.isfinite(heights.max()):
                    weights = np.exp(heights - heights.max())
                    masses = np.cumsum(weights * (edges[1 : crossed + 1] - edges[:crossed]))
                    mass = sample[axis] * masses[-1]
                    k = np.searchsorted(masses, mass, side="right")
                    point[axis] = edges[k + 1] - (masses[k] - mass) / weights[k]
                sample[axis] = point[axis]
    return draws


@compiled
def _cross(places: Real, off: Real, order: Index, cells: Index, edges: Real) -> int:
    """Fill in the cells that a line crosses and their edges, and return their number.

    The squared distances along the line are parabolas, and the cells their lower envelope. In the
    order of their vertices, one pass finds it (Felzenszwalb & Huttenlocher 2012).
    """
    count = 0
    for model in order:
        place, edge = places[model], 0.0
        while count:
            last = cells[count - 1]
            rise = off[model] - off[last] + (place - places[last]) * (place + places[last])
            run = 2 * (place - places[last])
            if rise >= run:  # it is nearer only beyond the cube
                edge = 1.0
                break
            if rise > run * edges[count - 1]:
                edge = rise / run
                break
            count -= 1
        if edge < 1:
            cells[count], edges[count] = model, edge
            count += 1
    edges[count] = 1.0
    return count
