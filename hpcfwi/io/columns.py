"""Named columns of numbers, whatever the file that holds them."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.units import UNITS, factor, standard, without_placeholder

# What programs write for a missing value, declared or not.
_NULLS = (-99, -999, -999.25, -999.99, -9999, -9999.25, -9999.99, -99999, -999999)
_POSITIVE_NULLS = (999.25, 9999, 9999.25, 99999, 999999)


class Column(NamedTuple):
    place: int
    heading: str
    unit: str  # as it is written; empty if the file states none


@dataclass(frozen=True)
class Columns(ABC):
    path: Path
    headings: list[str]
    units: list[str]

    @abstractmethod
    def numbers(self, columns: Mapping[str, Column], gaps: bool = False) -> dict[str, Real]:
        """As they are written. With `gaps`, what is not a number becomes NaN."""

    @abstractmethod
    def leniently(self, column: Column) -> Real:
        """Return one column, with NaN for all that is not a number, and without a complaint."""

    def find(self, names: Sequence[str]) -> Column | None:
        """The column with the first of these names that the file has, in any letter case."""
        for name in names:
            if len(matches := self.called(name)) > 1:
                both = " and ".join(f"'{column.heading}'" for column in matches[:2])
                raise InputError(f"{self.path} has two columns called {name}: {both}.")
            if matches:
                return matches[0]
        return None

    def called(self, name: str) -> list[Column]:
        """Return all columns with this name."""
        return [
            Column(place, heading, without_placeholder(unit or self.units[place]))
            for place, heading in enumerate(self.headings)
            for reading, unit in readings(heading)
            if reading == key(name)
        ]

    def scale(self, column: Column, si: str) -> float:
        """The factor to the `si` unit, which a column without a unit is in."""
        if (size := factor(column.unit or si, si)) is None:
            raise InputError(
                f"{self.path} gives '{column.heading}' in {column.unit}, which is none of"
                f" {', '.join(UNITS.get(si, [si]))}."
            )
        return size


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def readings(heading: str) -> Iterator[tuple[str, str]]:
    """The name and unit that it may mean: "X (m)", "x [m]", "x/m", "x_m", "clay %" or "DT:2"."""
    if match := re.fullmatch(r"([^(\[]*)[(\[]([^()\[\]]*)[)\]]", heading):
        heading, unit = match[1], match[2].strip()
        yield key(heading), unit
        return
    if heading.endswith("%"):
        yield key(heading), "%"
        return
    yield key(heading), ""
    for mark in re.finditer(r"[_/ .:,]", heading[:100]):
        name, rest = key(heading[: mark.start()]), heading[mark.end() :].strip()
        if mark[0] == ":" and rest.isdigit():
            yield name, ""
        elif standard(rest) and not rest.isdigit():
            yield name, rest


def without_nulls(values: Real, more: Sequence[float] = (), positive: bool = True) -> Real:
    """NaN for the usual marks of a missing value. `positive` ones could be true depths."""
    marks = [*_NULLS, *more, *(_POSITIVE_NULLS if positive else ())]
    return np.where(np.isin(values, marks) | (abs(values) > 1e29), np.nan, values)


def as_number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        # Of a point and a comma in one number, the first groups the thousands.
        marks = r"([\s']|,(?=.*\.)|\.(?=.*,))"
        grouped = re.sub(rf"(?<=\d){marks}(?=\d{{3}}\b)", "", unicodedata.normalize("NFKC", cell))
        try:
            value = float(grouped.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            return None
    return value if math.isfinite(value) else None
