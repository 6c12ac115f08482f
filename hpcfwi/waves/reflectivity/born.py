"""Frechet derivatives of layered data, by Born's formula (De Barros & Dietrich 2008).

With u and w the source's field, and primes for that of a force at the receiver, a change of the
medium changes a datum by the integral of

    omega^2 (density u . u' + fluid_density (u . w' + w . u') + flow_density w . w')
    - (bulk - 2 shear / 3) div u div u' - 2 shear strain : strain'
    - coupling (div u div w' + div w div u') - storage div w div w'

Both fields are sums of plane waves, so the integral through a layer has a closed form.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.waves.reflectivity.geometry import Geometry
from hpcfwi.waves.reflectivity.layers import Layers, Modes
from hpcfwi.waves.reflectivity.recursion import Stack
from hpcfwi.waves.reflectivity.synthesis import Synthesis, emit, swelling

# For each quantity of the spectra, the source that is its reciprocal, and the components it serves.
_RECIPROCALS = (
    ("force_x", "bulk", "ux uy vx vy"),
    ("force_x", "fluid", "wx wy"),
    ("force_z", "bulk", "uz vz"),
    ("force_z", "fluid", "wz"),
    ("p", "bulk", "p"),
)
#: Of the waves that go down and up in a layer.
_Amplitudes = tuple[Complex, Complex]


def derivatives(
    synthesis: Synthesis, geometry: Geometry, shots: range, changes: Complex
) -> Complex:
    """[property, layer, component, shot, receiver] of `changes` [property, coefficient, layer]."""
    (sources, source_layers), fields = (part[shots] for part in geometry.sources), {}
    for kind, (receivers, layers) in geometry.receivers.items():
        names = {name for name in synthesis.survey.components if (name == "p") == (kind == "p")}
        shape = 7, len(changes) * len(geometry.layers), len(sources), len(receivers)
        fields[kind] = np.zeros(shape, complex)
        for depth, layer in set(zip(receivers[:, -1], layers, strict=True)):
            here = (receivers[:, -1] == depth) & (layers == layer)
            level = _Level(
                synthesis, geometry.layers, (sources[:, -1], source_layers), (depth, layer), changes
            )
            spectra = partial(level.spectra, names=names)
            rows = np.repeat(np.arange(shape[1])[:, None], here.sum(), axis=1)
            fields[kind][..., here] = synthesis.fields(
                sources, receivers[here], spectra, rows, len(level.owners)
            )
    jacobian = synthesis.components(fields)
    return jacobian.reshape(len(changes), -1, *jacobian.shape[1:])


class _Level:
    """For receivers at one depth. Each station's depth becomes a layer without thickness.

    So the waves that a station emits are whole in all other layers.
    """

    def __init__(
        self,
        synthesis: Synthesis,
        layers: Layers,
        sources: tuple[Real, Index],
        receiver: tuple[float, int],
        changes: Complex,
    ) -> None:
        origins = sorted(set(zip(*sources, strict=True)))
        stations = sorted({*origins, receiver})
        tops = [(layer, depth, 0) for layer, depth in enumerate(layers.edges[:-1])]
        tops += [(layer, depth, side) for depth, layer in stations for side in (1, 2)]
        tops.sort()
        #: the model's layer that each of these belongs to
        self.owners = np.array([layer for layer, _, _ in tops])
        edges = np.maximum.accumulate([*(depth for _, depth, _ in tops), layers.edges[-1]])
        self._layers = Layers(layers.medium.take(self.owners), edges, layers.omega)
        *self._origins, self._receiver = (
            (tops.index((layer, depth, 1)), depth) for depth, layer in (*origins, receiver)
        )
        self._synthesis, self._changes = synthesis, changes

    def spectra(self, k: Complex, names: set[str]) -> Iterator[list[Complex]]:
        layers, survey = self._layers, self._synthesis.survey
        stacks = self._synthesis.stacks(layers, k, layers.edges, range(len(layers)))
        wanted = [n for n, (_, _, served) in enumerate(_RECIPROCALS) if names & {*served.split()}]
        if not layers.medium.has_pores[self._receiver[0]]:
            wanted = [n for n in wanted if _RECIPROCALS[n][1] == "bulk"]
        reciprocal = [
            {
                n: emit(stack, layers, *self._receiver, *_RECIPROCALS[n][:2])
                for n in wanted
                if n < most
            }
            for stack, most in zip(stacks, (5, 2), strict=False)
        ]
        for origin in self._origins:
            yield [
                self._correlate(
                    stack, k, emit(stack, layers, *origin, survey.kind, survey.source_phase), waves
                )
                for stack, waves in zip(stacks, reciprocal, strict=True)
            ]

    def _correlate(
        self,
        stack: Stack,
        k: Complex,
        incident: dict[int, _Amplitudes],
        reciprocal: dict[int, dict[int, _Amplitudes]],
    ) -> Complex:
        layers, (properties, _, count) = self._layers, self._changes.shape
        spectra = np.zeros((5, properties, count, len(k)), complex)
        for n, owner in enumerate(self.owners):
            thickness, change = layers.edges[n + 1] - layers.edges[n], self._changes[:, :, owner]
            endless = n == len(layers) - 1 or (n == 0 and not self._synthesis.free_top)
            if not (change.any() and (thickness or endless)):
                continue
            modes = stack.modes[n]
            same, opposite = _depth_integrals(modes, np.inf if endless else thickness)
            for quantity, waves in reciprocal.items():
                (down, up), (other_down, other_up) = incident[n], waves[n]
                along = same * (down[:, None] * other_down + up[:, None] * other_up)
                against = opposite * (down[:, None] * other_up + up[:, None] * other_down)
                kernels = _kernels(layers, n, modes, k, along + against, along - against)
                # The mirror that turns k into -k also turns a horizontal force.
                spectra[quantity, :, owner] += (-change if quantity < 2 else change) @ kernels
        return spectra.reshape(5, -1, len(k))


def _depth_integrals(modes: Modes, thickness: float) -> tuple[Complex, Complex]:
    """Of the product of two waves that go the same way, and opposite ways: [wave, wave, k]."""
    real, rates = modes.real[:, None] & modes.real, 1j * modes.vertical
    sums = real / (rates[:, None] + rates)
    if thickness == np.inf:
        return -sums, np.zeros(())
    across = modes.phases(thickness)
    gaps = (rates[:, None] - rates) * thickness
    near = abs(gaps) < 1e-3
    slopes = (across[:, None] - across) / np.where(near, 1, gaps)
    slopes = np.where(near, (across[:, None] + across) * (0.5 - gaps**2 / 24), slopes)
    return (across[:, None] * across - 1) * sums, real * thickness * slopes


def _kernels(
    layers: Layers, layer: int, modes: Modes, k: Complex, even: Complex, odd: Complex
) -> Complex:
    """For each of Biot's coefficients, from the integrals of the waves' even and odd parts.

    The receiver's field is at -k, so its horizontal displacement and shear strain change sign.
    """
    waves, along, down, vertical = len(modes.vertical), modes.along, modes.down, modes.vertical

    def paired(values: Complex, integrals: Complex) -> Complex:
        return values[:, None] * values * integrals

    horizontal = paired(along, even)
    motion = paired(down, odd) - horizontal
    strain = 0.5 * paired(vertical * along + k * down, odd) - paired(vertical * down, even)
    # An SH wave shears in the horizontal plane, where the others stretch.
    strain = strain.sum(axis=(0, 1)) - k**2 * horizontal.sum(axis=(0, 1)) / (1 + (waves == 1))
    flow, swell = layers.waves.flow[3 - waves :, layer], swelling(layers, waves)[:, layer]
    shares = np.array([np.ones((waves, waves)), flow[:, None] + flow, flow[:, None] * flow])
    shares = shares.reshape(3, -1)
    bulk, coupling, storage = -(shares * np.outer(swell, swell).ravel()) @ even.reshape(
        waves**2, -1
    )
    density, fluid, resistance = layers.omega**2 * shares @ motion.reshape(waves**2, -1)
    return np.array(
        [bulk, -2 * strain - 2 * bulk / 3, density, coupling, storage, fluid, resistance]
    )
