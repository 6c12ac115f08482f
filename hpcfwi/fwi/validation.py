"""The shots that are kept out of an inversion, so that they can judge its result."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from hpcfwi.arrays import Index
from hpcfwi.errors import InputError
from hpcfwi.survey import Survey

_USUAL_SHARE, _FEWEST_SHOTS = 0.1, 4


def kept_out_shots(given: float | Sequence[int] | None, survey: Survey) -> Index:
    """Return their indices from 0, for a user's `validation_shots`: a share, or numbers from 1.

    A share is spread evenly along the line. By default it is a tenth, and one of four or more.
    """
    live = np.unique(survey.traces[:, 0])
    if given is None:
        count = max(int(_USUAL_SHARE * len(live) + 1e-9), int(len(live) >= _FEWEST_SHOTS))
    elif isinstance(given, float | int | np.floating | np.integer) and not isinstance(given, bool):
        if not 0 <= float(given) <= 0.5:
            raise InputError(
                f"validation_shots must be a share from 0 to 0.5, or a list, not {given!r}."
            )
        count = min(max(round(given * len(live)), int(given > 0)), len(live) - 1)
    else:
        return _listed(given, live, len(survey.sources))
    along = live[np.lexsort(survey.sources[live].T[::-1])]
    return np.sort(along[((np.arange(count) + 0.5) * len(live) / max(count, 1)).astype(int)])


def _listed(given: object, live: Index, n_sources: int) -> Index:
    numbers: list[Any] = list(given) if isinstance(given, Sequence | np.ndarray) else [None]
    if not all(isinstance(n, Integral) and not isinstance(n, bool) for n in numbers):
        raise InputError(
            f"validation_shots must be a share, or a list of shots' numbers, not {given!r:.60}."
        )
    for number in (number for number in numbers if not 1 <= number <= n_sources):
        raise InputError(
            f"validation_shots: there is no shot {number}. They are numbered from 1 to {n_sources}."
        )
    shots = np.unique(np.array(numbers, int)) - 1
    if np.isin(live, shots).all():
        raise InputError("validation_shots leaves no shot to invert.")
    return shots
