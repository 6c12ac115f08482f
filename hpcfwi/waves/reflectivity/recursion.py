"""The waves in a stack of layers, by the recursion of Kennett (1983). No exponential in it grows.

Matrices are [wave, wave, k]. An amplitude belongs to the side of a layer that its wave leaves.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.waves.reflectivity.layers import Modes


class _Side(NamedTuple):
    """What all that lies beyond one side of a layer does to the waves that reach it."""

    reflection: Complex
    transmission: Complex  # into the next layer


class Stack:
    """For sources and receivers in some layers. `air` holds the matrices above a free top."""

    def __init__(
        self,
        modes: Callable[[int], Modes],
        edges: Real,
        air: tuple[Complex, Complex] | None,
        used: range,
    ) -> None:
        self._edges, self._used, self._make = edges, used, modes
        self.modes = {layer: modes(layer) for layer in used}
        self._across = {n: waves.phases(edges[n + 1] - edges[n]) for n, waves in self.modes.items()}
        self._below = dict(self._sweep(range(len(edges) - 2, used.start - 1, -1), None))
        self._above = dict(self._sweep(range(used.stop), air))

    def amplitudes(
        self, layer: int, depth: float, down: Complex, up: Complex
    ) -> dict[int, tuple[Complex, Complex]]:
        """Return the down and up amplitudes in each layer, without those that the source emits."""
        modes, across = self.modes[layer], self._across[layer]
        below, above = self._below[layer].reflection, self._above[layer].reflection
        down = down * modes.phases(self._edges[layer + 1] - depth)
        up = up * modes.phases(depth - self._edges[layer])
        echo = _plus_one(-_product(above * across, below * across))
        sinking = _times(_inverse(echo), _times(above, up + across * _times(below, down)))
        down = down + across * sinking
        rising = _times(below, down)
        by_layer = {layer: (sinking, rising)}
        for sides, step, leaving in (
            (self._below, 1, down),
            (self._above, -1, up + across * rising),
        ):
            for n in range(
                layer + step, self._used.stop if step > 0 else self._used.start - 1, step
            ):
                entering = _times(sides[n - step].transmission, leaving)
                leaving = self._across[n] * entering
                returning = _times(sides[n].reflection, leaving)
                by_layer[n] = (entering, returning) if step > 0 else (returning, entering)
        return by_layer

    def secular_factors(self) -> Complex:
        """Return factors [factor, k] whose product is 0 at the modes. All layers must be used."""
        across, top, sides = self._across[0], self._above[0], [*self._below.values()][1:]
        echo = _plus_one(-_product(top.reflection * across, self._below[0].reflection * across))
        sides += [top] if top.transmission.any() else []
        return np.array([_determinant(echo), *(1 / _determinant(s.transmission) for s in sides)])

    def _sweep(
        self, layers: range, beyond: tuple[Complex, Complex] | None
    ) -> Iterator[tuple[int, _Side]]:
        """From the far end inwards. A sweep downwards is the mirror image of one upwards."""
        returned = None
        for n in layers:
            modes = self.modes.get(n) or self._make(n)
            if beyond is None:
                side = _Side(*np.zeros((2, *modes.even.shape), complex))
            else:
                even = _product(modes.odd.swapaxes(0, 1), beyond[0])
                odd = _product(modes.even.swapaxes(0, 1), beyond[1])
                if returned is not None:
                    even, odd = even + _product(even, returned), odd - _product(odd, returned)
                scale = 1 / modes.norms[:, None]
                even *= scale
                transmission = 2 * _inverse(even + scale * odd)
                side = _Side(_plus_one(_product(even, transmission), -1), transmission)
            if n in self._used:
                yield n, side
            across = modes.phases(self._edges[n + 1] - self._edges[n])
            beyond, returned = modes[:2], across[:, None] * side.reflection * across


def _product(first: Complex, second: Complex) -> Complex:
    total = first[:, 0, None] * second[0]
    for j in range(1, len(second)):
        total += first[:, j, None] * second[j]
    return total


def _times(matrix: Complex, vector: Complex) -> Complex:
    return np.sum(matrix * vector, axis=1)


def _plus_one(matrix: Complex, sign: int = 1) -> Complex:
    for j, row in enumerate(matrix):
        row[j] += sign
    return matrix


def _inverse(matrix: Complex) -> Complex:
    """By Cramer's rule, which the scales of the rows and the columns cannot upset."""
    if len(matrix) == 1:
        return 1 / matrix
    cofactors = _cofactors(matrix)
    return cofactors.swapaxes(0, 1) * (1 / np.sum(matrix[0] * cofactors[0], axis=0))


def _determinant(matrix: Complex) -> Complex:
    return np.sum(matrix[0] * _cofactors(matrix)[0], axis=0)


def _cofactors(matrix: Complex) -> Complex:
    ring = matrix.take([1, 2, 0, 1], axis=0).take([1, 2, 0, 1], axis=1)
    return ring[:3, :3] * ring[1:, 1:] - ring[:3, 1:] * ring[1:, :3]
