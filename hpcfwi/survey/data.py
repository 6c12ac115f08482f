"""Spectra recorded by a survey."""

from __future__ import annotations  # which keeps the signatures in help() short

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.drawable import Drawable
from hpcfwi.errors import InputError, named, require_number, require_type, suggest
from hpcfwi.survey.record import Record
from hpcfwi.survey.stored import Places, StoredSpectra
from hpcfwi.survey.survey import Survey
from hpcfwi.survey.wavelet import Wavelet, spectra

_TRACES_AT_ONCE = 1000
_FIXED_SPREAD = 0.75  # the least share of all pairs that one has recorded


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Data(Drawable):
    """The spectra of a survey's traces.

    A spectrum is U(omega) = integral of u(t) exp(i omega t) dt, at omega = 2 pi frequency +
    i damping, with t = 0 at the shot. That is the complex conjugate of `numpy.fft.rfft(u) * dt`.
    Its unit is that of the component times s.

    The data are kept as a table, `trace_values`, with an entry for each row of `survey.traces`.
    `values`, `recorded` and `data["uz"]` are dense views by source and receiver. For a moving
    spread those are mostly zeros, and are made only when you ask for them.

    Parameters
    ----------
    survey
        The sources, the receivers and the traces. Traces of which nothing is recorded are left
        out of `data.survey`, unless three quarters of all source-receiver pairs are recorded.
    frequencies
        In Hz, shape (n_frequencies,).
    values
        Complex spectra: a table (n_frequencies, n_components, n_traces), or dense
        (n_frequencies, n_components, n_sources, n_receivers).
    recorded
        False for a dead trace, whose values are ignored: (n_components, n_traces), or dense
        (n_components, n_sources, n_receivers).
    damping
        In 1/s. The traces were multiplied by exp(-damping t) before their transform.
    wavelet
        The time function of the sources, if it is known.
    times
        In s, if the frequencies are those from which `seismograms` follow.
    imported
        Whether they come from a recorder's files. Without a `wavelet`, an inversion then estimates
        the sources unless it is told not to.
    clipped
        True for a trace that is clipped, shaped as `recorded`. It keeps its seismogram, which still
        shows the first arrival, but `at` and every inversion leave it out. None if no trace is.
    point_sources
        Whether the sources were points although the positions are x and z, as on a field line, and
        the traces have not been converted to those of line sources.
    """

    survey: Survey
    frequencies: Real
    values: Complex
    recorded: Mask
    damping: float
    wavelet: Wavelet | None
    times: Real | None
    imported: bool
    clipped: Mask | None = field(kw_only=True)
    point_sources: bool = field(kw_only=True)

    def __init__(
        self,
        survey: Survey,
        frequencies: ArrayLike,
        values: ArrayLike | StoredSpectra,
        recorded: ArrayLike = True,
        damping: float = 0.0,
        wavelet: Wavelet | None = None,
        times: Real | None = None,
        imported: bool = False,
        *,
        clipped: ArrayLike | None = None,
        point_sources: bool = False,
    ) -> None:
        require_type("survey", survey, Survey)
        frequencies = np.array(frequencies, float, ndmin=1)
        if not (frequencies.size and np.isfinite(frequencies).all()):
            raise InputError(
                f"frequencies must be finite, in Hz, not {frequencies.tolist()!r:.60}."
            )
        require_number("damping, in 1/s,", np.asarray(damping).tolist(), at_least=0)
        recorded = np.asarray(recorded, bool)
        if clipped is not None:
            # As the values of one frequency, they are arranged as the others are.
            marks = np.asarray(clipped, float)[None]
            clipped = _as_table(survey, 1, marks, recorded)[1][0] != 0
        table: Complex | StoredSpectra
        if isinstance(values, StoredSpectra):
            survey, places, live = _as_table(survey, 1, values.places[None] + 1, recorded)
            table = replace(values, places=places[0].real.astype(int) - 1)
        else:
            survey, table, live = _as_table(survey, len(frequencies), np.asarray(values), recorded)
        vars(self).update(clipped=clipped, point_sources=bool(point_sources))
        vars(self).update(survey=survey, frequencies=frequencies, damping=damping, times=times)
        vars(self).update(wavelet=wavelet, imported=bool(imported), _table=table, _live=live)
        if isinstance(table, np.ndarray) and not np.isfinite(table).all():
            require_finite(self)

    def __repr__(self) -> str:
        low, high = self.frequencies.min(), self.frequencies.max()
        return f"<Data from {low:g} to {high:g} Hz ({len(self.frequencies)}), on {self.survey}>"

    def __getitem__(self, component: str) -> Complex:
        """Return one component, (n_frequencies, n_sources, n_receivers)."""
        if component not in self.components:
            hint = suggest(str(component), self.components)
            raise KeyError(f"The data have no '{component}'. {hint}")
        return self.values[:, self.components.index(component)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.components)

    @cached_property  # type: ignore[no-redef]
    def values(self) -> Complex:
        """The spectra, (n_frequencies, n_components, n_sources, n_receivers); 0 if not recorded."""
        table = vars(self)["_table"]
        dense = self.survey.to_dense(table.part() if isinstance(table, StoredSpectra) else table)
        # From now on the dense array holds the data, so that changing it in place takes effect.
        del vars(self)["_table"]
        return dense

    @cached_property  # type: ignore[no-redef]
    def recorded(self) -> Mask:
        """Which pairs were recorded, (n_components, n_sources, n_receivers)."""
        return np.broadcast_to(self.survey.to_dense(self.trace_recorded), self.survey.shape)

    @property
    def trace_values(self) -> Complex:
        """The spectra, (n_frequencies, n_components, n_traces). To change them, see `replace`."""
        return table_of(self)

    @property
    def trace_recorded(self) -> Mask:
        """Which components of the traces were recorded, (n_components, n_traces)."""
        return vars(self)["_live"]

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the components, such as ("ux", "uz")."""
        return self.survey.components

    @property
    def sources(self) -> Real:
        """The sources' positions in m, as rows of (x, z) or (x, y, z)."""
        return self.survey.sources

    @property
    def receivers(self) -> Real:
        """The receivers' positions in m, as rows of (x, z) or (x, y, z)."""
        return self.survey.receivers

    @property
    def source_kind(self) -> str | None:
        """The survey's kind of source, if it is known."""
        return self.survey.source_kind

    @property
    def source_phase(self) -> str:
        """What the sources act on in porous rock."""
        return self.survey.source_phase

    def replace(self, **changes: Any) -> Data:
        """Return a copy with other values of some arguments of `Data`. It makes no dense array."""
        names = "survey", "frequencies", "damping", "wavelet", "times", "imported"
        kept = {name: getattr(self, name) for name in (*names, "clipped", "point_sources")}
        kept |= {"values": _held(self), "recorded": self.trace_recorded}
        return Data(**kept | changes)

    def seismograms(self, component: str, sources: int | slice = slice(None)) -> Real:
        """Return the traces at `times` in SI units, [source, receiver, time]."""
        return self._record().traces(self[component][:, sources])

    def shot_gather(self, component: str, shot: int) -> Real:
        """Return one shot's rows of `survey.traces` at `times`, in SI units, [trace, time]."""
        rows = self.survey.rows(range(shot, shot + 1))
        return self._record().traces(
            table_of(self, traces=rows)[:, self.components.index(component)]
        )

    def at(self, frequencies: Sequence[float], damping: float) -> Data:
        """Return the spectra of the seismograms at other frequencies (Hz) and damping (1/s)."""
        if self.times is None or max(frequencies) > self.frequencies.max():
            raise InputError(
                f"it holds no seismograms that reach {max(frequencies):g} Hz, only"
                f" {self.frequencies.max():.4g} Hz."
            )
        record, omegas = self._record(), 2 * np.pi * np.array(frequencies) + 1j * damping
        parts = in_blocks(self)
        values = np.hstack([spectra(record.traces(part), self.times, omegas) for part in parts])
        whole = self.trace_recorded & (True if self.clipped is None else ~self.clipped)
        changes = {"values": np.moveaxis(values, -1, 0), "recorded": whole, "clipped": None}
        return self.replace(frequencies=frequencies, damping=damping, times=None, **changes)

    def holds(self, frequency: float) -> bool:
        """Return whether the data hold a frequency (Hz), to the six digits of single precision."""
        return bool(abs(self.frequencies - frequency).min() <= 5e-6 * frequency)

    def index(self, frequency: float) -> int:
        """Return the place of a frequency (Hz) among `frequencies`."""
        if not self.holds(frequency):
            near = np.sort(np.argsort(abs(self.frequencies - frequency))[:12])
            held = ", ".join(f"{f:.7g}" for f in self.frequencies[near])
            raise InputError(f"{frequency:.7g} Hz is not in the data, which hold {held} Hz.")
        return int(np.argmin(abs(self.frequencies - frequency)))

    def with_noise(self, level: float, seed: int = 0) -> Data:
        """Return the data with Gaussian noise, whose RMS is `level` times that of the signal.

        The RMS is taken over each shot, frequency and component. In seismograms the noise is steady
        in time, and has each gather's own spectrum.
        """
        if not level:
            return self
        values, live = self.trace_values.copy(), self.trace_recorded
        shots = [slice(*ends) for ends in pairwise(self.survey.trace_starts) if ends[0] < ends[1]]
        if self.times is not None:
            gathers = [values[:, c, rows] for c in range(len(live)) for rows in shots]
            self._record().add_noise(gathers, level, seed)
            return self.replace(values=values)
        for frequency, signal in zip(self.frequencies, values, strict=True):
            # A frequency's noise does not depend on which others there are.
            rng = np.random.default_rng([seed, round(1e6 * frequency)])
            real, imaginary = rng.standard_normal((2, *live.shape))
            for rows in shots:
                counts = np.maximum(live[:, rows].sum(axis=1, keepdims=True), 1)
                rms = np.linalg.norm(signal[:, rows], axis=1, keepdims=True) / np.sqrt(counts)
                signal[:, rows] += level * rms * (real[:, rows] + 1j * imaginary[:, rows]) / 2**0.5
        return self.replace(values=values)

    def _record(self) -> Record:
        if self.times is None:
            raise InputError(
                "these data are single frequencies: they were made without"
                f" {named('record_length')}."
            )
        return Record(self.times, self.frequencies, self.damping)


