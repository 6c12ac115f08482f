"""LAS files. lasio reads the headers.

The data are split here: lasio pours them into one stream, in which a short row shifts all later
values, and it guesses the number of columns without regard to wrapping or to the delimiter.
"""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.columns import Column, Columns, as_number

_DATA = re.compile(r"^[ \t]*~(?:A|Log_Data).*\n?", re.MULTILINE | re.IGNORECASE)
_DELIMITERS = {"COMMA": ",", "TAB": "\t"}  # of LAS 3
_CELL = re.compile(r""""[^"]*"|'[^']*'|\S+""")
# In columns of fixed width, a minus sign may touch the number before it.
_RUN_ON = re.compile(r"(?<=\d)(?=-\d*[.,]\d)")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")


@dataclass(frozen=True)
class Las(Columns):
    """Its first column is the depth, whatever its name."""

    curves: Real  # [curve, row]; NaN for what is null, or no number

    def numbers(self, columns: Mapping[str, Column], gaps: bool = False) -> dict[str, Real]:
        return {name: self.curves[column.place] for name, column in columns.items()}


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
    lines = _lines(text, title.end(), _DELIMITERS.get(delimiter, ""))
    cells = _in_rows(path, lines, len(curves), wrapped=wrap != "NO")
    values = np.fromiter(map(_number, cells), float).reshape(-1, len(curves)).T
    if not values.size:
        raise empty
    # A depth that equals the null may be true.
    values[1:][values[1:] == _number(_stated(las.well, "NULL"))] = np.nan
    units = [curve.unit for curve in curves]
    units[0] = units[0] or (las.well["STRT"].unit if "STRT" in las.well else "")
    return Las(path, [curve.mnemonic for curve in curves], units, values)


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


def _lines(text: str, start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line, from `start` to the next section."""
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if (first := line.lstrip()[:1]) == "~":
            return
        if first in ("", "#"):
            continue
        if delimiter and delimiter in line:
            try:
                yield number, next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                yield number, [line]
        else:
            yield number, _CELL.findall(_RUN_ON.sub(" ", line))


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
