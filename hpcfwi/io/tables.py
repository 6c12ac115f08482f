"""Reading tables of numbers, as people and spreadsheets save them."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.columns import Column, Columns, as_number, key, readings
from hpcfwi.io.files import read_text
from hpcfwi.units import standard

log = logging.getLogger(__name__)

# Not a spreadsheet's "#N/A", "#DIV/0!" or "####", which stand where a number should.
_COMMENT = re.compile(r"```|#(?![A-Z][A-Z/0]+[!?]?$|#+$)")
_LABEL = re.compile(r'\s*(#\d|"#)')
_OF_UNITS = re.compile(r"[\s#]*[(\[]")
_MISSING = ("", "na", "nan", "null", "none")
_DELIMITERS = (";", "\t", ",", " ", "|")
_SUMMARY = re.compile(r"((grand )?totals?|sum(me)?|mean|average):?", re.IGNORECASE)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
# A cell in quotes, which may hold line ends.
_QUOTED = re.compile(r'(?:^|(?<=[,;\t|])) ?"[^"]*(?:""[^"]*)*"(?=[,;\t|]|$)', re.MULTILINE)
_TITLE_LINES, _MOST_LINES, _LONGEST_LINE = 100, 2_000_000, 100_000
_BYTES_PER_LINE, _BYTES_PER_CELL = 350, 80  # as Python's objects

#: The number of each line, and its text or its cells.
Lines = list[tuple[int, str]]
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class Table(Columns):
    delimiter: str
    rows: Rows
    hollow: list[int]  # the lines between the rows that hold only delimiters
    title: str = ""  # the lines above the rows of a table whose header is not read

    def by_place(self) -> dict[str, Column]:
        """Return all columns, by their headings."""
        return {name: Column(k, name, self.units[k]) for k, name in enumerate(self.headings)}

    def numbers(self, columns: Mapping[str, Column], gaps: bool = False) -> dict[str, Real]:
        self._require_even_rows()
        self._require_no_summary()
        texts = {
            name: [cells[place] if place < len(cells) else "" for _, cells in self.rows]
            for name, (place, _, _) in columns.items()
        }
        values = {name: np.array([*map(as_number, raw)], float) for name, raw in texts.items()}
        words = []
        for name, raw in texts.items():
            rows = np.flatnonzero(absent := np.isnan(values[name])).tolist()
            rows = [row for row in rows if not gaps or key(raw[row]) not in _MISSING]
            # Such as "2800 m/s" throughout: those are no gaps.
            misspelt = absent.all() and any(re.match(r"-?\d", raw[row]) for row in rows)
            if rows and (misspelt or not gaps):
                raise InputError(f"{self._cell(name, raw, rows[0])}, not a finite number.")
            words += [(name, raw, row) for row in rows]
        self._require_clear_decimals(
            {
                name: [
                    cell if known else ""
                    for cell, known in zip(texts[name], read == read, strict=True)
                ]
                for name, read in values.items()
            }
        )
        if words:
            log.warning(
                f"{self._cell(*words[0])}, not a finite number. Such entries ({len(words)} in all)"
                " count as missing."
            )
        return values

    def leniently(self, column: Column) -> Real:
        cells = (cells[column.place] for _, cells in self.rows if column.place < len(cells))
        return np.array([*map(as_number, cells)], float)

    def _cell(self, name: str, cells: list[str], row: int) -> str:
        return f"{self.path}, line {self.rows[row][0]}: {name} is '{cells[row]:.60}'"

    def _require_even_rows(self) -> None:
        if not self.rows:
            raise InputError(f"{self.path} has no rows below its header.")
        width, spaced = len(self.headings), self.delimiter == " "
        for line, cells in self.rows:
            # Between spaces, nothing shows which cell is the empty one.
            if len(cells) > width or (spaced and len(cells) < width):
                hint = (
                    " Separate them by commas if cells are empty or hold spaces." if spaced else ""
                )
                raise InputError(
                    f"{self.path}, line {line}: {len(cells)} values in {width} columns.{hint}"
                )

    def _require_no_summary(self) -> None:
        """A word that the first row has too is a name."""
        for line, cells in self.rows[1:][-3:]:
            for cell in cells:
                if _SUMMARY.fullmatch(cell) and cell not in self.rows[0][1]:
                    raise InputError(
                        f"{self.path}, line {line}: '{cell}' marks a summary of the other rows."
                        " Remove that row, or if it holds data, rename it."
                    )

    def _require_clear_decimals(self, numbers: Mapping[str, list[str]]) -> None:
        def ending_in(mark: str, other: str) -> Iterator[tuple[str, list[str], int]]:
            for name, cells in numbers.items():
                for row, cell in enumerate(cells):
                    if mark in cell and cell.rfind(mark) > cell.rfind(other):
                        yield name, cells, row

        def doubtful(mark: str, other: str) -> bool:
            return all(_THOUSANDS.fullmatch(cells[row]) for _, cells, row in ending_in(mark, other))

        comma, point = next(ending_in(",", "."), None), next(ending_in(".", ","), None)
        remedy = "Save the numbers with decimal points and no separators."
        if comma and doubtful(",", "."):
            raise InputError(
                f"{self._cell(*comma)}, whose comma may mark decimals or thousands. {remedy}"
            )
        if comma and point:
            raise InputError(
                f"{self._cell(*comma)}, but line {self.rows[point[2]][0]} has"
                f" '{point[1][point[2]]}': which mark is the decimal one? {remedy}"
            )
        # Where semicolons are usual, 500 is followed by 1.000.
        if point and self.delimiter == ";" and doubtful(".", ","):
            whole = [len(cell) for cell in point[1] if cell.isdigit()]
            if 0 < max(whole, default=0) < 4:
                raise InputError(
                    f"{self._cell(*point)}, whose point may mark decimals or thousands. Save the"
                    " numbers with no separators, and with commas between the columns."
                )


def read_table(path: Path, names: Collection[str]) -> Table | None:
    """Its header is the row with the most of these names. None if no row has any."""
    return _headed(path, _lines(path), names)


def read_columns(
    path: Path, units: Mapping[str, str | None], optional: Collection[str] = ()
) -> Real:
    """The columns named in `units`, [row, column], converted to those. Others are ignored.

    A column whose unit is None may have any, and `optional` ones are left out if the table lacks
    them. A table needs no header if it has just these columns, in this order.
    """
    lines, needed = _lines(path), [name for name in units if name not in optional]
    table = (
        _headed(path, lines, units)
        or _headless(path, lines, [*units])
        or _headless(path, lines, needed)
    )
    columns = {name: column for name in units if table and (column := table.find([name]))}
    if table is None or not columns.keys() >= {*needed}:
        held = f" Its header is: {', '.join(table.headings):.200}" if table else ""
        raise InputError(f"{path} has no header row with the columns {', '.join(needed)}.{held}")
    scales = [
        table.scale(column, si) if (si := units[name]) else 1 for name, column in columns.items()
    ]
    return np.column_stack([*table.numbers(columns).values()]) * scales


def read_numbers(path: Path) -> Table:
    """Return the rows of numbers below any lines of text. The columns are named by number."""
    lines, best = _lines(path), (0, 0, "")
    for delimiter in _DELIMITERS:
        rows = _split(lines[: 2 * _TITLE_LINES], delimiter)
        numeric = [(len(cells), -k) for k, (_, cells) in enumerate(rows) if _are_numbers(cells)]
        # A title may have numbers too, so the width is the commonest one.
        widths = Counter(width for width, _ in numeric)
        if numeric and (found := max(numeric, key=lambda row: (widths[row[0]], *row))) > best[:2]:
            best = (*found, delimiter)
    width, first, delimiter = best
    if not width:
        raise InputError(f"{path} holds no rows of numbers.")
    start = -first
    # A row with one bad cell is no title.
    for _, cells in reversed(_split(lines[:start], delimiter)):
        if len(cells) != width or 2 * sum(as_number(cell) is None for cell in cells) >= width:
            break
        start -= 1
    names, rows = [f"column {k + 1}" for k in range(width)], _split(lines[start:], delimiter)
    above = [line for _, line in lines[:start]]
    units = _remarked_units(above, width)
    return Table(path, names, units, delimiter, _filled(rows), [], "\n".join(above))


def _are_numbers(cells: list[str]) -> bool:
    given = [cell for cell in cells if cell.lower() not in _MISSING]
    # Split at its commas, "0,5 100,25" would have 5100 in the middle.
    return bool(given) and not any(as_number(c) is None or len(c.split()) > 1 for c in given)


def _lines(path: Path) -> Lines:
    """Those that are not blank. A row whose quoted cell goes over several is one."""
    text = read_text(path)
    if (count := text.count("\n")) > _MOST_LINES:
        raise InputError(f"{path} has {count:,} lines; the most for a table is {_MOST_LINES:,}.")
    cells = count + max(text.count(delimiter) for delimiter in _DELIMITERS)
    size = _BYTES_PER_LINE * count + _BYTES_PER_CELL * min(cells, len(text) // 4)
    require_memory(size, f"{path}, a table of {len(text) / 1e6:.0f} MB,")

    def joined(match: re.Match[str]) -> str:
        return match[0].replace("\n", "\0")

    # NUL, which no text holds, keeps count of the lines.
    lines, number = [], 1
    for line in (_QUOTED.sub(joined, text) if '"' in text else text).split("\n"):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{path}, line {number}: more than {_LONGEST_LINE:,} characters.")
        if line.strip():
            lines.append((number, line.replace("\0", " ")))
        number += 1 + line.count("\0")
    return lines


def _headed(path: Path, lines: Lines, names: Collection[str]) -> Table | None:
    wanted = {key(name) for name in names}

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
    labelled = set() if known(headings[:1]) else _labelled(path, dict(lines), below, headings)
    rows = [row for row in _filled(below, labelled) if row[1] != headings]
    hollow = [n for n, cells in below if not cells and rows and rows[0][0] < n < rows[-1][0]]
    return Table(path, headings, units, delimiter, rows, hollow)


def _headless(path: Path, lines: Lines, names: list[str]) -> Table | None:
    for delimiter in _DELIMITERS:
        first = next((cells for _, cells in _filled(_split(lines[:_TITLE_LINES], delimiter))), [])
        # Split at its commas, "0,5 100,25" would have 5100 in the middle.
        doubtful = delimiter == "," and any(" " in cell for cell in first)
        if len(first) == len(names) and None not in map(as_number, first) and not doubtful:
            rows = _filled(_split(lines, delimiter))
            above = [line for number, line in lines[:_TITLE_LINES] if number < rows[0][0]]
            return Table(path, names, _remarked_units(above, len(names)), delimiter, rows, [])
    return None


def _remarked_units(remarks: list[str], count: int) -> list[str]:
    """Return the units of a remark such as "# distance (km), depth (km)", or else blanks."""
    for remark in reversed(remarks):
        units = [unit.strip() for unit in re.findall(r"[(\[]([^()\[\]]*)[)\]]", remark)]
        if len(units) == count and any(map(standard, units)):
            return units
    return [""] * count


def _split(lines: Lines, delimiter: str) -> Rows:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            cells = re.sub(r"\s+(?=[(\[])", "", line) if not _OF_UNITS.match(line) else line
            row = re.sub(r"#\s+", "#", cells).split()
        elif '"' in line:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            row = line.split(delimiter)
        row = [cell.strip() for cell in row]
        while row and not row[-1]:
            row.pop()
        rows.append((number, row))
    return rows


def _filled(rows: Rows, labelled: Collection[int] = ()) -> Rows:
    return [(n, cells) for n, cells in rows if n in labelled or (cells and not _is_remark(cells))]


def _is_remark(cells: list[str]) -> bool:
    return bool(cells and _COMMENT.match(cells[0]))


def _labelled(path: Path, lines: Mapping[int, str], rows: Rows, headings: list[str]) -> set[int]:
    """Return the lines whose # begins a name, such as "#1", in a first column of names."""
    marked = [
        number
        for number, cells in rows
        if _is_remark(cells)
        and not re.match(r"\s*#\s", lines[number])
        and 1 < len(cells) <= len(headings)
        and any(as_number(cell) is not None for cell in cells[1:])
        and (len(cells) == len(headings) or _LABEL.match(lines[number]))
    ]
    if not _filled(rows):
        return {*marked}
    labelled = [number for number in marked if _LABEL.match(lines[number])]
    if labelled:
        log.warning(
            f"{path}, line {labelled[0]}: its # is taken for part of a name, and such rows"
            f' ({len(labelled)} in all) are read. To leave one out, begin it with "# ".'
        )
    if others := [n for n in marked if n not in labelled]:
        log.warning(
            f"{path}, line {others[0]}: it begins with #, so such rows ({len(others)} in all) are"
            " left out. If that is part of a name, put the name in quotes."
        )
    return {*labelled}


def _are_units(cells: list[str]) -> bool:
    words = [cell.lstrip("# ") for cell in cells if cell not in ("", "1")]
    bracketed = bool(words) and all(re.fullmatch(r"[(\[]\S*[)\]]", word) for word in words)
    return (bracketed or any(map(standard, words))) and all(
        as_number(word) is None for word in words
    )