def table_of(data: Data, frequencies: Places = slice(None), traces: slice = slice(None)) -> Complex:
    """Return a part of `trace_values`. If the data have stayed in their file, only that is read."""
    held = _held(data)
    if isinstance(held, StoredSpectra):
        return held.part(frequencies, traces)
    part = held[frequencies][..., traces]
    part.flags.writeable = False
    return part


def at_frequency(data: Data, frequency: float) -> Complex:
    """Return the table of one frequency (Hz), (n_components, n_traces)."""
    return table_of(data, slice(place := data.index(frequency), place + 1))[0]


def in_blocks(data: Data) -> Iterator[Complex]:
    """Yield `trace_values` for a few traces at a time."""
    held, count = _held(data), len(data.survey.traces)
    for first in range(0, count, _TRACES_AT_ONCE):
        traces = slice(first, first + _TRACES_AT_ONCE)
        yield held.part(traces=traces) if isinstance(held, StoredSpectra) else held[..., traces]


def of_components(data: Data, chosen: list[int]) -> Complex | StoredSpectra:
    """Return the `values` of data that have only these components. It reads no file."""
    held = _held(data)
    return held.of_components(chosen) if isinstance(held, StoredSpectra) else held[:, chosen]


def of_shots(data: Data, shots: Index) -> Data:
    """Return the data of these shots alone, which must rise. It numbers them from 0."""
    survey, chosen = data.survey, np.isin(data.survey.traces[:, 0], shots)
    traces = survey.traces[chosen]
    traces[:, 0] = np.searchsorted(shots, traces[:, 0])
    tables = [table_of(data, traces=survey.rows(range(shot, shot + 1))) for shot in shots]
    return data.replace(
        survey=replace(survey, sources=survey.sources[shots], traces=traces),
        values=np.concatenate(tables, axis=2),
        recorded=data.trace_recorded[:, chosen],
        clipped=None if data.clipped is None else data.clipped[:, chosen],
    )


