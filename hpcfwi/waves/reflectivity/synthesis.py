"""From sources to plane waves, and from their sum to the fields at the receivers.

*Spectra* are [quantity, row, k]: horizontal u and w, vertical u and w, and p. *Fields* are
[quantity, ..., shot, receiver]: u and w, each along x, y and z, and then p.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.rock.porous import Wave
from hpcfwi.survey import Survey
from hpcfwi.waves.exact import excitation
from hpcfwi.waves.reflectivity.contour import Contour
from hpcfwi.waves.reflectivity.layers import Layers, air
from hpcfwi.waves.reflectivity.recursion import Stack

_KERNEL_SIZE = 2_000_000  # values at a time
#: From some wavenumbers, and for the sources at each depth from the top, the spectra of each stack.
Spectra = Callable[[Complex], Iterator[list[Complex]]]


@dataclass(frozen=True)
class Synthesis:
    contour: Contour
    survey: Survey
    omega: complex
    free_top: bool
    sealed: bool

    @property
    def sideways(self) -> bool:
        return self.survey.kind in ("force_x", "force_y")

    def stacks(self, layers: Layers, k: Complex, edges: Real, used: range) -> list[Stack]:
        """For P and SV, and for SH if the source makes it."""
        kinds = [(lambda n: layers.modes(n, k), 3), (lambda n: layers.crosswise(n, k), 1)]
        return [
            Stack(modes, edges, air(waves, self.sealed) if self.free_top else None, used)
            for modes, waves in kinds[: 1 + (self.sideways and self.survey.dimensions == 3)]
        ]

    def fields(
        self, sources: Real, receivers: Real, spectra: Spectra, rows: Index, layers: int
    ) -> Complex:
        """Each receiver takes the `rows`, [..., receiver], of spectra of so many layers."""
        dimensions = self.survey.dimensions
        plan = (receivers - sources[:, None])[..., :-1] @ np.array([1, 1j])[: dimensions - 1]
        offsets, which = np.unique(abs(plan), return_inverse=True)
        which, origins = which.reshape(plan.shape), np.unique(sources[:, -1])
        # Radial, transverse and vertical in place of x, y and z, and without the azimuth's factors.
        fields = np.zeros((7, *rows.shape[:-1], *plan.shape), complex)
        size = np.clip(_KERNEL_SIZE // max(len(offsets), 10 * layers, 4 * rows.max()), 16, 800)
        for stretch in self.contour.stretches(size):
            kernels = stretch.kernels(offsets, dimensions)
            for origin, of_stacks in zip(origins, spectra(stretch.k), strict=True):
                shots = sources[:, -1] == origin
                columns, places = np.unique(which[shots], return_inverse=True)
                summed = self._sum(of_stacks, kernels[..., columns])
                places = places.reshape(-1, len(receivers))
                fields[..., shots, :] += summed[:, rows[..., None, :], places]

        turn = np.exp(1j * np.angle(plan))
        if self.sideways:
            from_force = turn / (1j if self.survey.kind == "force_y" else 1)
            fields[[0, 2, 3, 5, 6]] *= from_force.real
            fields[[1, 4]] *= -from_force.imag
        radial, transverse = fields[[0, 3]], fields[[1, 4]]
        fields[[0, 3]] = turn.real * radial - turn.imag * transverse
        fields[[1, 4]] = turn.imag * radial + turn.real * transverse
        return fields

    def components(self, fields: dict[str, Complex]) -> Complex:
        """[..., component, shot, receiver], from the fields of geophones and of hydrophones."""

        def component(name: str) -> Complex:
            if name == "p":
                return fields["p"][6]
            values = fields["uz"][3 * (name[0] == "w") + "xyz".index(name[1])]
            return -1j * self.omega * values if name[0] == "v" else values

        return np.stack([component(name) for name in self.survey.components], axis=-3)

    def _sum(self, spectra: list[Complex], kernels: Complex) -> Complex:
        """[quantity, row, offset]"""
        horizontal, others = spectra[0][:2], spectra[0][2:]
        summed = np.zeros((7, others.shape[1], kernels.shape[2]), complex)
        even, odd = kernels[0], 1j * kernels[1]
        for place, values in zip((0, 3, 2, 5, 6), spectra[0], strict=True):
            if values.any():
                summed[place] = values @ (even if (place in (0, 3)) == self.sideways else odd)
        if len(spectra) > 1:
            crosswise = spectra[1][:2]
            mixed = (horizontal - crosswise) @ kernels[2]
            summed[[0, 3]] -= mixed
            summed[[1, 4]] = crosswise @ even + mixed
        return summed


def swelling(layers: Layers, waves: int) -> Complex:
    """The divergence of each of the last so many waves, [wave, layer]."""
    return (1j * layers.wavenumbers * np.array([[1], [1], [0]]))[3 - waves :]


def emit(
    stack: Stack, layers: Layers, layer: int, depth: float, kind: str, phase: str
) -> dict[int, tuple[Complex, Complex]]:
    """The `amplitudes` of a unit source. That of kind "p" is the reciprocal of a hydrophone."""
    modes = stack.modes[layer]
    waves = Wave(*(part[3 - len(modes.vertical) :, layer, None] for part in layers.waves))
    pattern = {"force_z": modes.down, "force_x": modes.along, "force_y": modes.along}
    emitted = pattern.get(kind, -swelling(layers, len(modes.vertical))[:, layer, None])
    emitted = emitted * 0.5j / modes.vertical
    if kind == "p":
        emitted *= -waves.pressure / waves.modulus
    else:
        emitted *= excitation(waves, layers.medium.take(layer), layers.omega, kind, phase)
    return stack.amplitudes(layer, depth, emitted, -emitted if kind == "force_z" else emitted)
