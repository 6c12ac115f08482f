"""The benchmark's Markdown tables, and the limits that its scores must keep."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from _rock_scores import PARAMETERS, PROBABILITIES, RICH, Scores

#: The least and the greatest value that a score may have.
Limits = Mapping[str, tuple[float, float]]
Row = Mapping[str, float | str]

_INTERVALS = [
    f"{name} in its 90 % interval{where}"
    for where in ("", " on unseen beds")
    for name in PARAMETERS[:2]
]
MARINE_LIMITS: Limits = {
    "W of porosity": (0, 0.92),
    "W of clay": (0, 0.55),
    "W of saturation": (0, 0.4),
    "overlap of rich gas": (0.8, 1),
    **dict.fromkeys(_INTERVALS, (0.8, 0.97)),
    "minutes": (0, 5),
}
NO_GAS_LIMITS: Limits = {"cells of false gas": (0, 0)}
#: On land the survey need only add something to the well.
LAND_LIMITS: Limits = {"W of clay": (0, 1), "W of saturation": (0, 1)}
TRAP_LIMITS: Limits = {
    "median error of saturation": (0, 0.15),
    "share of intervals that hold the truth": (0.8, 1),
    "highest probability of rich gas in a lean trap": (0, 0.8),
}
_MISCALIBRATION = 0.15  # by which the share of cells with gas may miss their mean probability
EXACT_ROCK_LIMITS: Limits = {
    "E of porosity": (0, 0.47),
    "E of clay": (0, 0.45),
    "E of saturation": (0, 0.23),
}
NO_WELL_LIMITS: Limits = {"overlap of the gas": (0.75, 1)}
WINDOW_LIMITS: Limits = {"E of vp": (0, 0.42), "E of vs": (0, 0.42), "E of density": (0, 0.57)}
LINE_LIMITS: Limits = {"R of fontaines": (0, 0.61), "R of hillside": (0, 0.72)}


@dataclass
class Report:
    """The scores of the cases so far, and the limits that have been missed."""

    scores: dict[str, Scores] = field(default_factory=dict)
    misses: list[str] = field(default_factory=list)

    def check(self, title: str, row: Row, limits: Limits) -> None:
        """Note each limit that a row misses. A score that has no value misses its limit."""
        for name, (low, high) in limits.items():
            if not low <= float(row[name]) <= high:
                value = _cell(row[name], 3) or "undefined"
                self.misses.append(f"{title}: {name} is {value}, not from {low:.3g} to {high:.3g}.")

    def check_verdicts(self, rows: Mapping[str, Row]) -> None:
        """Note each case whose inversion was not judged good."""
        for title, row in rows.items():
            if row["verdict"] != "good":
                self.misses.append(f"{title}: the verdict is {row['verdict']}, not good.")

    def check_traps(self, titles: Iterable[str]) -> None:
        """Print and check the scores over all traps of these cases."""
        if not (traps := [trap for title in titles for trap in self.scores[title].traps]):
            return
        values = (
            np.median([abs(trap.found - trap.true) for trap in traps]),
            np.mean([trap.holds for trap in traps]),
            max((trap.rich_gas for trap in traps if trap.in_situ > RICH), default=0.0),
        )
        row = dict(zip(TRAP_LIMITS, values, strict=True))
        print_table("traps at sea", {str(len(traps)): row})
        self.check("the traps", row, TRAP_LIMITS)

    def print_traps(self) -> None:
        """Print a row for each trap. The first of a case is the one that a wet well is in."""
        rows = {
            f"{title}, {number}": {
                "saturation in situ": trap.in_situ,
                "true in its inner cells": trap.true,
                "found": trap.found,
                "90 % interval": f"{trap.low:.2f} to {trap.high:.2f}",
                "holds the truth": "yes" if trap.holds else "no",
                "probability of rich gas": trap.rich_gas,
            }
            for title, scores in self.scores.items()
            for number, trap in enumerate(scores.traps, 1)
        }
        print_table("trap", rows)

    def check_reliability(self, titles: Sequence[str]) -> None:
        """Print and check how often the cells that are given a probability of gas hold some."""
        if not titles:
            return
        counts = np.sum([self.scores[title].reliability for title in titles], axis=0)
        rows = {
            f"{low:g} to {high:.2g}": {
                "cells": int(cells),
                "its mean": probability / cells,
                "share with gas": with_gas / cells,
            }
            for (low, high), (cells, probability, with_gas) in zip(
                pairwise(PROBABILITIES), counts.T, strict=True
            )
            if cells
        }
        print_table("probability of gas", rows)
        for title, row in rows.items():
            ends = row["its mean"] - _MISCALIBRATION, row["its mean"] + _MISCALIBRATION
            self.check(f"a probability of gas from {title}", row, {"share with gas": ends})


def case_row(scores: Scores) -> dict[str, float]:
    """Return a case's scores by their columns' names."""
    shares = [*scores.coverage.values(), *scores.unseen_coverage.values()]
    return {
        **{f"W of {name}": value for name, value in scores.errors.items()},
        "overlap of rich gas": scores.overlap,
        "overlap of any gas": scores.any_gas_overlap,
        "cells of false gas": scores.false_gas,
        **dict(zip(_INTERVALS, shares, strict=True)),
    }


def median_row(rows: Sequence[Row]) -> Row:
    """Return the median of each column of numbers, over the rows in which it has a value."""
    medians: dict[str, float | str] = {}
    for name, first in rows[0].items():
        if isinstance(first, str):
            medians[name] = ""
        else:
            values = [row[name] for row in rows if not np.isnan(row[name])]
            medians[name] = type(first)(np.median(values)) if values else np.nan
    return medians


def print_table(heading: str, rows: Mapping[str, Row]) -> None:
    """Print rows, which all have the same columns, under their titles."""
    if rows:
        columns = [heading, *next(iter(rows.values()))]
        print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for title, row in rows.items():
        print(f"| {title} | {' | '.join(map(_cell, row.values()))} |", flush=True)


def _cell(value: float | str, decimals: int = 2) -> str:
    if isinstance(value, str | int):
        return str(value)
    return "" if np.isnan(value) else f"{value:.{decimals}f}"
