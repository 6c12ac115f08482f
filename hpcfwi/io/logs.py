"""A well's logs in SI units on one set of depths, from LAS files and tables as people have them."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth.beds import Beds
from hpcfwi.errors import InputError
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.columns import Column, Columns, key, without_nulls
from hpcfwi.io.curves import DEPTH, KINDS
from hpcfwi.io.files import read_text
from hpcfwi.io.las import Las, is_las, read_las
from hpcfwi.io.tables import read_table
from hpcfwi.units import FOOT, UNITS, factor, standard

log = logging.getLogger(__name__)

_STATE_DEPTH = 'State its unit in the file, or give [well] units = { depth = "m" } or "ft".'
_NAME_ONE = 'to name one, give [well] curves = {{ {} = "NAME" }}.'
_COUNTERS = "index", "idx", "sample", "n", "no", "time", "etim"
_DEEPEST = 1e5  # m; more is a mark for a missing depth
_BYTES_PER_CHARACTER = 20  # of a LAS file, while it is read


@dataclass(frozen=True)
class Reading:
    """What the user says of the files. The keys are "depth" and those of `KINDS`."""

    mnemonics: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    nulls: Sequence[float] = ()


class _Curve(NamedTuple):
    depths: Real
    values: Real


def read_logs(
    paths: Sequence[Path], needed: Sequence[str], optional: Sequence[str], reading: Reading
) -> dict[str, Real]:
    """By name, with NaN where they are missing, at the "depth" of the first that is `needed`.

    Where several files or runs have a log, the first has precedence and the others fill its gaps.
    """
    names = {name: KINDS[name].names for name in (*needed, *optional)} | {"depth": DEPTH}
    names |= {name: [mnemonic] for name, mnemonic in reading.mnemonics.items()}
    files = [_open(path, names) for path in paths]
    if "porosity" in names:
        # Total and effective porosity must not be spliced.
        held = [
            alias
            for alias in names["porosity"]
            if any(_filled(file, alias, reading) for file in files)
        ]
        names["porosity"] = held[:1] or names["porosity"]
    for name in (*needed, *(name for name in optional if name in reading.mnemonics)):
        if not _holds(files, names[name]):
            raise InputError(_lack(files, name, needed, names))
    in_feet = any(factor(_depth(file, names, reading).unit, "m") == FOOT for file in files)
    by_file = [_curves(file, names, reading, in_feet) for file in files]
    curves = {
        name: [curve for read in by_file for curve in read.get(name, ())]
        for name in (*needed, *optional)
    }
    for name in needed:
        if not curves[name]:
            empty = [
                column.heading for file in files for column in _runs(file, names[name], reading)
            ]
            raise InputError(
                f"{' and '.join(map(str, paths))}: {name} has no values, only nulls, in"
                f" {', '.join(empty)}."
            )
    beds = Beds(_depths(curves[needed[0]]))
    logs = {name: _spliced(parts, beds) for name, parts in curves.items() if parts}
    for name, values in logs.items():
        if np.isnan(values).all():
            raise InputError(
                f"{' and '.join(map(str, paths))}: {name} shares no depths with {needed[0]}."
            )
    return {"depth": beds.depths} | logs


def _open(path: Path, names: Mapping[str, list[str]]) -> Columns:
    if is_las(text := read_text(path)):
        require_memory(_BYTES_PER_CHARACTER * len(text), str(path))
        return read_las(path, text)
    table = read_table(path, [mnemonic for aliases in names.values() for mnemonic in aliases])
    if table is None or not table.find(names["depth"]):
        raise InputError(
            f"{path} is not LAS, nor a table with a column of depth ({', '.join(names['depth'])})."
        )
    return table


def _holds(files: list[Columns], aliases: list[str]) -> bool:
    return any(file.called(alias) for file in files for alias in aliases)


def _filled(file: Columns, alias: str, reading: Reading) -> list[Column]:
    """Return the columns of this name that hold more than nulls."""
    return [
        column
        for column in file.called(alias)
        if not np.isnan(without_nulls(file.leniently(column), reading.nulls)).all()
    ]


def _runs(file: Columns, aliases: list[str], reading: Reading) -> list[Column]:
    """Return the columns of the first name that has values, or else the first empty one."""
    by_alias = [columns for alias in aliases if (columns := _filled(file, alias, reading))]
    # A curve of zeros is a placeholder, unless there is no other.
    by_alias.sort(key=lambda columns: not any(np.any(file.leniently(c) > 0) for c in columns))
    return (
        next(iter(by_alias), None)
        or [column for alias in aliases for column in file.called(alias)][:1]
    )


def _lack(
    files: list[Columns], first: str, needed: Sequence[str], names: Mapping[str, list[str]]
) -> str:
    absent = [name for name in needed if not _holds(files, names[name])]
    wanted = (f"{name} ({', '.join(names[name]).upper()})" for name in absent or [first])
    held = "; ".join(f"{file.path} has {', '.join(file.headings[:60])}" for file in files)
    return f"no curve of {' or of '.join(wanted)}. {held}; {_NAME_ONE.format(first)}"


def _depth(file: Columns, names: Mapping[str, list[str]], reading: Reading) -> Column:
    """A LAS file's first curve, unless another is named or that one only counts the rows."""
    counts = key(file.headings[0]) in _COUNTERS and not factor(file.units[0], "m")
    named = "depth" in reading.mnemonics or not isinstance(file, Las) or counts
    column = file.find(names["depth"]) if named else None
    return column or Column(0, file.headings[0], file.units[0])


