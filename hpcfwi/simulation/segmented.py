"""A solver of a long line, on top of one solver for each of its segments.

The outer columns of a segment go on through its absorbing layers, and so would take the derivative
of all the ground beyond them. Where they lie inside the model, they keep the medium that the mesh
was made for. The derivatives are exact for the problem that is so defined.
"""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import BoolArray, ComplexArray, FloatArray, Index
from hpcfwi.simulation.schedule import SWEEPS
from hpcfwi.simulation.segments import Segment
from hpcfwi.survey import Survey
from hpcfwi.waves.cost import Cost
from hpcfwi.waves.protocols import (
    Discretisation,
    Factorisation,
    Medium,
    RoughableWavefields,
    Solver,
    Wavefields,
)


@dataclass(frozen=True, eq=False)
class SegmentMesh:
    segment: Segment
    mesh: Discretisation
    #: The segment's columns that are held, and their medium, (n_properties, nz, n_held).
    held: Index
    medium: FloatArray

    @staticmethod
    def of(segment: Segment, mesh: Discretisation, medium: FloatArray) -> "SegmentMesh":
        inside = [segment.columns.start > 0, segment.columns.stop < medium.shape[2]]
        held = np.array([0, -1])[inside]
        return SegmentMesh(segment, mesh, held, medium[..., segment.columns][..., held])

    def cropped(self, values: FloatArray, at_ends: FloatArray | float) -> FloatArray:
        part = values[..., self.segment.columns].copy()
        part[..., self.held] = at_ends
        return part


@dataclass(frozen=True, eq=False)
class SegmentedMesh:
    """A `Discretisation` of one frequency."""

    parts: list[SegmentMesh]

    @property
    def unknowns(self) -> int:
        return sum(part.mesh.unknowns for part in self.parts)

    def resolved_traces(self, survey: Survey) -> BoolArray:
        return np.concatenate([p.mesh.resolved_traces(p.segment.survey) for p in self.parts])

    def cost(self, of_segment: Callable[[Discretisation, Survey], Cost]) -> Cost:
        """A rank needs only the segments of its own shots, so they count as a cost of each shot."""
        costs = [of_segment(part.mesh, part.segment.survey) for part in self.parts]
        mean = Cost(
            **{key: np.mean([vars(c)[key] for c in costs], axis=0) for key in vars(costs[0])}
        )
        share = len(costs) / self.parts[-1].segment.shots.stop
        return replace(
            mean,
            data_per_shot=mean.data_per_shot + share * mean.factorisation,
            sweep_per_shot=mean.sweep_per_shot + share * (mean.sweep + mean.factorisation / SWEEPS),
            field_memory=mean.field_memory + share * (mean.memory + mean.response_memory),
        )


class SegmentedSolver:
    """A `Solver` on one rank. `build` makes a segment's solver, when its shots first need it."""

    is_reporting_rank = True

    def __init__(self, mesh: SegmentedMesh, build: Callable[[SegmentMesh], Solver[Medium]]) -> None:
        self._mesh, self._build, self._solvers = mesh, build, dict[SegmentMesh, Solver[Medium]]()

    def local_shots(self, shots: range) -> range:
        return shots

    def factorise(self, medium: Medium, *, keep_wavefields: bool = True) -> Factorisation:
        assert isinstance(medium, np.ndarray)
        return _Factorisation(self, medium)

    def parts(self, shots: range) -> Iterator[tuple[SegmentMesh, range]]:
        """Yield the segments of these shots, each with its own numbers for them."""
        for part in self._mesh.parts:
            first, stop = part.segment.shots.start, part.segment.shots.stop
            if own := range(max(shots.start, first) - first, min(shots.stop, stop) - first):
                yield part, own

    def factorised(self, part: SegmentMesh, medium: FloatArray, *, keep: bool) -> Factorisation:
        solver = self._solvers.get(part) or self._build(part)
        if keep:
            self._solvers[part] = solver
        return solver.factorise(part.cropped(medium, part.medium), keep_wavefields=keep)


class _Factorisation:
    """A segment is factorised when a shot needs it, and again if that is after `close`."""

    def __init__(self, solver: SegmentedSolver, medium: FloatArray) -> None:
        self._solver, self._medium = solver, medium
        self._factors: dict[SegmentMesh, Factorisation] = {}

    def data(self, shots: range) -> ComplexArray:
        tables = []
        for part, own in self._solver.parts(shots):
            with closing(self._solver.factorised(part, self._medium, keep=False)) as factor:
                tables.append(factor.data(own))
        return np.hstack(tables)

    def solve(self, shots: range) -> Wavefields:
        parts = []
        for part, own in self._solver.parts(shots):
            if part not in self._factors:
                self._factors[part] = self._solver.factorised(part, self._medium, keep=True)
            parts.append((part, len(own), self._factors[part].solve(own)))
        return _Wavefields(parts, self._medium.shape, np.hstack([f.data for *_, f in parts]))

    def close(self) -> None:
        while self._factors:
            self._factors.popitem()[1].close()


@dataclass(frozen=True)
class _Wavefields:
    #: Each segment, with its count of the block's shots and their wavefields.
    parts: list[tuple[SegmentMesh, int, Wavefields]]
    shape: tuple[int, ...]
    data: ComplexArray

    def jvec(self, change: FloatArray) -> ComplexArray:
        return np.hstack([fields.jvec(part.cropped(change, 0.0)) for part, _, fields in self.parts])

    def jtvec(self, residuals: ComplexArray) -> FloatArray:
        total = np.zeros(self.shape)
        for part, _, fields in self.parts:
            own, residuals = np.hsplit(residuals, [fields.data.shape[1]])
            gradient = fields.jtvec(own)
            gradient[..., part.held] = 0
            total[..., part.segment.columns] += gradient
        return total

    def into_rough(self, chosen: BoolArray) -> Wavefields:
        parts = []
        for part, count, fields in self.parts:
            assert isinstance(fields, RoughableWavefields)
            own, chosen = np.split(chosen, [count])
            parts.append((part, count, fields.into_rough(own)))
        return replace(self, parts=parts)
