"""The data of flat layers at one frequency: an exact direct wave, and an integral for all else."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.hpc.timing import phase
from hpcfwi.rock.porous import Wave
from hpcfwi.survey import Model, Survey
from hpcfwi.waves.exact import excitation, green
from hpcfwi.waves.reflectivity.contour import Contour
from hpcfwi.waves.reflectivity.layers import Layers, air
from hpcfwi.waves.reflectivity.recursion import Stack

_KERNEL_SIZE = 2_000_000  # values at a time


class Geometry:
    """The layers of a model, and the stations in them. Rows of a grid that are alike are merged."""

    def __init__(self, model: Model, survey: Survey, omega: complex) -> None:
        cells, (numbers, _), columns = model.cells, model.blocks(), model.cells.shape[1]
        _, first = np.unique(numbers, return_index=True)
        medium = model.porous(omega).take(columns * first)
        self.layers = Layers(medium, cells.z[[*first, -1]], omega)

        def settle(positions: Real, kind: str) -> tuple[Real, Index]:
            positions, cell = cells.settle(positions, kind)
            return positions, numbers[cell // columns]

        #: positions and their layers; the receivers' for geophones and for hydrophones
        self.sources = settle(survey.sources, survey.source_kind)
        kinds = {"p" if name == "p" else "uz" for name in survey.components}
        self.receivers = {kind: settle(survey.receivers, kind) for kind in sorted(kinds)}

    def reach(self, free_top: bool) -> tuple[float, float]:
        """The shortest way between stations that meets an interface, and the largest offset."""
        (sources, own), nearest = self.sources, np.inf
        edges = np.r_[
            self.layers.edges[0] if free_top else -np.inf, self.layers.edges[1:-1], np.inf
        ]
        for receivers, layers in self.receivers.values():
            offsets = np.linalg.norm(receivers[:, :-1] - sources[:, None, :-1], axis=2)
            both = sources[:, -1:] + receivers[:, -1]
            back = np.minimum(both - 2 * edges[layers], 2 * edges[layers + 1] - both)
            down = np.where(own[:, None] == layers, back, sources[:, -1:] - receivers[:, -1])
            ways = np.hypot(offsets, down)
            nearest = ways[ways > 1e-9 * np.ptp(self.layers.edges)].min(initial=nearest)
        return min(nearest, np.ptp(self.layers.edges) + offsets.max()), offsets.max()


@dataclass(frozen=True)
class LayeredSolver:
    contour: Contour
    survey: Survey
    omega: complex
    free_top: bool
    sealed: bool
    reflections_only: bool
    reports = True

    def own(self, shots: range) -> range:
        return shots

    def factorise(self, model: Model, wavefields: bool = False) -> "Response":
        return Response(self, Geometry(model, self.survey, self.omega))


class Response:
    """*Fields* are [quantity, shot, receiver]: u and w, each along x, y and z, and then p."""

    def __init__(self, solver: LayeredSolver, geometry: Geometry) -> None:
        self._solver, self._geometry, self._layers = solver, geometry, geometry.layers
        self._kind, self._dimensions = solver.survey.source_kind, solver.survey.dimensions
        self._sideways = self._kind in ("force_x", "force_y")

    def data(self, shots: range) -> Complex:
        solver, (positions, layers), fields = self._solver, self._geometry.sources, {}
        sources = positions[shots], layers[shots]
        with phase("solves"):
            for kind, receivers in self._geometry.receivers.items():
                fields[kind] = self._integral(self._layers.edges, *sources, *receivers)
                if not solver.reflections_only:
                    fields[kind] += self._direct(*sources, *receivers)
                elif solver.free_top:
                    fields[kind] -= self._integral(self._layers.edges[:2], *sources, *receivers)

        def component(name: str) -> Complex:
            if name == "p":
                return fields["p"][6]
            values = fields["uz"][3 * (name[0] == "w") + "xyz".index(name[1])]
            return -1j * solver.omega * values if name[0] == "v" else values

        return np.stack([component(name) for name in solver.survey.components])

    def close(self) -> None:
        """It holds nothing that Python cannot free."""

    def _direct(self, sources: Real, own: Index, receivers: Real, layers: Index) -> Complex:
        fields, offsets = (
            np.zeros((7, len(own), len(layers)), complex),
            receivers - sources[:, None],
        )
        axes = [0, 2, 3, 5, 6] if self._dimensions == 2 else list(range(7))
        for n in np.unique(own):
            shots, heard = np.nonzero((own == n)[:, None] & (layers == n) & offsets.any(axis=2))
            medium, source = self._layers.medium.take(n), (self._kind, self._solver.survey.phase)
            exact = green(offsets[shots, heard], self._solver.omega, medium, *source)
            fields[np.c_[axes], shots, heard] = np.column_stack(exact).T
        return fields

    def _integral(
        self, edges: Real, sources: Real, own: Index, receivers: Real, layers: Index
    ) -> Complex:
        """For the layers between these edges."""
        plan = (receivers - sources[:, None])[..., :-1] @ np.array([1, 1j])[: self._dimensions - 1]
        offsets, which = np.unique(abs(plan), return_inverse=True)
        which = which.reshape(plan.shape)
        origins, first = np.unique(sources[:, -1], return_index=True)
        depths, level = np.unique(np.c_[receivers[:, -1], layers], axis=0, return_inverse=True)
        used = range(min(own.min(), layers.min()), max(own.max(), layers.max()) + 1)
        # Radial, transverse and vertical in place of x, y and z, and without the azimuth's factors.
        fields = np.zeros((7, *plan.shape), complex)
        size = np.clip(_KERNEL_SIZE // max(len(offsets), 10 * len(used), 4 * len(depths)), 16, 800)
        for stretch in self._solver.contour.stretches(size):
            kernels = stretch.kernels(offsets, self._dimensions)
            stacks = self._stacks(stretch.k, edges, used)
            for origin, layer in zip(origins, own[first], strict=True):
                shots = sources[:, -1] == origin
                columns, places = np.unique(which[shots], return_inverse=True)
                spectra = [self._spectra(stack, layer, origin, depths) for stack in stacks]
                summed = self._sum(spectra, kernels[..., columns])
                fields[:, shots] += summed[:, level.ravel(), places.reshape(-1, len(layers))]

        turn = np.exp(1j * np.angle(plan))
        if self._sideways:
            own_turn = turn / (1j if self._kind == "force_y" else 1)
            fields[[0, 2, 3, 5, 6]] *= own_turn.real
            fields[[1, 4]] *= -own_turn.imag
        radial, transverse = fields[[0, 3]], fields[[1, 4]]
        fields[[0, 3]] = turn.real * radial - turn.imag * transverse
        fields[[1, 4]] = turn.imag * radial + turn.real * transverse
        return fields

    def _stacks(self, k: Complex, edges: Real, used: range) -> list[Stack]:
        """For P and SV, and for SH if the source makes it."""
        solver, layers = self._solver, self._layers
        kinds = [(lambda n: layers.modes(n, k), 3), (lambda n: layers.crosswise(n, k), 1)]
        return [
            Stack(modes, edges, air(waves, solver.sealed) if solver.free_top else None, used)
            for modes, waves in kinds[: 1 + (self._sideways and self._dimensions == 3)]
        ]

    def _spectra(self, stack: Stack, layer: int, origin: float, depths: Real) -> Complex:
        """[quantity, depth, k]: horizontal u and w, vertical u and w, and p."""
        layers, modes = self._layers, stack.modes[layer]
        chosen = slice(3 - len(modes.vertical), 3)
        swelling = 1j * layers.wavenumbers[chosen] * np.array([[1], [1], [0]])[chosen]
        waves = Wave(*(part[chosen, layer, None] for part in layers.waves))
        source = layers.medium.take(layer), layers.omega, self._kind, self._solver.survey.phase
        pattern = {"force_z": modes.down, "force_x": modes.along, "force_y": modes.along}
        emitted = pattern.get(self._kind, -swelling[:, layer, None]) * 0.5j / modes.vertical
        emitted *= excitation(waves, *source)
        sign = -1 if self._kind == "force_z" else 1
        amplitudes = stack.amplitudes(layer, origin, emitted, sign * emitted)

        spectra = np.empty((5, len(depths), emitted.shape[1]), complex)
        for n in np.unique(depths[:, 1]).astype(int):
            here, modes, (down, up) = depths[:, 1] == n, stack.modes[n], amplitudes[n]
            down = down * modes.phases(depths[here, 0] - layers.edges[n])
            up = up * modes.phases(layers.edges[n + 1] - depths[here, 0])
            even, odd = down + up, down - up
            shares = np.array([np.ones(len(swelling)), layers.waves.flow[chosen, n]])
            spectra[:2, here] = np.moveaxis(shares @ (modes.along * even), 1, 0)
            spectra[2:4, here] = np.moveaxis(shares @ (modes.down * odd), 1, 0)
            spectra[4, here] = -(layers.waves.pressure[chosen, n] * swelling[:, n]) @ even
        return spectra

    def _sum(self, spectra: list[Complex], kernels: Complex) -> Complex:
        """[quantity, depth, offset]"""
        horizontal, others = spectra[0][:2], spectra[0][2:]
        summed = np.zeros((7, others.shape[1], kernels.shape[2]), complex)
        even, odd = kernels[0], 1j * kernels[1]
        summed[[2, 5, 6]] = others @ (odd if self._sideways else even)
        summed[[0, 3]] = horizontal @ (even if self._sideways else odd)
        if len(spectra) > 1:
            crosswise = spectra[1][:2]
            mixed = (horizontal - crosswise) @ kernels[2]
            summed[[0, 3]] -= mixed
            summed[[1, 4]] = crosswise @ even + mixed
        return summed
