"""A fibre's channels as sums of displacements.

The mean strain over a straight piece of length L along t is t . (u(end) - u(start)) / L. A gauge on
a bent cable is several such pieces. So a solver needs only displacements at the pieces' ends.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.errors import InputError, named
from hpcfwi.survey.survey import FIBRE_COMPONENTS, Survey


@dataclass(frozen=True, eq=False)
class Channels:
    """A survey with fibres, and the survey of `points` whose data give its data."""

    survey: Survey
    points: Survey
    #: [(component, receiver) of the survey, (component, point)]. A rate needs -i omega too.
    weights: sparse.csr_array
    #: Whether a fibre's last gauges were cut short, at the model's edge.
    is_cut: bool

    @staticmethod
    def of(survey: Survey, least: Real, most: Real) -> "Channels":
        """Return them in a model that fills the box between two corners, in m."""
        motions = [f"u{axis}" for axis in ("xz", "xyz")[survey.dimensions - 2]]
        others = [name for name in survey.components if name not in FIBRE_COMPONENTS]
        names, records = [*dict.fromkeys([*motions, *others])], survey.records()
        # Each sample is a row of the weights, a component, a position and a weight.
        samples, is_cut, n_receivers = [], False, len(survey.receivers)
        assert survey.fibres is not None and survey.gauge_length
        for number in np.unique(survey.fibres[survey.fibres >= 0]):
            (channels,) = np.nonzero(survey.fibres == number)
            owners, places, vectors, cut = _gauges(
                survey.receivers[channels], survey.gauge_length, least, most
            )
            is_cut |= cut
            for c in (c for c, name in enumerate(survey.components) if name in FIBRE_COMPONENTS):
                rows = c * n_receivers + channels[owners]
                samples += [(rows, 0 * rows + k, places, part) for k, part in enumerate(vectors.T)]
        for name in others:
            (at,) = np.nonzero(records[c := survey.components.index(name)])
            rows, kinds = c * n_receivers + at, 0 * at + names.index(name)
            samples.append((rows, kinds, survey.receivers[at], np.ones(len(at))))
        rows, kinds, places, values = map(np.concatenate, zip(*samples, strict=True))
        # Neighbouring gauges share their ends.
        _, first, point = np.unique(np.round(places, 6), True, True, axis=0)
        shape = records.size, len(names) * len(first)
        weights = sparse.coo_array((values, (rows, kinds * len(first) + point.ravel())), shape)
        uses = sparse.coo_array((1.0 + 0 * rows, (rows % n_receivers, point.ravel()))).tocsr()
        uses.resize(n_receivers, len(first))
        recorded = sparse.coo_array(
            (np.ones(len(survey.traces)), survey.traces.T), survey.shape[1:]
        )
        needed = (recorded.tocsr() @ uses).sorted_indices().tocoo()
        points = replace(
            survey,
            receivers=places[first],
            components=tuple(names),
            traces=np.column_stack([needed.row, needed.col]),
            gauge_length=None,
            fibres=None,
        )
        return Channels(survey, points, weights.tocsr(), is_cut)

    def matrix(self, shots: range) -> sparse.csr_array:
        """Return the map between the flat tables [component, trace] of these shots."""
        (n_components, _, n_receivers), (n_kinds, _, n_points) = (
            self.survey.shape,
            self.points.shape,
        )
        source, receiver = self.survey.traces[self.survey.rows(shots)].T
        of_points = self.points.traces[self.points.rows(shots)].astype(np.int64)
        rows = (n_receivers * np.arange(n_components)[:, None] + receiver).ravel()
        entries = self.weights[rows].tocoo()
        kind, point = np.divmod(entries.col, n_points)
        wanted = np.tile(source, n_components)[entries.row].astype(np.int64) * n_points + point
        columns = kind * len(of_points) + np.searchsorted(of_points @ [n_points, 1], wanted)
        shape = len(rows), n_kinds * len(of_points)
        return sparse.coo_array((entries.data, (entries.row, columns)), shape).tocsr()

    def resolved(self, of_points: Mask) -> Mask:
        """Return the traces all of whose points have a trace that is marked."""
        lost = np.tile(~of_points, len(self.points.components))
        weights = abs(self.matrix(range(len(self.survey.sources)))) @ lost
        return ~weights.reshape(len(self.survey.components), -1).any(axis=0)


def _gauges(
    positions: Real, length: float, least: Real, most: Real
) -> tuple[Index, Real, Real, bool]:
    """Return the channel, the position and the weights of each sample; and whether any was cut.

    The fibre runs through the `positions` in their order, and straight on beyond its ends.
    """
    steps = np.diff(positions, axis=0)
    if not len(steps) or not (sizes := np.linalg.norm(steps, axis=1)).all():
        raise InputError(
            f"{named('receivers')}: a fibre needs two or more channels, each in another place than"
            " the one before it."
        )
    tangents, along = steps / sizes[:, None], np.r_[0, np.cumsum(sizes)]
    room = [
        _room(positions[end], way * tangents[end], least, most) for end, way in ((0, -1), (-1, 1))
    ]
    starts = np.maximum(along - length / 2, -room[0])
    stops = np.minimum(along + length / 2, along[-1] + room[1])
    # At a bend the tangent turns, and both pieces need the displacement.
    bends = np.flatnonzero(np.linalg.norm(np.diff(tangents, axis=0), axis=1) > 1e-9) + 1
    firsts = np.searchsorted(along[bends], starts, "right")
    counts = np.searchsorted(along[bends], stops, "left") - firsts
    channels = np.arange(len(positions))
    owners = np.repeat(channels, counts)
    within = bends[np.arange(len(owners)) - np.repeat(counts.cumsum() - counts - firsts, counts)]
    places, vectors = [positions[within]], [tangents[within - 1] - tangents[within]]
    for distances, side, sign in ((starts, "right", -1), (stops, "left", 1)):
        piece = np.searchsorted(along[1:-1], distances, side)  # type: ignore[call-overload]
        places.append(positions[piece] + (distances - along[piece])[:, None] * tangents[piece])
        vectors.append(sign * tangents[piece])
    owners = np.r_[owners, channels, channels]
    weights = np.concatenate(vectors) / (stops - starts)[owners, None]
    return owners, np.concatenate(places), weights, min(room) < length / 2 * (1 - 1e-9)


def _room(position: Real, direction: Real, least: Real, most: Real) -> float:
    """Return how far the box reaches from a position in a direction."""
    moving = abs(direction) > 1e-12
    walls = np.where(direction > 0, most, least)
    return max(float(np.min((walls - position)[moving] / direction[moving])), 0)
