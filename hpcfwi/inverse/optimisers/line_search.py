"""A backtracking line search."""

from collections.abc import Callable
from math import isfinite


def line_search(
    value_at: Callable[[float], float], start: float, slope: float, trials: int = 8
) -> tuple[float, float]:
    """The best step length tried and its value: (0, start) if none was lower.

    `start` and `slope` are the value and its derivative at length 0. The full step comes first.
    """
    best, length = (start, 0.0), 1.0
    for _ in range(trials):
        value = value_at(length)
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
    return best[1], best[0]
