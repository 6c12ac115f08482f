"""LAS files. lasio reads the headers.

The data are split here: lasio pours them into one stream, in which a short row shifts all later
values, and it guesses the number of columns without regard to wrapping or to the delimiter.
"""

import csv
import io
import logging
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.io.columns import Column, Columns, as_number
from hpcfwi.units import without_placeholder

log = logging.getLogger(__name__)

_DATA = re.compile(r"^[ \t]*~(?:A|Log_Data).*\n?", re.MULTILINE | re.IGNORECASE)
_DELIMITERS = {"COMMA": ",", "TAB": "\t"}  # of LAS 3
_QUOTED = r""""[^"]*"|'[^']*'"""
_CELL = re.compile(_QUOTED + r"|\S+")
_END_MARK = re.compile(r"\W*(EOF|END( OF \w+)?)?\W*", re.IGNORECASE)
# In columns of fixed width, a minus sign may touch the number before it.
_RUN_ON = re.compile(r"(?<=\d)(?=-\d*[.,]\d)")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")


@dataclass(frozen=True)
class Las(Columns):
    """Its first column is the depth, whatever its name."""

    curves: Real  # [curve, row]; NaN for what is null, or no number

    def numbers(self, columns: Mapping[str, Column], gaps: bool = False) -> dict[str, Real]:
        return {name: self.curves[column.place] for name, column in columns.items()}

    def leniently(self, column: Column) -> Real:
        return self.curves[column.place]


def is_las(text: str) -> bool:
    return bool(re.search(r"^[ \t]*~[VC]", text[:100_000], re.MULTILINE | re.IGNORECASE))


def read_las(path: Path, text: str) -> Las:
    title = _DATA.search(text)
    las = _headers(path, text[: title.start()] if title else text)
    curves = [*las.curves]
    empty = InputError(f"{path} has no curves, or no data below its ~A line.")
    if not title or not curves:
        raise empty
    wrap, delimiter = (_stated(las.version, name).upper() for name in ("WRAP", "DLM"))
    lines = _data_lines(text, title.end())
    delimiter = _DELIMITERS.get(delimiter) or _delimiter(lines, len(curves))
    lines_of_cells = ((n, _cells(line, delimiter, len(curves))) for n, line in lines)
    cells = _in_rows(path, lines_of_cells, len(curves), wrapped=wrap != "NO")
    if not delimiter and any("." in line for _, line in lines[:50]):
        # Beside decimal points, a comma groups the thousands.
        cells = (cell.replace(",", "") if _GROUPED.fullmatch(cell) else cell for cell in cells)
    values = np.fromiter(map(_number, cells), float).reshape(-1, len(curves)).T
    if not values.size:
        raise empty
    null = values == _number(_stated(las.well, "NULL"))
    null[0] &= ~_in_step(values[0])
    values[null] = np.nan
    if _DATA.search(text, title.end()):
        log.warning(f"{path} has a second ~A section, which is not read. Save it as another file.")
    units = [_unit(curve) for curve in curves]
    units[0] = units[0] or (_unit(las.well["STRT"]) if "STRT" in las.well else "")
    return Las(path, [curve.mnemonic for curve in curves], units, values)


def _in_step(depths: Real) -> Mask:
    """Return which lie a usual step from a neighbour. Such a depth is true, and no null."""
    steps = abs(np.diff(np.clip(depths, -1e30, 1e30)))
    usual = (steps > 0) & (
        steps <= 2 * np.quantile(steps[steps > 0], 0.25) if any(steps > 0) else False
    )
    return np.r_[False, usual] | np.r_[usual, False]


def _unit(item: Any) -> str:
    """lasio takes the point of "DEPT..1IN" for part of the name, and ends "0.1 IN" at its space."""
    unit = "." + item.unit if item.mnemonic.endswith(".") and item.unit[:1].isdigit() else item.unit
    return without_placeholder(f"{unit} {item.value}" if unit in (".1", "0.1") else unit)


def _headers(path: Path, text: str) -> Any:
    # Imported here, since only wells need it.
    import lasio

    # lasio knows a section by a capital at the start of a line, in a title without underscores.
    text = re.sub(r"(?m)^[ \t]*~(\w)", lambda match: f"~{match[1].upper()}", text)
    text = re.sub(r"(?mi)^~(Curves?(_Info\w*)?|Log_Definition)\b.*", "~Curve", text)
    try:
        # Given a string, it would also take it for a file's name or an address to fetch.
        return lasio.read(io.StringIO(text), ignore_header_errors=True, ignore_data=True)
    except Exception as error:  # it raises whatever a damaged file leads to
        cause = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise InputError(f"{path} cannot be read as LAS: {cause[0]}") from None


def _stated(section: Any, name: str) -> str:
    return str(section[name].value) if name in section else ""


def _data_lines(text: str, start: int) -> list[tuple[int, str]]:
    """Return the number and the text of each line, from `start` to the next section."""
    lines = []
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if (first := line.lstrip()[:1]) == "~":
            break
        if first not in ("", "#"):
            lines.append((number, line))
    return lines[:-1] if lines and _END_MARK.fullmatch(lines[-1][1]) else lines


def _delimiter(lines: list[tuple[int, str]], curves: int) -> str:
    """Return the one that the rows show, or "" for spaces. A comma may also mark decimals."""
    some = [re.sub(_QUOTED, "0", line) for _, line in lines[:50]]
    if some and all(";" in line for line in some):
        return ";"
    for line in some:
        spaced = _cells(line, "", curves)
        between = any(cell.count(",") > 1 or cell.strip(",") != cell for cell in spaced)
        if between or line.count(",") + 1 == curves > len(spaced):
            return ","
    # Between tabs, a cell may be empty.
    return "\t" if some and all(line.count("\t") + 1 == curves for line in some) else ""


def _cells(line: str, delimiter: str, curves: int) -> list[str]:
    if not delimiter or delimiter not in line:
        return _CELL.findall(_RUN_ON.sub(" ", line))
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    # Some programs also end each line with the delimiter.
    return cells if len(cells) == curves or cells[-1].strip() else cells[:-1]


def _in_rows(
    path: Path, lines: Iterator[tuple[int, list[str]]], curves: int, wrapped: bool
) -> Iterator[str]:
    """Their cells. A row may go on over several lines only if the file is `wrapped`."""
    held = number = 0
    for number, cells in lines:  # noqa: B007
        held += len(cells)
        if held > curves or (held < curves and not wrapped):
            break
        held %= curves
        yield from cells
    if held:
        raise InputError(
            f"{path} cannot be read as LAS: the row at line {number:,} has {held} values, for"
            f" {curves} curves. Its ~C section must list one curve for each column of data."
        )


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        value = as_number(_FORTRAN_EXPONENT.sub("e", cell.strip()))
        return math.nan if value is None else value
