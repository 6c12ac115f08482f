"""The neighbourhood search of Sambridge (1999a), in the unit cube.

Many searches advance together, so that one call of the objective serves them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.inverse.compiled import compiled

# Consecutive models share a bounding box. As a search closes in, few boxes can touch its cells.
_GROUP = 32


@dataclass(frozen=True)
class Search:
    models: int  # in all
    initial_models: int  # drawn uniformly
    new_models: int  # in each iteration: Sambridge's ns
    resampled: int  # the best cells, which share them: his nr

    def run(
        self, objective: Callable[[Real], Real], streams: Sequence[np.random.Generator], axes: int
    ) -> tuple[Real, Real]:
        """One search for each stream: the models, [search, model, axis], and their misfits.

        `objective` maps models of that shape to misfits. Only their ranking matters.
        """
        # Each model starts as the random numbers from which it is later made.
        models = np.stack([stream.random((self.models, axes)) for stream in streams])
        misfits = np.empty(models.shape[:2])
        best = np.empty((len(streams), self.resampled), np.int64)
        boxes = np.empty((len(streams), self.models // _GROUP + 1, 2, axes))
        boxes[:, :, 0], boxes[:, :, 1] = 1, 0
        start, stop = 0, self.initial_models
        while start < self.models:
            misfits[:, start:stop] = objective(models[:, start:stop])
            end = min(stop + self.new_models, self.models)
            _iterate(models, misfits, best, boxes, start, stop, end)
            start, stop = stop, end
        return models, misfits


@compiled
def _iterate(
    models: Real, misfits: Real, best: Index, boxes: Real, start: int, stop: int, end: int
) -> None:
    """Take in the models from `start` to `stop`, and draw those from there to `end`."""
    for search in range(len(models)):
        own, leaders, cells = models[search], best[search], best.shape[1]
        for model in range(start, stop):
            _rank(model, misfits[search], leaders)
            box = boxes[search, model // _GROUP]
            for axis, place in enumerate(own[model]):
                box[0, axis], box[1, axis] = min(box[0, axis], place), max(box[1, axis], place)
        new, point = stop, np.empty(own.shape[1])
        for rank, parent in enumerate(leaders):
            point[:] = own[parent]
            for _ in range((end - stop) // cells + (rank < (end - stop) % cells)):
                for axis in range(len(point)):
                    low, high = _chord(own[:stop], boxes[search], parent, point, axis)
                    point[axis] = low + own[new, axis] * (high - low)
                own[new], new = point, new + 1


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
def _chord(models: Real, boxes: Real, parent: int, point: Real, axis: int) -> tuple[float, float]:
    """Where the line through `point` along `axis` enters and leaves the parent's Voronoi cell.

    A model shortens the chord only if it is nearer than the parent to one of its ends.
    """
    centre, aside = models[parent, axis], 0.0
    for other in range(len(point)):
        aside += (models[parent, other] - point[other]) ** 2 * (other != axis)
    low, high = 0.0, 1.0
    below, above = aside + centre**2, aside + (1 - centre) ** 2
    for group in range((len(models) - 1) // _GROUP, -1, -1):
        gap = 0.0
        for other in range(len(point)):
            beyond = max(
                boxes[group, 0, other] - point[other], point[other] - boxes[group, 1, other]
            )
            gap += max(beyond, 0.0) ** 2 * (other != axis)
        least, most = boxes[group, 0, axis], boxes[group, 1, axis]
        if (
            gap + max(least - low, low - most, 0.0) ** 2 >= below
            and gap + max(least - high, high - most, 0.0) ** 2 >= above
        ):
            continue
        for model in range(group * _GROUP, min((group + 1) * _GROUP, len(models))):
            place, off = models[model, axis], 0.0
            for other in range(len(point)):
                off += (models[model, other] - point[other]) ** 2 * (other != axis)
            if off + (place - low) ** 2 < below or off + (place - high) ** 2 < above:
                face = (centre + place + (aside - off) / (centre - place)) / 2
                # A cell may be as small as the rounding, so the point must be kept on the chord.
                if place < centre:
                    low = min(max(low, face), point[axis])
                elif place > centre:
                    high = max(min(high, face), point[axis])
                below, above = aside + (centre - low) ** 2, aside + (centre - high) ** 2
    return low, high
