"""Reading SEG-Y and SU files: their samples, and what their headers say of them."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from segyio import BinField, TraceField

from hpcfwi.arrays import FloatArray, Index
from hpcfwi.errors import InputError
from hpcfwi.io.files import require_file
from hpcfwi.io.segy_layout import (
    TRACE_HEADER,
    FileFields,
    segy_layout,
    segy_order,
    su_layout,
    su_order,
)
from hpcfwi.io.segy_samples import ByteOrder, SampleFormat, decode, is_integer, likelier_format
from hpcfwi.io.trace_components import DEAD, NO_RECEIVER

log = logging.getLogger(__name__)

#: What an exported text header says of data that were modelled in 2D.
LINE_SOURCES = "The sources are lines across the section"
_LONG_INTERVAL = 3273  # a field of revision 2 that segyio 1 has no name for
_POWERS_OF_TEN = 0, 1, 10, 100, 1000, 10_000
_LARGEST_WEIGHTING = 64  # a larger power of 2 is no weighting factor
_LARGEST_EXPONENT = 30  # of a transduction constant, likewise
VOLTS, MILLIVOLTS = 2, 3
_MEASURES = {1: "pressure", 5: "displacement", 6: "velocity", 7: "acceleration"}  # by unit's code
_GAINS = {2: "a correction for spherical divergence", 3: "automatic gain control"}


@dataclass(frozen=True)
class Headers:
    """The arrays have one row for each trace. Lengths are in the file's own unit."""

    records: Index  # field record numbers
    codes: Index  # trace identification
    sources: FloatArray  # x, y, and the elevation of the surface
    source_depths: FloatArray  # below that surface
    receivers: FloatArray  # x, y, elevation
    water_depths: FloatArray  # at the receivers
    offsets: Index
    delays: FloatArray  # s, from the shot to the first sample
    time_steps: set[float]  # s; all that the file states
    length_unit: str | None  # "m", "ft" or "angle", if it is stated
    #: The factors from the samples to their physical unit.
    scales: FloatArray
    #: The code of that unit.
    units: Index
    #: What the unit measures, such as "velocity"; or "".
    measures: NDArray[np.str_]
    #: 1 if rising pressure and upward motion are positive, -1 if negative, and 0 if unstated.
    polarity: int
    #: The numbers of the source's and the receiver's stations, (n_traces, 2); NaN if unstated.
    stations: FloatArray | None = None
    #: Whether it states where the sources are, and where the receivers are.
    located: tuple[bool, bool] = (True, True)

    @staticmethod
    def plain(count: int, **stated: Any) -> "Headers":
        """Return those of one shot in a format that states only some."""
        zeros, places = np.zeros(count, int), np.zeros((count, 3))
        blank: dict[str, Any] = dict.fromkeys(("records", "codes", "offsets", "units"), zeros)
        blank |= dict.fromkeys(("source_depths", "water_depths", "delays"), 1.0 * zeros)
        blank |= {"sources": places, "receivers": places, "scales": zeros + 1.0, "polarity": 0}
        blank |= {"time_steps": set(), "length_unit": None, "measures": np.full(count, "")}
        return Headers(**blank | stated)


