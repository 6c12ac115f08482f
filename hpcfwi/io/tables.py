"""Tables of numbers, as people and spreadsheets save them."""

import csv
import logging
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.columns import Column, Columns, as_number, key, readings
from hpcfwi.io.files import read_text, whole_or_absent
from hpcfwi.units import standard

log = logging.getLogger(__name__)

# Not a spreadsheet's "#N/A", "#DIV/0!" or "####", which stand where a number should.
_COMMENT = re.compile(r"```|#(?![A-Z][A-Z/0]+[!?]?$|#+$)")
_MISSING = ("", "na", "nan", "null", "none")
_DELIMITERS = (";", "\t", ",", " ", "|")
_TITLE_LINES = 100

#: The number of each line, and its cells.
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table(Columns):
    rows: Rows
    hollow: list[int]  # the lines between the rows that hold only delimiters

    def numbers(self, columns: Mapping[str, Column], gaps: bool = False) -> dict[str, Real]:
        path, width = self.path, len(self.headings)
        if not self.rows:
            raise InputError(f"{path} has no rows below its header.")
        values = np.full((len(columns), len(self.rows)), np.nan)
        commas, words, points = [], [], False
        for row, (line, cells) in enumerate(self.rows):
            if len(cells) > width:
                raise InputError(f"{path}, line {line}: {len(cells)} values in {width} columns.")
            for k, (name, (place, _, _)) in enumerate(columns.items()):
                cell = cells[place] if place < len(cells) else ""
                if (value := as_number(cell)) is not None:
                    values[k, row], points = value, points or cell.rfind(".") > cell.rfind(",")
                elif not gaps or key(cell) not in _MISSING:
                    words.append(f"{path}, line {line}: {name} is '{cell}', not a finite number.")
                if value is not None and cell.rfind(",") > cell.rfind("."):
                    commas.append((line, name, cell))
        if words and not gaps:
            raise InputError(words[0])
        thousands = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for *_, cell in commas)
        if commas and (points or thousands):
            line, name, cell = commas[0]
            raise InputError(
                f"{path}, line {line}: {name} is '{cell}', whose comma may mark decimals or"
                " thousands. Save the numbers with decimal points and no separators."
            )
        if words:
            log.warning(f"{words[0]} Such entries ({len(words)} in all) count as missing.")
        return dict(zip(columns, values, strict=True))


def read_table(path: Path, names: Collection[str]) -> Table | None:
    """Its header is the row with the most of these names. None if no row has any."""
    lines, wanted = _lines(path), {key(name) for name in names}

    def known(cells: list[str]) -> int:
        return len(wanted & {name for cell in cells for name, _ in readings(cell)})

    candidates = [
        (known(cells), delimiter, number, cells)
        for delimiter in _DELIMITERS
        for number, cells in _split(lines[:_TITLE_LINES], delimiter)
    ]
    count, delimiter, start, headings = max(candidates, key=lambda c: c[0], default=(0, "", 0, []))
    if not count:
        return None
    below = _split([line for line in lines if line[0] > start], delimiter)
    units, first = [""] * len(headings), next((cells for _, cells in below if cells), [])
    if _are_units(first) and (delimiter != " " or len(first) == len(headings)):
        units = [cell.strip("#()[] -") for cell in [*first, *units]]
        below = [row for row in below if row[1] is not first]
    rows = [row for row in _filled(below) if row[1] != headings]
    hollow = [n for n, cells in below if not cells and rows and rows[0][0] < n < rows[-1][0]]
    return Table(path, headings, units, rows, hollow)


def read_columns(path: Path, units: Mapping[str, str | None]) -> Real:
    """The columns named in `units`, [row, column], converted to those. Others are ignored.

    A column whose unit is None may have any. A table needs no header if it has just these
    columns, in this order.
    """
    table = read_table(path, units) or _headless(path, [*units])
    columns = {name: found for name in units if table and (found := table.find([name]))}
    if table is None or len(columns) < len(units):
        raise InputError(f"{path} has no header row with the columns {', '.join(units)}.")
    scales = [table.scale(columns[name], si) if si else 1 for name, si in units.items()]
    return np.column_stack([*table.numbers(columns).values()]) * scales


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    """As CSV, with a blank for NaN. No spreadsheet takes its text for a formula."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return "'" * value.startswith(tuple("=+-@")) + value
        return "" if math.isnan(value) else f"{value:.10g}"

    with whole_or_absent(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(cell, columns))
        writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))


def _lines(path: Path) -> list[tuple[int, str]]:
    return [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]


def _headless(path: Path, names: list[str]) -> Table | None:
    lines = _lines(path)
    for delimiter in _DELIMITERS:
        rows = _filled(_split(lines, delimiter))
        if rows and len(rows[0][1]) == len(names) and None not in map(as_number, rows[0][1]):
            return Table(path, names, [""] * len(names), rows, [])
    return None


def _split(lines: list[tuple[int, str]], delimiter: str) -> Rows:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            cells = re.sub(r"\s+(?=[(\[])", "", line) if line.strip()[0] not in "([" else line
            row = cells.replace("# ", "#").split()
        elif '"' in line:
            row = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
        else:
            row = line.split(delimiter)
        row = [cell.strip() for cell in row]
        while row and not row[-1]:
            row.pop()
        rows.append((number, row))
    return rows


def _filled(rows: Rows) -> Rows:
    return [(number, cells) for number, cells in rows if cells and not _COMMENT.match(cells[0])]


def _are_units(cells: list[str]) -> bool:
    words = [cell.lstrip("# ") for cell in cells if cell not in ("", "1")]
    return any(map(standard, words)) and all(as_number(word) is None for word in words)
