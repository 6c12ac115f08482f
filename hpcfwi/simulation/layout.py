"""Which rank solves which shots of which frequency."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Task:
    """Consecutive shots at one frequency."""

    frequency: int  # its place in the list of frequencies
    shots: range


#: The tasks of each rank.
Layout = list[list[Task]]


def share(fixed: Sequence[float], per_shot: Sequence[float], shots: int, ranks: int) -> Layout:
    """Each rank's tasks, chosen so that the slowest rank ends early.

    A rank pays a frequency's `fixed` cost, its factorisation, once if it takes any of its shots.
    Ranks are filled in turn up to a limit, which bisection lowers as far as it can. Rank 0 comes
    last, and so gets the least: it also takes the optimiser's steps.
    """
    dearest_first = sorted(range(len(fixed)), key=lambda f: -(fixed[f] + shots * per_shot[f]))

    def fill(limit: float) -> Layout | None:
        filled: Layout = [[]]
        room = limit
        for f in dearest_first:
            done = 0
            while done < shots:
                count = min(shots - done, int((room - fixed[f]) // per_shot[f]))
                if count > 0:
                    filled[-1].append(Task(f, range(done, done + count)))
                    room, done = room - fixed[f] - count * per_shot[f], done + count
                elif len(filled) < ranks:
                    filled.append([])
                    room = limit
                else:
                    return None
        return filled

    low, high = 0.0, 2 * (sum(fixed) + shots * sum(per_shot))
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if fill(middle) else (middle, high)
    filled = fill(high) or []
    return filled[::-1] + [[] for _ in range(ranks - len(filled))]
