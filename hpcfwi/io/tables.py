"""Tables of numbers, as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.files import read_text, whole_or_absent

# "x", "X (m)", "x [m]", "x/m" or "x_m"
_HEADING = re.compile(
    r"([a-z]+(?:[ _][xyz])?)\s*(?:[(\[/]\s*(.*?)\s*[)\]]?|_(m|km|cm|ft|feet|s|ms))?"
)
_SPELLINGS = {"m": ("metre", "metres", "meter", "meters"), "s": ("sec", "second", "seconds")}
# Not a spreadsheet's "#N/A", "#DIV/0!" or "####", which stand where a number should.
_COMMENT = re.compile(r"#(?![A-Z][A-Z/0]+[!?]?$|#+$)")
_DELIMITERS = (";", "\t", ",", " ")

Rows = list[tuple[int, list[str]]]


def read_columns(path: Path, units: Mapping[str, str | None]) -> Real:
    """The columns named in `units`, [row, column]. Other columns are ignored.

    A column whose unit is None may have any.

    A table needs no header if it has just these columns, in this order.
    """
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    splits = {delimiter: _split(lines, delimiter) for delimiter in _DELIMITERS}
    for rows in splits.values():
        for start, (_, cells) in enumerate(rows[:50]):
            if columns := _columns(path, cells, units):
                return _numbers(path, rows[start + 1 :], columns, len(cells))
    for rows in splits.values():
        rows = _without_comments(rows)
        if rows and len(rows[0][1]) == len(units) and None not in map(_number, rows[0][1]):
            return _numbers(path, rows, {name: k for k, name in enumerate(units)}, len(units))
    raise InputError(f"{path} has no header row with the columns {', '.join(units)}.")


def write_columns(path: Path, columns: Mapping[str, Real]) -> None:
    """As CSV, with a blank for NaN. No spreadsheet takes a heading for a formula."""
    with whole_or_absent(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow("'" * (name[0] in "=+-@") + name for name in columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow("" if math.isnan(value) else f"{value:.10g}" for value in row)


def _split(lines: list[tuple[int, str]], delimiter: str) -> Rows:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            cells = re.sub(r"\s+(?=[(\[])", "", line).replace("# ", "#").split()
        else:
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _without_comments(rows: Rows) -> Rows:
    return [(number, cells) for number, cells in rows if not _COMMENT.match(cells[0])]


def _columns(path: Path, cells: list[str], units: Mapping[str, str | None]) -> dict[str, int]:
    """Where each wanted column stands, if these cells are the header."""
    matches = [_HEADING.fullmatch(cell.lower().lstrip("# ")) for cell in cells]
    names = [match[1].replace(" ", "_") if match else "" for match in matches]
    if not set(units) <= set(names):
        return {}
    for name, match in zip(names, matches, strict=True):
        if match and name in units:
            if names.count(name) > 1:
                raise InputError(f"{path} has two columns called {name}.")
            unit, wanted = match[2] or match[3], units[name]
            if unit and wanted and unit not in (wanted, *_SPELLINGS.get(wanted, ())):
                raise InputError(f"{path} gives {name} in {unit}. Convert it to {wanted}.")
    return {name: names.index(name) for name in units}


def _numbers(path: Path, rows: Rows, columns: dict[str, int], width: int) -> Real:
    rows = _without_comments(rows)
    if not rows:
        raise InputError(f"{path} has no rows below its header.")
    values = np.empty((len(rows), len(columns)))
    commas, points = [], False
    for row, (line, cells) in zip(values, rows, strict=True):
        if len(cells) > width:
            raise InputError(f"{path}, line {line}: {len(cells)} values in {width} columns.")
        for k, (name, column) in enumerate(columns.items()):
            cell = cells[column] if column < len(cells) else ""
            if (value := _number(cell)) is None:
                raise InputError(f"{path}, line {line}: {name} is '{cell}', not a finite number.")
            row[k], points = value, points or "." in cell
            commas += [(line, name, cell)] * ("," in cell)
    if commas and (points or all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", c) for *_, c in commas)):
        line, name, cell = commas[0]
        raise InputError(
            f"{path}, line {line}: {name} is '{cell}', whose comma may mark decimals or thousands."
            " Save the numbers with decimal points and no separators."
        )
    return values


def _number(cell: str) -> float | None:
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