def require_finite(data: Data) -> None:
    """Refuse data that hold NaN or infinity where they are recorded."""
    for place, frequency in enumerate(data.frequencies):
        if not (finite := np.isfinite(table_of(data, [place])[0])).all():
            component, trace = np.argwhere(~finite)[0]
            source, receiver = data.survey.traces[trace] + 1
            raise InputError(
                f"data/{data.components[component]} is NaN or infinite at {frequency:g} Hz, source"
                f" {source}, receiver {receiver}. Mend it, or mask the pair."
            )


def _held(data: Data) -> Complex | StoredSpectra:
    table = vars(data).get("_table")
    return data.survey.to_table(data.values) if table is None else table


def _as_table(
    survey: Survey, n_frequencies: int, values: Complex, recorded: Mask
) -> tuple[Survey, Complex, Mask]:
    """Return the survey of the traces that are recorded, with a copy of their values and mask."""
    table_shape, dense_shape = (len(survey.components), len(survey.traces)), survey.shape
    shapes = [[n_frequencies, *shape] for shape in (dense_shape, table_shape)]
    if list(values.shape) not in shapes or values.dtype.kind not in "cfiu":
        raise InputError(
            f"the data are {values.dtype} of shape {list(values.shape)}, but [frequency, component,"
            f" source, receiver] is {shapes[0]}, and [frequency, component, trace] is {shapes[1]}."
        )
    if recorded.shape not in ((), table_shape, dense_shape):
        raise InputError(
            f"recorded has shape {list(recorded.shape)}, not {shapes[0][1:]} or {shapes[1][1:]}."
        )
    if values.ndim == 4 and recorded.ndim == 3 and survey.to_table(recorded).sum() < recorded.sum():
        # The mask names pairs that the survey does not have.
        survey = replace(
            survey, traces=np.argwhere(_kept(np.asarray(recorded.any(axis=0)), is_full=True))
        )
    values = survey.to_table(values) if values.ndim == 4 else values
    live = survey.to_table(recorded) if recorded.ndim == 3 else recorded
    if survey.fibres is not None:
        live = live & survey.records()[:, survey.traces[:, 1]]
    live = np.broadcast_to(live.copy(), values.shape[1:])
    if not (kept := _kept(np.asarray(live.any(axis=0)), is_full=survey.is_full)).all():
        survey, values = replace(survey, traces=survey.traces[kept]), values[..., kept]
        live = live[:, kept]
    return survey, np.where(live, values, 0j).astype(complex, order="C", copy=False), live


def _kept(recorded: Mask, *, is_full: bool) -> Mask:
    """Return the traces that stay in the table. A fixed spread keeps its few dead ones."""
    stays_whole = (is_full and recorded.mean() >= _FIXED_SPREAD) or not recorded.any()
    return np.ones_like(recorded) if stays_whole else recorded
