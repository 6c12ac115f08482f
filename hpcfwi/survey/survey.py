"""Where the sources and receivers are, and which receivers record each shot."""

from __future__ import annotations  # which keeps the signatures in help() short

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.errors import InputError, counted, named, require_number, suggest
from hpcfwi.hpc.machine import require_memory

MOST_TRACES = 50_000_000
SourceKind = Literal["force_x", "force_z", "explosion", "pressure", "force_y"]
SourcePhase = Literal["bulk", "fluid", "both"]
Component = Literal[
    "ux", "uz", "vx", "vz", "p", "wx", "wz", "uy", "vy", "wy", "strain", "strain_rate"
]
SOURCE_KINDS, COMPONENTS = get_args(SourceKind), get_args(Component)
#: A source's strength in the equation of the bulk, and in that of the pore fluid.
PHASE_SHARES = {"bulk": (1, 0), "fluid": (0, 1), "both": (1, 1)}
FIBRE_COMPONENTS = "strain", "strain_rate"
# By what a component measures: the unit of its trace, and that of its spectrum.
_UNITS = {"displacement": ("m", "m s"), "velocity": ("m/s", "m"), "flow": ("m", "m s")}
_UNITS |= {"pressure": ("Pa", "Pa s"), "strain": ("m/m", "s"), "strain_rate": ("1/s", "1")}
#: What each component measures.
QUANTITIES = {
    name: {"u": "displacement", "v": "velocity", "w": "flow", "p": "pressure"}.get(name[0], name)
    for name in COMPONENTS
}
TRACE_UNITS = {name: _UNITS[quantity][0] for name, quantity in QUANTITIES.items()}
SPECTRUM_UNITS = {name: _UNITS[quantity][1] for name, quantity in QUANTITIES.items()}
#: SEG-Y's trace identification codes. A fibre has none of its own.
SENSOR_CODES = {name: {"p": 11, "z": 12, "y": 13, "x": 14}.get(name[-1], 1) for name in COMPONENTS}
# An array [source, receiver] is affordable if it is at least this full, or under this many bytes.
_DENSE_FILL, _DENSE_BYTES = 0.25, 100e6


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Survey:
    """The sources and receivers of a survey, and the table of its traces.

    Parameters
    ----------
    sources
        Their positions in m, with z down. Rows of (x, z) are line sources, as in 2D. Rows of (x, y,
        z) are point sources, which the methods "reflectivity" and "fd3d" take.
    receivers
        Their positions in m, as rows of the same form.
    source_kind
        "force_x", "force_y" or "force_z", of 1 N/m (at a point, 1 N); "explosion", of 1 N m/m; or
        "pressure", a unit source in water. Imported data that do not say have None.
    components
        What each receiver records: the displacements "ux", "uy" and "uz" in m, the velocities
        "vx", "vy" and "vz" in m/s, the pressure "p" in Pa, or the pore fluid's relative
        displacements "wx", "wy" and "wz" in m. A fibre records "strain" or "strain_rate" (1/s).
    source_phase
        In porous rock, what the sources act on: "bulk", "fluid" or "both".
    traces
        The source and the receiver of each trace, as rows of two indices from 0, shape
        (n_traces, 2), sorted by source. By default every receiver records every shot.
        `Survey.from_spreads` makes this table for a moving spread.
    gauge_length
        In m: a fibre's channel is the mean strain along so much of the cable.
    fibres
        For each receiver the number of the fibre whose channel it is, from 0; or -1 for a geophone
        or a hydrophone. A fibre runs through its channels in their order, and straight on beyond
        its ends. By default all receivers lie on one fibre, and record all components.
    """

    sources: Real
    receivers: Real
    source_kind: str | None
    components: tuple[str, ...]
    source_phase: str = field(kw_only=True)
    traces: Index = field(kw_only=True)
    gauge_length: float | None = field(kw_only=True)
    fibres: Index | None = field(kw_only=True)

    def __init__(
        self,
        sources: ArrayLike,
        receivers: ArrayLike,
        source_kind: str | None = "force_z",
        components: str | Sequence[str] = ("ux", "uz"),
        *,
        source_phase: str = "bulk",
        traces: ArrayLike | None = None,
        gauge_length: float | None = None,
        fibres: ArrayLike | None = None,
    ) -> None:
        vars(self).update(
            sources=_positions("sources", sources),
            receivers=_positions("receivers", receivers),
            source_kind=source_kind,
            components=(components,) if isinstance(components, str) else tuple(components),
            source_phase=source_phase,
        )
        vars(self)["traces"] = self._all_pairs() if traces is None else self._checked(traces)
        self.traces.flags.writeable = False
        self._require_known_names()
        vars(self).update(gauge_length=gauge_length, fibres=self._fibres(gauge_length, fibres))

    @staticmethod
    def from_spreads(
        sources: ArrayLike,
        spreads: Sequence[ArrayLike],
        source_kind: str | None = "force_z",
        components: str | Sequence[str] = ("ux", "uz"),
        *,
        source_phase: str = "bulk",
    ) -> Survey:
        """Return a survey whose receivers move, as a towed streamer's do.

        `spreads` holds the receivers' positions for each shot, in m, as rows like the `sources`.
        The traces keep that order, though a file with dense arrays does not. The other arguments
        are those of `Survey`.
        """
        positions = [_positions(f"spread {k + 1}", spread) for k, spread in enumerate(spreads)]
        if len(positions) != (n_sources := len(_positions("sources", sources))):
            raise InputError(f"there are {n_sources} sources, but {len(positions)} spreads.")
        receivers, receiver = np.unique(np.vstack(positions), axis=0, return_inverse=True)
        source = np.repeat(np.arange(n_sources), [len(spread) for spread in positions])
        traces = np.column_stack([source, receiver.ravel()])
        return Survey(
            sources, receivers, source_kind, components, source_phase=source_phase, traces=traces
        )

    def __repr__(self) -> str:
        return (
            f"<Survey of {counted(len(self.sources), 'source')} ({self.source_kind}),"
            f" {counted(len(self.receivers), 'receiver')} ({', '.join(self.components)})"
            f" and {counted(len(self.traces), 'trace')}>"
        )

    @property
    def kind(self) -> str:
        """The `source_kind`, for a solver, which cannot do without it."""
        if self.source_kind is None:
            raise InputError(f"{named('source_kind')} is missing. {suggest('', SOURCE_KINDS)}")
        return self.source_kind

    @property
    def dimensions(self) -> int:
        """2 for line sources, and 3 for points."""
        return self.sources.shape[1]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of components, sources and receivers."""
        return len(self.components), len(self.sources), len(self.receivers)

    @cached_property
    def trace_starts(self) -> Index:
        """The row of `traces` at which each shot begins, and then their count."""
        return np.searchsorted(self.traces[:, 0], np.arange(len(self.sources) + 1))

    @cached_property
    def is_full(self) -> bool:
        """Whether every receiver records every shot, in their order."""
        _, n_sources, n_receivers = self.shape
        return len(self.traces) == n_sources * n_receivers and bool(
            np.all(self.traces[:, 1].reshape(n_sources, -1) == np.arange(n_receivers))
        )

    @property
    def is_sparse(self) -> bool:
        """Whether under a quarter of the source-receiver pairs are traces."""
        return len(self.traces) < _DENSE_FILL * len(self.sources) * len(self.receivers)

    @property
    def has_fibre(self) -> bool:
        """Whether any component is a fibre's."""
        return not {*self.components}.isdisjoint(FIBRE_COMPONENTS)

    def records(self) -> Mask:
        """Return which components each receiver has, (n_components, n_receivers)."""
        if self.fibres is None or self.fibres.min() >= 0:
            return np.ones(self.shape[::2], bool)
        return np.equal.outer(np.isin(self.components, FIBRE_COMPONENTS), self.fibres >= 0)

    def affords_dense(self, bytes_per_pair: float) -> bool:
        """Return whether a file should hold arrays [source, receiver], and not a table."""
        size = bytes_per_pair * len(self.sources) * len(self.receivers)
        return not self.is_sparse or size < _DENSE_BYTES

    def rows(self, shots: range) -> slice:
        """Return the rows of `traces` that belong to these consecutive shots."""
        return slice(self.trace_starts[shots.start], self.trace_starts[shots.start + len(shots)])

    def offsets(self) -> Real:
        """Return the distances of all source-receiver pairs in m, (n_sources, n_receivers)."""
        self._require_room(8, len(self.sources))
        return cdist(self.sources, self.receivers)

    def trace_offsets(self, norm: float = 2) -> Real:
        """Return each trace's distance from source to receiver in m, shape (n_traces,)."""
        source, receiver = self.traces.T
        return np.linalg.norm(self.receivers[receiver] - self.sources[source], norm, axis=1)

    def least_by_station(self, values: Real) -> tuple[Real, Real]:
        """Return the least of the traces' values at each source, and at each receiver."""
        by_source, by_receiver = (np.full(count, np.inf) for count in self.shape[1:])
        np.minimum.at(by_source, self.traces[:, 0], values)
        np.minimum.at(by_receiver, self.traces[:, 1], values)
        return by_source, by_receiver

    def to_table(self, dense: Real, shots: range | None = None) -> Real:
        """Turn values [..., shot, receiver] into [..., trace], for these shots or for all."""
        shots = range(len(self.sources)) if shots is None else shots
        if self.is_full:
            return dense.reshape(*dense.shape[:-2], len(shots) * len(self.receivers))
        source, receiver = self.traces[self.rows(shots)].T
        return dense[..., source - shots.start, receiver]

    def to_dense(self, table: Real, shots: range | None = None) -> Real:
        """Turn values [..., trace] into [..., shot, receiver], with zeros for missing traces."""
        shots = range(len(self.sources)) if shots is None else shots
        shape = *table.shape[:-1], len(shots), len(self.receivers)
        if self.is_full:
            return table.reshape(shape)
        self._require_room(table.itemsize * np.prod(table.shape[:-1], dtype=float), len(shots))
        dense, (source, receiver) = np.zeros(shape, table.dtype), self.traces[self.rows(shots)].T
        dense[..., source - shots.start, receiver] = table
        return dense

    def _require_room(self, bytes_per_pair: float, n_shots: int) -> None:
        require_memory(
            bytes_per_pair * n_shots * len(self.receivers),
            f"a dense array of {n_shots:,} sources by {len(self.receivers):,} receivers",
            "Use the table of traces.",
        )

    def _all_pairs(self) -> Index:
        _, n_sources, n_receivers = self.shape
        if (pairs := n_sources * n_receivers) > MOST_TRACES:
            raise InputError(f"{pairs:,} source-receiver pairs are more than {MOST_TRACES:,}.")
        # With their offsets, from which every mesh is made.
        require_memory(72 * pairs, f"a table of {pairs:,} source-receiver pairs")
        return np.indices((n_sources, n_receivers), np.int32).reshape(2, -1).T

    def _checked(self, given: ArrayLike) -> Index:
        traces, limits = np.asarray(given), self.shape[1:]
        if traces.dtype.kind not in "iu" or traces.shape[1:] != (2,) or not len(traces):
            raise InputError(
                "traces must be rows of two whole numbers, a source and a receiver, not"
                f" {traces.dtype} of shape {list(traces.shape)}."
            )
        if (outside := np.any((traces < 0) | (traces >= limits), axis=1)).any():
            raise InputError(
                f"traces: row {outside.argmax()} is {traces[outside.argmax()].tolist()}, but there"
                f" are {limits[0]} sources and {limits[1]} receivers, counted from 0."
            )
        traces = traces.astype(np.int32, order="F")
        if np.any(np.diff(traces[:, 0]) < 0):
            raise InputError("traces must be sorted by their source.")
        pairs = np.sort(np.ravel_multi_index(tuple(traces.T), limits), kind="stable")
        if len(twice := pairs[1:][np.diff(pairs) == 0]):
            source, receiver = divmod(int(twice[0]), limits[1])
            raise InputError(
                f"traces holds the pair {[source, receiver]} twice: shot {source + 1} has two"
                f" receivers at {self.receivers[receiver].tolist()}."
            )
        return traces

    def _fibres(self, gauge_length: float | None, given: ArrayLike | None) -> Index | None:
        if self.has_fibre:
            if gauge_length is None:
                raise InputError(f"a fibre needs its {named('gauge_length')}, in m.")
            require_number("gauge_length, in m,", gauge_length, above=0)
        elif given is None:
            return None
        fibres = np.zeros(len(self.receivers), int) if given is None else np.array(given)
        if fibres.dtype.kind not in "iu" or fibres.shape != self.shape[2:] or fibres.max() < 0:
            raise InputError(
                f"fibres must give each of the {self.shape[2]} receivers a whole number, and not"
                " all of them -1."
            )
        return fibres

    def _require_known_names(self) -> None:
        kind, phase = self.source_kind, self.source_phase
        if kind is not None and kind not in SOURCE_KINDS:
            raise InputError(f"'{kind}' is no source kind. {suggest(str(kind), SOURCE_KINDS)}")
        for name in self.components:
            if name not in COMPONENTS:
                raise InputError(f"'{name}' is no component. {suggest(str(name), COMPONENTS)}")
        if phase not in PHASE_SHARES:
            raise InputError(f"'{phase}' is no phase. {suggest(str(phase), PHASE_SHARES)}")
        if self.sources.shape[1] != self.receivers.shape[1]:
            raise InputError("positions must be like the sources': all x, z, or all x, y, z.")
        for name in (kind or "", *self.components):
            if name.endswith("y") and self.dimensions == 2:
                raise InputError(f"'{name}' needs positions x, y, z: line sources move in x and z.")
        if not 0 < len(set(self.components)) == len(self.components):
            raise InputError(f"components must name each once, not {list(self.components)}.")


def placed_as(component: str) -> str:
    """All geophones share one place beside a sea floor, and hydrophones have another."""
    return "p" if component == "p" else "uz"


def _positions(name: str, given: ArrayLike) -> Real:
    try:
        positions = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be rows of x, z or x, y, z, not {given!r:.60}.") from None
    if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not len(positions):
        raise InputError(
            f"{name} must be rows of x, z or x, y, z, not shape {list(positions.shape)}."
        )
    if not np.isfinite(positions).all():
        raise InputError(f"{name} hold a position that is NaN or infinite.")
    return positions
