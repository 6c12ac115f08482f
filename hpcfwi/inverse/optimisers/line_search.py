"""A backtracking line search."""

from collections.abc import Callable
from math import isfinite


def line_search(
    value_at: Callable[[float], float], start: float, slope: float, trials: int = 8
) -> tuple[float, float]:
    """The best step length tried and its value: (0, start) if none was lower.

    `start` and `slope` are the value and its derivative at length 0. The full step comes first.
    The last call of `value_at` is at the length returned, unless that is 0.
    """
    best, length, tried = (start, 0.0), 1.0, 0.0
    for _ in range(trials):
        value, tried = value_at(length), length
        if value < best[0]:
            best = value, length
        elif best[1]:
            break
        # A Newton step promises half of slope * length; a fifth of that promise is enough.
        if value <= start + 0.1 * slope * length:
            break
        lowest = (
            -slope * length / (2 * (value - start - slope * length)) if isfinite(value) else 0.5
        )
        length *= min(max(lowest, 0.2), 0.6)
    if best[1] not in (0, tried):
        value_at(best[1])
    return best[1], best[0]
