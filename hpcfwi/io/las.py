"""LAS files, through lasio."""

import io
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.io.columns import Column, Columns, as_number


@dataclass(frozen=True)
class Las(Columns):
    """Its first column is the depth, whatever its name."""

    curves: list[Real]

    def numbers(self, columns: Mapping[str, Column], gaps: bool = False) -> dict[str, Real]:
        return {name: _floats(self.curves[column.place]) for name, column in columns.items()}


def is_las(text: str) -> bool:
    return bool(re.search(r"^\s*~[VC]", text[:100_000], re.MULTILINE | re.IGNORECASE))


def read_las(path: Path, text: str) -> Las:
    # Imported here, since only wells need it.
    import lasio

    complaints = _Complaints(logging.WARNING)
    log = logging.getLogger("lasio")
    log.addHandler(complaints)
    # lasio knows a section by a capital at the start of a line.
    text = re.sub(r"(?m)^\s*~(\w)", lambda match: f"~{match[1].upper()}", text)
    try:
        # Given a string, it would also take it for a file's name or an address to fetch.
        las = lasio.read(io.StringIO(text), ignore_header_errors=True, engine="normal")
    except Exception as error:  # it raises whatever a damaged file leads to
        cause = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise InputError(f"{path} cannot be read as LAS: {cause[0]}") from None
    finally:
        log.removeHandler(complaints)
    curves = [*las.curves]
    if not curves or not len(curves[0].data):
        raise InputError(f"{path} has no curves, or no data below its ~A line.")
    if complaints.short or not all(curve.original_mnemonic for curve in curves):
        raise InputError(f"{path}: its ~C section does not list one curve for each column of data.")
    units = [curve.unit for curve in curves]
    units[0] = units[0] or (las.well["STRT"].unit if "STRT" in las.well else "")
    return Las(path, [curve.mnemonic for curve in curves], units, [curve.data for curve in curves])


class _Complaints(logging.Handler):
    short = False

    def emit(self, record: logging.LogRecord) -> None:
        self.short |= "there is no data in ~A" in record.getMessage()


def _floats(values: Real) -> Real:
    if values.dtype.kind == "f":
        return values
    return np.array([as_number(str(value)) for value in values], float)