def _curves(
    file: Columns, names: Mapping[str, list[str]], reading: Reading, in_feet: bool
) -> dict[str, list[_Curve]]:
    """Return each log's runs. `in_feet` tells whether any file of the well has depths in feet."""
    # A log's first run goes by the log's own name.
    columns = {
        f"{name}:{number}" if number > 1 else name: column
        for name, aliases in names.items()
        if name != "depth"
        for number, column in enumerate(_runs(file, aliases, reading), 1)
    }
    columns["depth"] = _depth(file, names, reading)
    raw = {
        run: without_nulls(values, reading.nulls, positive=run != "depth")
        for run, values in file.numbers(columns, gaps=True).items()
    }
    depths, logs, units = raw.pop("depth"), dict[str, Real](), dict[str, str]()
    for run, values in raw.items():
        if not np.isnan(values).all():
            name, column = run.partition(":")[0], columns[run]
            logs[run], units[run] = _converted(file, name, column, values, reading, units, logs)
            if run != name and not np.allclose(*_overlap(logs[name], logs[run]), rtol=0.01):
                log.warning(
                    f"{file.path}: {columns[name].heading} and {column.heading} differ where both"
                    f" have values. The first has precedence; {_NAME_ONE.format(name)}"
                )
    unit = reading.units.get("depth", columns["depth"].unit)
    if not unit and not isinstance(file, Las):
        unit = _unstated(file, columns["depth"], depths, units, in_feet)
    if not (size := factor(unit, "m")):
        cause = f"cannot be a depth in '{unit}'" if unit else "has no unit"
        raise InputError(f"{file.path}: {columns['depth'].heading} {cause}. {_STATE_DEPTH}")
    depths = np.where(abs(depths * size) < _DEEPEST, depths, np.nan)
    depths, units = depths * size, {"depth": unit} | units
    # Rows may come in any order, and a depth twice.
    rising, places = np.unique(depths[(placed := np.isfinite(depths))], return_inverse=True)
    if len(rising) < 2:
        raise InputError(f"{file.path} has fewer than two depths.")
    if stray := np.sum(~placed & np.isfinite([*logs.values()]).any(axis=0)):
        log.warning(
            f"{file.path}: {columns['depth'].heading} is missing in {stray} of the rows that have"
            " values. Those rows are left out."
        )
    told = (
        f"{r.partition(':')[0]} from {columns[r].heading} ({unit})" for r, unit in units.items()
    )
    log.info(f"{file.path}: {', '.join(told)}")
    curves: dict[str, list[_Curve]] = {}
    for run, values in logs.items():
        if not (known := np.isfinite(values := values[placed])).any():
            continue
        sums, counts = (np.bincount(places[known], w, len(rising)) for w in (values[known], None))
        curve = _Curve(rising, sums / np.where(counts, counts, np.nan))
        curves.setdefault(run.partition(":")[0], []).append(curve)
    return curves


def _overlap(first: Real, second: Real) -> tuple[Real, Real]:
    both = np.isfinite(first + second)
    return first[both], second[both]


