"""Dividing a long line with a moving spread into the parts that groups of shots see."""

from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import Cells
from hpcfwi.earth.extras import extras_in, with_extras
from hpcfwi.survey import Survey

_OVERHEAD = 200  # shots that cost as much as a matrix does, whatever it is solved for
_WORTHWHILE = 0.9  # of the work on the whole line
_OF_SPREAD = 0.25  # the least margin


@dataclass(frozen=True, eq=False)
class Segment:
    """Consecutive shots, with the columns of the model that their waves come back from."""

    shots: range
    columns: slice
    cells: Cells
    #: Of these shots alone, which it numbers from 0. Its traces keep their order.
    survey: Survey


def segments_of(cells: Cells, survey: Survey) -> list[Segment]:
    """Return those that cost least, or none if the whole line costs hardly more.

    Each reaches beyond its stations by the model's depth, and so holds what beds of 45 degrees
    reflect.
    """
    left, right = _spreads(survey)
    margin = max(np.ptp(cells.z), _OF_SPREAD * np.median(right - left))
    count, best, least = len(left), None, _WORTHWHILE * np.ptp(cells.x) * (len(left) + _OVERHEAD)
    for parts in np.unique(np.geomspace(2, max(count // 5, 2), 40).astype(int)):
        starts = np.unique(np.arange(parts) * count // parts)
        ends = (
            np.minimum.reduceat(left, starts) - margin,
            np.maximum.reduceat(right, starts) + margin,
        )
        first, last = np.searchsorted(cells.x[1:-1], ends)
        work = (cells.x[last + 1] - cells.x[first]) @ (np.diff(starts, append=count) + _OVERHEAD)
        if work < least:
            best, least = zip(starts, [*starts[1:], count], first, last + 1, strict=True), work
    segments = []
    for start, stop, first, end in best or ():
        shots, columns = range(start, stop), slice(first, end)
        if len(survey.traces[survey.rows(shots)]) == 0:
            return []
        segments.append(Segment(shots, columns, _cropped(cells, columns), _of_shots(survey, shots)))
    return segments


def _spreads(survey: Survey) -> tuple[Real, Real]:
    """Return the least and the greatest x of each shot's stations."""
    x, sources = survey.receivers[survey.traces[:, 1], 0], survey.sources[:, 0]
    left, right = (survey.least_by_station(sign * x)[0] for sign in (1, -1))
    return np.minimum(left, sources), np.maximum(-right, sources)


def _cropped(cells: Cells, columns: slice) -> Cells:
    masks = {name: getattr(cells, name)[:, columns] for name in ("water", "fixed", "air")}
    extras = extras_in(replace(cells, acoustic=False))
    part = replace(cells, x=cells.x[columns.start : columns.stop + 1], **masks)
    return with_extras(part, {name: values[:, columns] for name, values in extras.items()})


def _of_shots(survey: Survey, shots: range) -> Survey:
    source, receiver = survey.traces[survey.rows(shots)].T
    used, receiver = np.unique(receiver, return_inverse=True)
    return replace(
        survey,
        sources=survey.sources[shots],
        receivers=survey.receivers[used],
        traces=np.column_stack([source - shots.start, receiver]),
    )
