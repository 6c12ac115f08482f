"""The data of flat layers at one frequency: an exact direct wave, and an integral for all else."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import EarthModel
from hpcfwi.hpc.timing import phase
from hpcfwi.rock.dual import slopes
from hpcfwi.rock.porous import Porous
from hpcfwi.survey.survey import placed_as
from hpcfwi.waves.exact import green
from hpcfwi.waves.reflectivity.born import derivatives
from hpcfwi.waves.reflectivity.contour import Contour
from hpcfwi.waves.reflectivity.geometry import Geometry
from hpcfwi.waves.reflectivity.recursion import Stack
from hpcfwi.waves.reflectivity.synthesis import Synthesis, emit, swelling

_DIFFERENCE = 1e-5  # of the coefficient that changes most


@dataclass(frozen=True)
class LayeredSolver:
    """A `Solver` of Biot's equations (see `Porous`) in flat layers, by the reflectivity method.

    A field is the exact direct wave plus the integral of U(k, z) B(k r) over the horizontal
    wavenumber k, at offset r. Kennett's recursion gives the plane waves U. B is a cosine or sine
    for a line source, and k times a Bessel function for a point source. No matrix is factorised.
    """

    synthesis: Synthesis
    reflections_only: bool
    is_reporting_rank = True

    def local_shots(self, shots: range) -> range:
        return shots

    def factorise(self, model: EarthModel, *, keep_wavefields: bool = True) -> "Factorisation":
        synthesis = self.synthesis
        geometry = Geometry(model, synthesis.survey, synthesis.omega, merged=not keep_wavefields)
        if keep_wavefields:
            # The poles move as an inversion goes on, and the path must keep clear of them.
            top = synthesis.free_top, synthesis.sealed
            contour = Contour.around(geometry.layers, *geometry.reach(synthesis.free_top), *top)
            synthesis = replace(synthesis, contour=contour)
        return Factorisation(synthesis, self.reflections_only, geometry, model)


@dataclass(frozen=True)
class Factorisation:
    synthesis: Synthesis
    reflections_only: bool
    geometry: Geometry
    model: EarthModel

    def data(self, shots: range) -> Complex:
        return self.by_traces(shots, Factorisation._all_pairs)

    def by_traces(
        self, shots: range, solve: Callable[["Factorisation", range], Complex]
    ) -> Complex:
        """Return values [..., trace], of a function that gives them as [..., shot, receiver].

        A moving spread is solved shot by shot, each with its own receivers.
        """
        survey, parts = self.synthesis.survey, []
        if not survey.is_sparse:
            return survey.to_table(solve(self, shots), shots)
        for shot in (range(number, number + 1) for number in shots):
            receivers = survey.traces[survey.rows(shot), 1]
            # A shot without traces takes any receiver, for the shape of its values.
            geometry = self.geometry.with_receivers(
                receivers if len(receivers) else np.zeros(1, int)
            )
            parts.append(solve(replace(self, geometry=geometry), shot)[..., 0, : len(receivers)])
        return np.concatenate(parts, axis=-1)

    def _all_pairs(self, shots: range) -> Complex:
        (positions, layers), fields = self.geometry.sources, {}
        sources, edges = (positions[shots], layers[shots]), self.geometry.layers.edges
        with phase("solves"):
            for kind, receivers in self.geometry.receivers.items():
                fields[kind] = self._integral(edges, *sources, *receivers)
                if not self.reflections_only:
                    fields[kind] += self._direct(*sources, *receivers)
                elif self.synthesis.free_top:
                    fields[kind] -= self._integral(edges[:2], *sources, *receivers)
        return self.synthesis.components(fields)

    def solve(self, shots: range) -> "Sensitivities":
        return Sensitivities(self, shots, self.data(shots))

    def close(self) -> None:
        """It holds nothing that Python cannot free."""

    def _direct(self, sources: Real, hosts: Index, receivers: Real, layers: Index) -> Complex:
        survey, offsets = self.synthesis.survey, receivers - sources[:, None]
        fields = np.zeros((7, len(hosts), len(layers)), complex)
        axes = [0, 2, 3, 5, 6] if survey.dimensions == 2 else list(range(7))
        for n in np.unique(hosts):
            shots, sensors = np.nonzero((hosts == n)[:, None] & (layers == n) & offsets.any(axis=2))
            medium, source = self.geometry.layers.medium.take(n), (survey.kind, survey.source_phase)
            exact = green(offsets[shots, sensors], self.synthesis.omega, medium, *source)
            fields[np.c_[axes], shots, sensors] = np.column_stack(exact).T
        return fields

    def _integral(
        self, edges: Real, sources: Real, hosts: Index, receivers: Real, layers: Index
    ) -> Complex:
        """For the layers between these edges."""
        origins, first = np.unique(sources[:, -1], return_index=True)
        depths, level = np.unique(np.c_[receivers[:, -1], layers], axis=0, return_inverse=True)
        used = range(min(hosts.min(), layers.min()), max(hosts.max(), layers.max()) + 1)

        def spectra(k: Complex) -> Iterator[list[Complex]]:
            stacks = self.synthesis.stacks(self.geometry.layers, k, edges, used)
            for origin, layer in zip(origins, hosts[first], strict=True):
                yield [self._spectra(stack, layer, origin, depths) for stack in stacks]

        return self.synthesis.fields(sources, receivers, spectra, level.ravel(), len(used))

    def _spectra(self, stack: Stack, layer: int, origin: float, depths: Real) -> Complex:
        layers, survey = self.geometry.layers, self.synthesis.survey
        waves, count = stack.modes[layer].vertical.shape
        amplitudes = emit(stack, layers, layer, origin, survey.kind, survey.source_phase)
        pressures = layers.waves.pressure[3 - waves :] * swelling(layers, waves)
        spectra = np.empty((5, len(depths), count), complex)
        for n in np.unique(depths[:, 1]).astype(int):
            here, modes, (down, up) = depths[:, 1] == n, stack.modes[n], amplitudes[n]
            down = down * modes.phases(depths[here, 0] - layers.edges[n])
            up = up * modes.phases(layers.edges[n + 1] - depths[here, 0])
            even, odd = down + up, down - up
            shares = np.array([np.ones(waves), layers.waves.flow[3 - waves :, n]])
            spectra[:2, here] = np.moveaxis(shares @ (modes.along * even), 1, 0)
            spectra[2:4, here] = np.moveaxis(shares @ (modes.down * odd), 1, 0)
            spectra[4, here] = -pressures[:, n] @ even
        return spectra


@dataclass(frozen=True)
class Sensitivities:
    """The data of some shots, and their derivatives by each property of each layer."""

    factorisation: Factorisation
    shots: range
    data: Complex

    def jacobian_matrix(self) -> Complex:
        return self._matrix

    @cached_property
    def _matrix(self) -> Complex:
        """[property, layer, 1, component, trace]"""
        factorisation, model = self.factorisation, self.factorisation.model
        changes = [
            slopes(tangent, model.cells.shape)
            for tangent in model.tangents(factorisation.synthesis.omega)
        ]
        changes = np.array(changes)[..., 0] * ~model.cells.fixed[:, 0]

        def born(part: Factorisation, shots: range) -> Complex:
            return derivatives(part.synthesis, part.geometry, shots, np.array(changes))

        with phase("dense_products"):
            jacobian = factorisation.by_traces(self.shots, born)
        for layer in self._singular():
            for rows, change in zip(jacobian, changes, strict=True):
                if change[:, layer].any():
                    rows[layer] = self._difference(change * (np.arange(change.shape[1]) == layer))
        return jacobian[:, :, None]

    def jvec(self, change: Real) -> Complex:
        return np.tensordot(change, self._matrix, 3)

    def jtvec(self, residuals: Complex) -> Real:
        return np.tensordot(self._matrix, residuals.conj(), 2).real

    def _singular(self) -> set[int]:
        """The layers in which a station's strain or flow holds a delta function.

        Born's integral misses that, and the first layer's part in what `reflections_only` removes.
        """
        survey, geometry = self.factorisation.synthesis.survey, self.factorisation.geometry
        layers = [0] if self.factorisation.reflections_only else []
        if survey.source_phase != "bulk" or not survey.kind.startswith("force"):
            layers += [*geometry.sources[1][self.shots]]
        for name in (name for name in survey.components if name[0] in "wp"):
            layers += [*geometry.receivers[placed_as(name)][1]]
        return set(layers)

    def _difference(self, change: Complex) -> Complex:
        geometry = self.factorisation.geometry
        medium = np.array(geometry.layers.medium, complex)
        step = _DIFFERENCE / np.max(abs(change) / np.where(medium == 0, np.inf, abs(medium)))
        more, less = (
            replace(self.factorisation, geometry=geometry.with_medium(Porous(*table))).data(
                self.shots
            )
            for table in (medium + step * change, medium - step * change)
        )
        return (more - less) / (2 * step)
