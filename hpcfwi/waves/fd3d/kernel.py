"""One time step as Devito's equations.

With A the divergence of the stress, B minus the gradient of p, and e the rates of strain:

    q += relaxation q + mobility (B - drag A)
    v += buoyancy A - drag (the change of q)
    (sxx, syy, szz, -p) += modulus (exx, eyy, ezz, div q), with a symmetric matrix of moduli
    sxy += 2 shearxy exy, and sxz and syz likewise

The coefficients hold the time step and the spacing. Every field is updated in place. An absorbing
layer then adds the same terms once more, with its memory of each derivative across it.
The stresses in it also fade by a factor `friction` at each step.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from math import prod
from typing import Any

import devito
import numpy as np
from devito.data.allocators import AbstractMemoryAllocator

from hpcfwi.hpc.communicator import Communicator
from hpcfwi.waves.fd3d import compiled
from hpcfwi.waves.fd3d.interpolation import WIDTH
from hpcfwi.waves.fd3d.staggered_grid import (
    ABSORBING,
    AXES,
    EXTRAPOLATION,
    SURFACE,
    StaggeredGrid,
    pair,
    stress,
)

#: From a field, an axis, and the field at whose nodes it is wanted.
_Derivative = Callable[[str, int, str], Any]
_STENCIL = {0.5: 9 / 8, 1.5: -1 / 24}
_PAGE = 4096  # bytes
_MOST_INT32 = 2**31 - 1
# Without Devito's fusing and tiling of loops, which are slower here.
_PASSES = "factorize", "simd", "openmp", "denormals"


class Kernel:
    """This rank's fields and coefficients, and the operator that advances them."""

    def __init__(
        self, fd_grid: StaggeredGrid, world: Communicator, topology: tuple[int, int]
    ) -> None:
        self._fd_grid, self._allocator = fd_grid, _Allocator()
        self._options: dict[str, Any] = {"language": "openmp", "log_level": "ERROR"}
        self._options |= {"mpi": "diag" if world.size > 1 else 0}
        with self._configured():
            shared = {"comm": world.comm, "topology": (*topology, 1)} if world.size > 1 else {}
            self._grid = devito.Grid(fd_grid.shape, **shared)
            self.fields = {n: self._field(n, 2) for n in fd_grid.velocities + fd_grid.stresses}
            # In this order, the layers in z and y share the main loop while its rows are at hand.
            sides = [*product((2, 1, 0), ("left", "right"))][fd_grid.free_top :]
            self._layers = [_Layer(*side, self._grid) for side in sides]
        #: the nodes that this rank has
        self.box = [
            range(*part.indices(n)) for part, n in zip(self._owned, fd_grid.shape, strict=True)
        ]
        self.coefficients: dict[str, Any] = {}
        self._memories: list[Any] = []

    def build(self, sources: list[str], receivers: dict[str, int], steps: int) -> None:
        """Build the operator, for sources and so many receivers by field, and at most `steps`."""
        with self._configured():
            self.pulse = self._table("pulse", (self._grid.time_dim,), (steps,))
            self.sources = {n: self._interpolation(f"source_{n}", n, 1) for n in sources}
            self.receivers = {
                n: self._interpolation(f"sensor_{n}", n, size) for n, size in receivers.items()
            }
            self.traces: dict[str, Any] = {}
            equations = [eq for k in range(3) for eq in self._loop(partial(self._motion, k))]
            equations += [*self._injection(self._fd_grid.velocities), *self._surface()]
            equations += [*self._loop(self._squeezing), *self._loop(self._shearing)]
            equations += self._injection(self._fd_grid.stresses)
            for axis in AXES if self._fd_grid.free_top else "":
                equations.append(devito.Eq(self._in_row(0, f"v{axis}"), 0))
            for name, (_, weights, field) in self.receivers.items():
                axes, shape = (self._grid.time_dim, weights.dimensions[0]), (steps, receivers[name])
                self.traces[name] = self._table(f"trace_{name}", axes, shape)
                equations.append(devito.Inc(self.traces[name], weights * field))
            large = max(np.prod(f.shape_allocated) for f in self.fields.values()) > _MOST_INT32
            indexing = {"linearize": True, "index-mode": "int64" if large else "int32"}
            passes = *_PASSES, *(["mpi"] if self._options["mpi"] else []), indexing
            self._operator = devito.Operator(equations, name="biot", opt=passes)
            self._loaded = False

    def advance(self, steps: int, threads: int) -> None:
        with self._configured():
            # Not sooner: loading sets the processor's arithmetic, as running does.
            if not self._loaded:
                compiled.load(self._operator)
                self._loaded = True
            self._operator.apply(time_m=0, time_M=steps - 1, nthreads=threads)

    def rest(self) -> None:
        for field in (*self.fields.values(), *self._memories):
            field._data_allocated[...] = 0

    def coefficient(self, name: str, axes: str = "") -> Any:
        """It is made when first asked for. It varies along these axes, or as the rock does."""
        if name not in self.coefficients:
            axes = axes or ("z" if self._fd_grid.flat else AXES)
            with self._configured():
                self.coefficients[name] = devito.Function(
                    name=name,
                    grid=self._grid,
                    dimensions=tuple(self._grid.dimensions[AXES.index(axis)] for axis in axes),
                    shape=tuple(self._fd_grid.shape[AXES.index(axis)] for axis in axes),
                    space_order=0,
                    allocator=self._allocator,
                )
        return self.coefficients[name]

    @property
    def _owned(self) -> tuple[slice, ...]:
        return self.fields["vx"].local_indices[1:]

    def _configured(self) -> Any:
        return devito.switchconfig(**self._options)

    def _field(self, name: str, halo: int, where: Any = None) -> Any:
        return devito.TimeFunction(
            name=name,
            grid=where or self._grid,
            space_order=halo,
            save=devito.Buffer(1),
            allocator=self._allocator,
        )

    def _table(self, name: str, axes: Any, shape: tuple[int, ...], kind: Any = np.float32) -> Any:
        """An array that is each rank's own."""
        return devito.Function(name=name, dimensions=axes, shape=shape, space_order=0, dtype=kind)

    def _interpolation(self, name: str, field: str, count: int) -> tuple[list[Any], Any, Any]:
        """The nodes along each axis, the weights, and the field at those nodes."""
        station, *across = (devito.Dimension(f"{name}_{axis}") for axis in "sijk")
        nodes = [
            self._table(f"{axis.name}_node", (station, axis), (count, WIDTH), np.int32)
            for axis in across
        ]
        weights = self._table(name, (station, *across), (count, *[WIDTH] * 3))
        return nodes, weights, self.fields[field][self._grid.stepping_dim + 1, *nodes]

    def _loop(self, terms: Callable[..., Iterator[tuple[str, Any]]]) -> Iterator[Any]:
        """For a few fields. One loop for all would read more streams than a processor follows."""
        for layer in (None, *self._layers):
            equations: list[Any] = []
            derivative = partial(self._remembered, layer, equations) if layer else self._difference
            for name, change in [*terms(derivative, relaxing=not layer)]:
                field = self.fields[name]
                if change != 0:
                    before = field.forward if layer else field
                    if not layer and name in self._fd_grid.stresses:
                        before *= prod(self._profile("friction", k, name) for k in range(3))
                    equations.append(devito.Eq(field.forward, before + change, subdomain=layer))
            yield from equations

    def _injection(self, names: list[str]) -> Iterator[Any]:
        for name, (_, weights, field) in self.sources.items():
            if name in names:
                yield devito.Inc(field, weights * self.pulse, implicit_dims=self._grid.time_dim)

    def _motion(self, k: int, d: _Derivative, relaxing: bool = False) -> Iterator[tuple[str, Any]]:
        axis, c = AXES[k], self.coefficient
        suffix = "" if self._fd_grid.rotated else axis
        force = sum(d(stress(axis, other), j, f"v{axis}") for j, other in enumerate(AXES))
        if not self._fd_grid.porous:
            yield f"v{axis}", c(f"buoyancy{suffix}") * force
            return
        flow = -c(f"mobility{suffix}") * (d("p", k, f"q{axis}") + c(f"drag{suffix}") * force)
        if relaxing:
            flow += c(f"relaxation{suffix}") * self.fields[f"q{axis}"]
        # v comes first, since it needs the old q.
        yield f"v{axis}", c(f"buoyancy{suffix}") * force - c(f"drag{suffix}") * flow
        yield f"q{axis}", flow

    def _squeezing(self, d: _Derivative, relaxing: bool = False) -> Iterator[tuple[str, Any]]:
        rates = {axis: d(f"v{axis}", k, "sxx") for k, axis in enumerate(AXES)}
        if self._fd_grid.porous:
            rates["p"] = sum(d(f"q{axis}", k, "p") for k, axis in enumerate(AXES))
        for a in rates:
            change = sum(self.coefficient(f"modulus{pair(a, b)}") * rates[b] for b in rates)
            yield ("p", -change) if a == "p" else (stress(a, a), change)

    def _shearing(self, d: _Derivative, relaxing: bool = False) -> Iterator[tuple[str, Any]]:
        for j, k in ((0, 1), (0, 2), (1, 2)):
            name = stress(AXES[j], AXES[k])
            strain = d(f"v{AXES[j]}", k, name) + d(f"v{AXES[k]}", j, name)
            yield name, self.coefficient(f"shear{name[1:]}") * strain

    def _difference(self, name: str, axis: int, target: str) -> Any:
        """The derivative times the spacing. The rotated grid takes it along the four diagonals."""
        fd_grid, grid = self._fd_grid, self._grid
        centre = np.subtract(fd_grid.offsets(target), fd_grid.offsets(name))
        ways = np.array([*product((1, -1), repeat=3)]) if fd_grid.rotated else np.eye(3)
        ways, time = ways[ways[:, axis] > 0], grid.stepping_dim + int(name[0] in "vq")

        def at(shift: Any) -> Any:
            places = zip(grid.dimensions, centre + shift, strict=True)
            return self.fields[name][time, *(index + round(step) for index, step in places)]

        return sum(
            weight / len(ways) * sum(at(reach * way) - at(-reach * way) for way in ways)
            for reach, weight in _STENCIL.items()
        )

    def _remembered(
        self, layer: Any, equations: list[Any], name: str, axis: int, target: str
    ) -> Any:
        if axis != layer.axis:
            return 0
        self._memories.append(memory := self._field(f"{name}_{layer.name}", 0, layer))
        decay, gain = (self._profile(kind, axis, target) for kind in ("decay", "gain"))
        update = decay * memory + gain * self._difference(name, axis, target)
        equations.append(devito.Eq(memory.forward, update, subdomain=layer))
        return memory.forward

    def _profile(self, kind: str, axis: int, field: str) -> Any:
        """A coefficient of the absorbing layers across an axis, at the nodes of a field."""
        halves = round(2 * self._fd_grid.offsets(field)[axis])
        return self.coefficient(f"{kind}_{AXES[axis]}{halves}", AXES[axis])

    def _surface(self) -> Iterator[Any]:
        """Pass the forces on the ghosts down, and then extrapolate their velocities."""
        porous, rows = self._fd_grid.porous, list(enumerate(EXTRAPOLATION, SURFACE))
        for axis in AXES if self._fd_grid.free_top else "":
            suffix, v, q = "" if self._fd_grid.rotated else axis, f"v{axis}", f"q{axis}"
            for row, factor in rows:
                at, force = partial(self._in_row, row), factor * self._in_row(0, v)
                change = at(f"buoyancy{suffix}") * force
                if porous:
                    flow = factor * self._in_row(0, q) - at(f"drag{suffix}") * force
                    change -= at(f"drag{suffix}") * at(f"mobility{suffix}") * flow
                    yield devito.Eq(at(q), at(q) + at(f"mobility{suffix}") * flow)
                yield devito.Eq(at(v), at(v) + change)
            for name in (v, q) if porous else (v,):
                below = sum(factor * self._in_row(row, name) for row, factor in rows)
                yield devito.Eq(self._in_row(0, name), below)

    def _in_row(self, row: int, name: str) -> Any:
        x, y, _ = self._grid.dimensions
        if name in self.fields:
            return self.fields[name][self._grid.stepping_dim + 1, x, y, row]
        return self.coefficient(name)[(row,) if self._fd_grid.flat else (x, y, row)]


class _Allocator(AbstractMemoryAllocator):
    """NumPy's memory, which has huge pages. Each array begins at another place in a page.

    Otherwise the two dozen arrays of one loop would compete for the same few lines of the cache.
    """

    def __init__(self) -> None:
        self._lines = itertools.count(0, 5)

    def alloc(self, shape: tuple[int, ...], dtype: Any, padding: Any = 0) -> tuple[Any, None]:
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        room = np.zeros(size + _PAGE, np.uint8)
        start = (64 * next(self._lines) - room.ctypes.data) % _PAGE
        return room[start : start + size].view(dtype).reshape(shape), None


class _Layer(devito.SubDomain):
    def __init__(self, axis: int, side: str, grid: Any) -> None:
        self.name, self.axis, self._side = f"{side}_{AXES[axis]}", axis, side
        super().__init__(grid=grid)

    def define(self, dimensions: tuple[Any, ...]) -> dict[Any, Any]:
        return {d: d for d in dimensions} | {dimensions[self.axis]: (self._side, ABSORBING)}