class TraceFile:
    """A file named .su is SU, and any other SEG-Y. The arguments override what it says."""

    def __init__(
        self, path: Path, order: ByteOrder | None = None, sample_format: SampleFormat | None = None
    ) -> None:
        require_file(path)
        self.path, self.is_su = path, path.suffix.lower() == ".su"
        self._fields = FileFields(path, order or (su_order if self.is_su else segy_order)(path))
        self._layout = (su_layout if self.is_su else segy_layout)(self._fields, sample_format)
        self.samples, self.count = self._layout.samples, self._layout.count
        if not sample_format:
            self._check_floats()

    @property
    def has_line_sources(self) -> bool:
        """Whether its text header says so."""
        return LINE_SOURCES.encode("cp500") in self._fields.raw(1, 3200)

    def headers(self) -> Headers:
        """Return them, with a warning for each field that is doubtful or cannot be honoured."""
        table, field = self._table(np.arange(self.count)), TraceField
        self._require_one_length(table.column(field.TRACE_SAMPLE_COUNT, "u2"))
        plan = self._lengths(table, field.SourceGroupScalar, field.SourceX, 4)
        height, surface, depth, _, _, _, water = self._lengths(
            table, field.ElevationScalar, field.ReceiverGroupElevation, 7
        )
        delays = 1.0 * table.column(field.DelayRecordingTime, "i2")
        if not self.is_su:
            # SU, and SEG-Y before revision 1, may keep anything in the place of this scalar.
            scalars = table.column(field.ScalarTraceHeader, "i2")
            delays = _scaled(delays, scalars * np.isin(abs(scalars), _POWERS_OF_TEN))
        angles = np.isin(table.column(field.CoordinateUnits, "i2"), [2, 3, 4]).any()
        unit = {1: "m", 2: "ft"}.get(self._binary(BinField.MeasurementSystem))
        scales, units = self._transduction(table)
        self._warn_of_processing(table)
        return Headers(
            records=table.column(field.FieldRecord),
            codes=table.column(field.TraceIdentificationCode, "i2"),
            sources=np.column_stack([*plan[:2], surface]),
            source_depths=depth,
            receivers=np.column_stack([*plan[2:], height]),
            water_depths=water,
            offsets=table.column(field.offset),
            delays=delays / 1e3,
            time_steps={step / 1e6 for step in self._intervals(table)},
            length_unit="angle" if angles else unit,
            scales=scales,
            units=units,
            measures=np.select([units == code for code in _MEASURES], [*_MEASURES.values()], ""),
            polarity={1: -1, 2: 1}.get(self._binary(BinField.ImpulseSignalPolarity), 0),
        )

    def traces(self, numbers: Index | None = None) -> FloatArray:
        """Return the samples, (n_traces, n_samples), of all traces or of these (from 0).

        Integers are multiplied by their trace's weighting factor.
        """
        numbers = np.arange(self.count) if numbers is None else numbers
        values = decode(self._samples(numbers), self._layout.code, self._fields.order)
        if is_integer(self._layout.code):
            powers = self._table(numbers).column(TraceField.TraceWeightingFactor, "i2")
            values *= 2.0 ** -(powers * (abs(powers) <= _LARGEST_WEIGHTING))[:, None]
        return values

    def _binary(self, first: int) -> int:
        return 0 if self.is_su else self._fields.at(first)

    def _table(self, numbers: Index) -> "_HeaderTable":
        return _HeaderTable(self._read(numbers, 0, TRACE_HEADER), self._fields.order)

    def _samples(self, numbers: Index) -> NDArray[np.uint8]:
        return self._read(numbers, TRACE_HEADER, self._layout.length - TRACE_HEADER)

    def _read(self, numbers: Index, skip: int, size: int) -> NDArray[np.uint8]:
        """So many bytes of each of these traces. A map of the file would count as memory."""
        raw, layout = np.empty((len(numbers), size), np.uint8), self._layout
        with self.path.open("rb") as file:
            for row, number in zip(raw, map(int, numbers), strict=True):
                at = layout.start + number * layout.length + skip
                if os.preadv(file.fileno(), [row.data], at) < size:
                    raise InputError(f"{self.path} was cut short while it was being read.")
        return raw

    def _lengths(self, table: "_HeaderTable", scalar: int, first: int, count: int) -> FloatArray:
        """Return so many neighbouring fields, which share a scalar."""
        values = np.array([table.column(first + 4 * k) for k in range(count)])
        scalars = table.column(scalar, "i2")
        if (odd := ~np.isin(abs(scalars), _POWERS_OF_TEN) & values.any(axis=0)).any():
            given = scalars[odd][0]
            log.warning(
                f"{self.path}: the scalar at byte {scalar:d} is {given}, which is no power of ten."
                f" The lengths are {'multiplied' if given > 0 else 'divided'} by {abs(given)}, as"
                " the standard has it. If it is meant as an exponent, give --geometry."
            )
        return _scaled(values, scalars)

    def _intervals(self, table: "_HeaderTable") -> set[float]:
        """Return all that the file states, in microseconds."""
        trusted = not (self.is_su or self._layout.overruled)
        if trusted and 1e-6 < (exact := self._fields.of_revision_2(_LONG_INTERVAL, "d")) < 1e9:
            return {exact}
        in_traces = np.unique(table.column(TraceField.TRACE_SAMPLE_INTERVAL, "u2")).tolist()
        return {*in_traces, self._binary(BinField.Interval)} - {0}

    def _transduction(self, table: "_HeaderTable") -> tuple[FloatArray, Index]:
        """Return the factors to a physical unit, and that unit's code. Revision 1 added them."""
        if self.is_su or not self._fields.revision[0]:
            return np.ones(self.count), np.zeros(self.count, int)
        mantissas = table.column(TraceField.TransductionConstantMantissa)
        powers = table.column(TraceField.TransductionConstantPower, "i2")
        units = table.column(TraceField.TransductionUnit, "i2")
        # Many programs keep numbers of their own in these bytes.
        named = (units >= 1) & (units <= 9) | (abs(units) <= 1) & (powers < 0)
        valid = (mantissas != 0) & (abs(powers) <= _LARGEST_EXPONENT) & named
        units = np.where(valid, units, table.column(TraceField.TraceValueMeasurementUnit, "i2"))
        scales = np.where(valid, mantissas * 10.0 ** (powers * valid), 1)
        return scales, units

    def _warn_of_processing(self, table: "_HeaderTable") -> None:
        """An inversion needs the amplitudes and the times as they were recorded."""
        codes = table.column(TraceField.TraceIdentificationCode, "i2")
        live = ~np.isin(codes, [*DEAD, *NO_RECEIVER])
        statics = table.column(TraceField.TotalStaticApplied, "i2")[live]
        gains = table.column(TraceField.InstrumentGainConstant, "i2")[live]
        recovery = _GAINS.get(self._binary(BinField.AmplitudeRecovery))
        signs = {
            f"it has had {recovery} (byte 3253)": bool(recovery),
            "its traces are stacked (byte 3229)": self._binary(BinField.SortingCode) == 4,
            "its traces are shifted by statics (byte 103)": statics.any(),
            "its traces have different gains (byte 121)": np.diff(gains).any(),
        }
        if found := [sign for sign, holds in signs.items() if holds]:
            log.warning(
                f"{self.path} states that {', and '.join(found)}. That is not undone, and an"
                " inversion needs the traces as they were recorded."
            )

    def _require_one_length(self, counts: Index) -> None:
        """Traces of other lengths may add up to a whole number of the first."""
        others = np.flatnonzero((counts != self.samples) & (counts > 0))
        if len(others) and counts[0] == self.samples and self._binary(BinField.TraceFlag) != 1:
            raise InputError(
                f"{self.path}: its traces differ in length. The first has {self.samples} samples,"
                f" and trace {others[0] + 1} has {counts[others[0]]}."
            )

    def _check_floats(self) -> None:
        some = self._samples(np.arange(0, self.count, self.count // 50 + 1))
        if seen := likelier_format(some, self._layout.code, self._fields.order):
            log.warning(
                f"{self.path} states {'IBM' if seen == 'ieee' else 'IEEE'} samples, but they look"
                f" like {seen.upper()}. If so, give --sample-format {seen}."
            )


@dataclass(frozen=True)
class _HeaderTable:
    raw: NDArray[np.uint8]  # (n_traces, 240)
    order: ByteOrder

    def column(self, first: int, kind: str = "i4") -> Index:
        """Return the field that begins at this byte, counted from 1."""
        stored = np.dtype(kind).newbyteorder(self.order)
        return self.raw[:, first - 1 :][:, : stored.itemsize].view(stored)[:, 0].astype(np.int64)


def _scaled(values: FloatArray | Index, scalars: Index) -> FloatArray:
    """A positive scalar multiplies, a negative one divides, and 0 stands for 1."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)
