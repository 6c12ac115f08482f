"""The neighbourhood search of Sambridge (1999a), in the unit cube.

Many searches advance together, so that one call of the objective serves them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.compiled import compiled

# Consecutive models share a bounding box. As a search closes in, few boxes can touch its cells.
_GROUP = 64


@dataclass(frozen=True)
class Search:
    models: int  # in all
    initial_models: int  # drawn uniformly
    new_models: int  # in each iteration: Sambridge's ns
    best_cells: int  # the best cells, which share them: his nr

    def run(
        self, objective: Callable[[Real], Real], streams: Sequence[np.random.Generator], axes: int
    ) -> tuple[Real, Real]:
        """One search for each stream: the models, [search, model, axis], and their misfits.

        `objective` maps models of that shape to misfits. Only their ranking matters.
        """
        # Each model starts as the random numbers from which it is later made.
        models = np.stack([stream.random((self.models, axes)) for stream in streams])
        misfits = np.empty(models.shape[:2])
        best = np.empty((len(streams), self.best_cells), np.int64)
        # A model that is not yet known lies far away.
        groups = np.full((len(streams), self.models // _GROUP + 1, axes, _GROUP), 1e3)
        boxes = np.tile([1.0, 0.0], (*groups.shape[:3], 1))
        start, stop = 0, self.initial_models
        while start < self.models:
            misfits[:, start:stop] = objective(models[:, start:stop])
            end = min(stop + self.new_models, self.models)
            _admit(models, misfits, best, groups, boxes, start, stop)
            _draw(models, best, groups, boxes, stop, end)
            start, stop = stop, end
        return models, misfits


@compiled
def _admit(
    models: Real, misfits: Real, best: Index, groups: Real, boxes: Real, start: int, stop: int
) -> None:
    for search in range(len(models)):
        for model in range(start, stop):
            _rank(model, misfits[search], best[search])
            for axis, place in enumerate(models[search, model]):
                groups[search, model // _GROUP, axis, model % _GROUP] = place
                box = boxes[search, model // _GROUP, axis]
                box[0], box[1] = min(box[0], place), max(box[1], place)


@compiled
def _draw(models: Real, best: Index, groups: Real, boxes: Real, start: int, stop: int) -> None:
    """By uniform walks in the best cells. Any remainder goes to the very best."""
    point, off, cells = np.empty(models.shape[2]), np.empty(_GROUP), best.shape[1]
    for search in range(len(models)):
        ensemble, new = models[search], start
        known, box = groups[search, : (start - 1) // _GROUP + 1], boxes[search]
        for rank in range(cells):
            parent = ensemble[best[search, rank]]
            point[:] = parent
            for _ in range((stop - start) // cells + (rank < (stop - start) % cells)):
                for axis in range(len(point)):
                    low, high = _chord(known, box, parent, point, axis, off)
                    point[axis] = ensemble[new, axis] = low + ensemble[new, axis] * (high - low)
                new += 1


@compiled
def _rank(model: int, misfits: Real, leaders: Index) -> None:
    if np.isnan(misfits[model]):
        misfits[model] = np.inf
    place = min(model, len(leaders))
    while place and misfits[model] < misfits[leaders[place - 1]]:
        if place < len(leaders):
            leaders[place] = leaders[place - 1]
        place -= 1
    if place < len(leaders):
        leaders[place] = model


@compiled
def _chord(
    groups: Real, boxes: Real, parent: Real, point: Real, axis: int, off: Real
) -> tuple[float, float]:
    """Where the line through `point` along `axis` enters and leaves the parent's Voronoi cell.

    A model shortens the chord only if it is nearer than the parent to one of its ends. `off` is
    room for a group's squared distances from the line.
    """
    centre, here, aside = parent[axis], point[axis], 0.0
    for other in range(len(point)):
        aside += (parent[other] - point[other]) ** 2 * (other != axis)
    low, high = 0.0, 1.0
    for group in range(len(groups) - 1, -1, -1):
        below, above, gap = aside + (centre - low) ** 2, aside + (centre - high) ** 2, 0.0
        for other in range(len(point)):
            beyond = max(
                boxes[group, other, 0] - point[other], point[other] - boxes[group, other, 1]
            )
            gap += max(beyond, 0.0) ** 2 * (other != axis)
        least, most = boxes[group, axis, 0], boxes[group, axis, 1]
        if (
            gap + max(least - low, low - most, 0.0) ** 2 >= below
            and gap + max(least - high, high - most, 0.0) ** 2 >= above
        ):
            continue
        # These loops have no branches, so that they compile to vector instructions.
        for k in range(_GROUP):
            off[k] = 0.0
        for other in range(len(point)):
            if other != axis:
                at = point[other]
                for k in range(_GROUP):
                    off[k] += (groups[group, other, k] - at) ** 2
        nearer = 0
        for k in range(_GROUP):
            place = groups[group, axis, k]
            nearer += (off[k] + (place - low) ** 2 < below) | (off[k] + (place - high) ** 2 < above)
        if nearer:
            for k in range(_GROUP):
                place = groups[group, axis, k]
                face = (centre + place + (aside - off[k]) / (centre - place)) / 2
                low = max(low, face if place < centre else 0.0)
                high = min(high, face if place > centre else 1.0)
            # A cell may be as small as the rounding, and the point must stay on the chord.
            low, high = min(low, here), max(high, here)
    return low, high
