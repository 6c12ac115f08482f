"""From the positions of single traces to a survey along a line."""

from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Index, Real


class MapLine(NamedTuple):
    """On the map: where x is 0, and the unit vector along which it grows."""

    origin: Real
    direction: Real

    @staticmethod
    def through(start: Real, stop: Real) -> "MapLine":
        return MapLine(start, (stop - start) / np.linalg.norm(stop - start))

    @staticmethod
    def fit(points: Real) -> "MapLine":
        """If all points have one y, x stays as it is. Else it runs eastwards from the first."""
        points = np.unique(points, axis=0)
        if np.ptp(points[:, 1]) == 0:
            return MapLine(np.array([0, points[0, 1]]), np.array([1.0, 0]))
        centre = points.mean(axis=0)
        direction = np.linalg.eigh(np.cov(points.T))[1][:, -1]
        direction *= np.sign(direction[int(abs(direction[0]) < 1e-9)])
        return MapLine(centre + np.min((points - centre) @ direction) * direction, direction)

    def project(self, points: Real) -> tuple[Real, Real]:
        """Each point's x, and its distance from the line."""
        east, north = self.direction
        along, aside = np.array([[east, north], [-north, east]]) @ (points - self.origin).T
        return along, abs(aside)


def distinct(rows: Real) -> tuple[Index, Index]:
    """Where each distinct row first stands, in that order, and the number of every row."""
    _, first, numbers = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[numbers.ravel()]


def shots(positions: Real, records: Index, components: Index) -> tuple[Real, Index]:
    """The shots' positions, and the shot of each trace.

    A shot that is repeated in another record is another shot. The components' records need not
    have the same numbers: at each position they are paired in their order.
    """
    places = distinct(positions)[1]
    first, gathers = distinct(np.column_stack([places, components, records]))
    repeats, seen = [], dict[tuple[int, int], int]()
    for key in zip(places[first].tolist(), components[first].tolist(), strict=True):
        seen[key] = seen.get(key, 0) + 1
        repeats.append(seen[key])
    first, numbers = distinct(np.column_stack([places, np.array(repeats)[gathers]]))
    return positions[first], numbers


def ranks_in_gathers(gathers: Index) -> Index:
    """Return how many traces lie before each, since the number of the gather last changed."""
    numbers = np.arange(len(gathers))
    return numbers - np.maximum.accumulate(numbers * np.r_[True, np.diff(gathers) != 0])
