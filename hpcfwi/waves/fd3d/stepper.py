"""One rank's part of the staggered grid: it takes the rock and a source, and steps through time."""

from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CDLL, create_string_buffer

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.hpc.ranks import Worker
from hpcfwi.hpc.timing import phase
from hpcfwi.survey import Survey
from hpcfwi.survey.survey import PHASE_SHARES
from hpcfwi.waves.fd3d.interpolation import InterpolationWeights
from hpcfwi.waves.fd3d.staggered_grid import AXES, SURFACE, StaggeredGrid

#: The most steps of one call.
STEPS = 200
NORMAL = "sxx", "syy", "szz"


class Stepper(Worker):
    """All ranks make all calls together. Sources are given per time step and cell."""

    def begin(
        self, fd_grid: StaggeredGrid, topology: tuple[int, int], survey: Survey, recorded: list[str]
    ) -> None:
        """Build the kernel, with receivers of the `recorded` fields."""
        from hpcfwi.waves.fd3d.kernel import Kernel

        self._fd_grid, self._survey, self._stations = fd_grid, survey, dict[str, Index]()
        self._kernel: Kernel = Kernel(fd_grid, self.ranks, topology)
        box, kind = self._kernel.box, survey.kind
        sensors = {
            name: InterpolationWeights.at(fd_grid, name, survey.receivers).within(box)
            for name in recorded
        }
        sources = [f"v{kind[-1]}", f"q{kind[-1]}"] if kind.startswith("force") else [*NORMAL, "p"]
        sources = [name for name in sources if name in self._kernel.fields]
        self._kernel.build(sources, {n: max(len(part[0]), 1) for n, part in sensors.items()}, STEPS)
        for name, (self._stations[name], nodes, weights) in sensors.items():
            stored = self._stored(name)[nodes[2]][:, None, None]
            self._place(self._kernel.receivers[name], nodes, weights / stored)

    def fill(self, name: str, values: Real) -> None:
        """Set a coefficient from its values on the whole staggered grid."""
        target = self._kernel.coefficients[name]
        _local(target)[...] = (values.ravel() if target.ndim == 1 else values)[target.local_indices]

    def absorb(self, speed: float, contrast: float, frequency: float) -> None:
        for name in self._kernel.coefficients:
            if (kind := name[:-3]) in ("decay", "gain", "friction"):
                axis, offset = AXES.index(name[-2]), int(name[-1]) / 2
                profiles = self._fd_grid.absorption(axis, offset, speed, contrast, frequency)
                self.fill(name, profiles[kind])

    def load(self, shot: int) -> None:
        """Bring all to rest, and put a unit source in place."""
        self._kernel.rest()
        position = self._survey.sources[shot : shot + 1]
        for name, target in self._kernel.sources.items():
            _, nodes, weights = InterpolationWeights.at(self._fd_grid, name, position).within(
                self._kernel.box
            )
            self._place(target, nodes, weights * self._response(name, nodes))

    def advance(self, pulse: Real, threads: int) -> Real:
        """A step for each value. Returns this rank's part of [field, time, receiver]."""
        kernel, steps = self._kernel, len(pulse)
        _local(kernel.pulse)[:steps] = pulse
        for trace in kernel.traces.values():
            _local(trace)[...] = 0
        with phase("solves"), _same_arithmetic():
            kernel.advance(steps, threads)
        traces = np.zeros((len(self._stations), steps, len(self._survey.receivers)), np.float32)
        for gather, (name, stations) in zip(traces, self._stations.items(), strict=True):
            gather[:, stations] = _local(kernel.traces[name])[:steps, : len(stations)]
        return traces

    def field(self, name: str) -> tuple[tuple[slice, ...], Real]:
        """This rank's nodes, and the values there."""
        box, values = self._kernel.box, _local(self._kernel.fields[name])[0] / self._stored(name)
        return tuple(slice(run.start, run.stop) for run in box), values.astype(np.float32)

    def _place(self, target: tuple, nodes: Index, weights: Real) -> None:
        for table, values in zip((*target[0], target[1]), (*nodes, weights), strict=True):
            _local(table)[...] = 0
            _local(table)[: len(values)] = values

    def _stored(self, name: str) -> Real:
        """The factor with which a field is stored in each row."""
        shares = self._fd_grid.shares(name)
        return np.where((shares > 0) & (name in self._fd_grid.stresses), shares, 1)

    def _response(self, name: str, nodes: Index) -> Real:
        """Return the response of the field at these nodes to the unit source."""
        fd_grid, (bulk, fluid) = self._fd_grid, PHASE_SHARES[self._survey.source_phase]
        x, y, z = nodes[0][:, :, None, None], nodes[1][:, None, :, None], nodes[2][:, None, None]

        def at(key: str) -> Real:
            values = _local(self._kernel.coefficients[key])
            return values[z] if fd_grid.flat else values[x, y, z]

        if name[0] in "vq":
            suffix = "" if fd_grid.rotated else name[1]
            if not fd_grid.porous:
                return bulk * at(f"buoyancy{suffix}")
            flow = at(f"mobility{suffix}") * (fluid - bulk * at(f"drag{suffix}"))
            return (
                flow
                if name[0] == "q"
                else bulk * at(f"buoyancy{suffix}") - at(f"drag{suffix}") * flow
            )
        strength = np.full((), fluid if name == "p" else -bulk)
        if fd_grid.rotated or not fd_grid.free_top:
            return strength
        # Under plane stress, a moment acts through the level strains alone.
        lame, twice = at("modulusxy"), at("modulusxx") - at("modulusxy")
        level = 1 - lame / (twice + 1e-30) if name in NORMAL[:2] else 0
        return np.where(z == SURFACE, level * (twice > 0), 1) * strength


def _local(function: object) -> Real:
    """This rank's values of one of Devito's functions, to read and to write."""
    return np.asarray(function.data)  # type: ignore[attr-defined]


@contextmanager
def _same_arithmetic() -> Iterator[None]:
    """Devito's code flushes tiny numbers to zero, and would leave the process doing so."""
    library, saved = CDLL(None), create_string_buffer(256)
    library.fegetenv(saved)
    try:
        yield
    finally:
        library.fesetenv(saved)