def _converted(
    file: Columns,
    name: str,
    column: Column,
    values: Real,
    reading: Reading,
    units: Mapping[str, str],
    logs: Mapping[str, Real],
) -> tuple[Real, str]:
    """In SI units, and the unit that it was in. `logs` and `units` are those read before it."""
    kind, stated = KINDS[name], reading.units.get(name, column.unit)
    if stated == "1" and not kind.unit and name not in reading.units:
        stated = ""  # it does not rule out percent
    slow = key(column.heading).startswith(("dt", "ac"))
    usual = ["us/ft", "us/m"] if slow and kind.slownesses else [*UNITS[kind.unit]]
    options = {unit: kind.in_si(values, unit) for unit in ([stated] if stated else usual)}
    fits = {u: si for u, si in options.items() if si is not None and kind.is_plausible(si)}
    if len(fits) > 1 and name == "vs" and "vp" in logs:
        # It is in the unit of vp if that is possible, or else in the one that gives a usual ratio.
        ratios = {unit: np.nanmedian(logs["vp"]) / np.nanmedian(si) for unit, si in fits.items()}
        alike = [unit for unit, ratio in ratios.items() if unit == units["vp"] and ratio > 1.3]
        likely = alike or [unit for unit, ratio in ratios.items() if 1.3 < ratio < 4.2]
        fits = {unit: fits[unit] for unit in likely} or fits
    if len(fits) != 1 and (kind.unit or np.nanmax(abs(values)) > 0):
        typical = f"with values around {np.nanmedian(values):.4g}"
        cause = (
            f"cannot be {name} in '{stated}', {typical}" if stated else f"has no unit, {typical}"
        )
        raise InputError(
            f"{file.path}: {column.heading} {cause}. State its unit in the file, or give [well]"
            f' units = {{ {name} = "UNIT" }}, with one of {", ".join([*fits] or kind.units)}.'
        )
    unit, values = next(iter(fits.items()), (stated, values))
    wrong = (values < kind.possible[0]) | (values > kind.possible[1])
    if wrong.any():
        log.warning(
            f"{file.path}: {wrong.sum()} impossible values of {column.heading} are left out."
        )
    values = np.where(wrong, np.nan, values if kind.unit else np.clip(values, 0, 1))
    return values, unit


def _unstated(
    file: Columns, column: Column, depths: Real, units: Mapping[str, str], in_feet: bool
) -> str:
    """A table's depth without a unit is in m, like all input. Other units put that in doubt."""
    others = {standard(unit) or "fraction" for unit in units.values()}
    # Slowness is given per foot in metric wells too, but 0.5 is the usual step in feet.
    half_feet = "us/ft" in others and (abs(np.diff(depths)) == 0.5).sum() > len(depths) / 2
    for sign, holds in (
        ("its speeds are in ft/s", "ft/s" in others),
        ("its steps of 0.5 beside slowness in us/ft suggest ft", half_feet),
    ):
        if holds:
            raise InputError(
                f"{file.path}: {column.heading} has no unit, and {sign}. {_STATE_DEPTH}"
            )
    if in_feet or not others <= {"m/s", "kg/m3", "fraction"}:
        log.warning(f"{file.path}: {column.heading} has no unit, and is taken as m. {_STATE_DEPTH}")
    return "m"


def _depths(curves: list[_Curve]) -> Real:
    """Return the first curve's depths, extended by those of each later one that reaches further."""
    depths, (top, base) = curves[0].depths, (np.inf, -np.inf)
    for at, values in curves:
        held = at[np.isfinite(values)]
        if held[0] < top < np.inf:
            depths = np.r_[at[at < top - 1e-3], depths[depths >= top]]
        if held[-1] > base > -np.inf:
            depths = np.r_[depths[depths <= base], at[at > base + 1e-3]]
        top, base = min(top, held[0]), max(base, held[-1])
    return depths


def _spliced(curves: list[_Curve], beds: Beds) -> Real:
    spliced = np.full(len(beds.depths), np.nan)
    for depths, values in curves:
        if not np.array_equal(depths, beds.depths):
            values = Beds(depths).mean(values, beds.tops, beds.bases, cover=0.5)
        spliced = np.where(np.isnan(spliced), values, spliced)
    return spliced
