"""The integral over horizontal wavenumber, along a path that keeps clear of its poles.

The path runs just below the real axis until it has passed the slowest wave. There each cosine or
Bessel function splits into its two travelling halves, and each half follows a ray along which it
dies. So the integral needs no damping, and converges for sources and receivers at one depth.
The poles of backward waves belong below the path. Where they lie above it, it also circles them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import hankel1e, jv

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.survey import Survey
from hpcfwi.waves.reflectivity.backward import backward_modes, may_guide_backward_waves
from hpcfwi.waves.reflectivity.layers import Layers

_GROWTH = 4.0  # e-foldings of the farthest offset's kernel, below the axis
_RAYS, _CLEAR = np.radians([30, 42])  # the rays' angle; waves that die faster lie beyond them
_MARGIN = 1.5  # of the slowest surface wave's wavenumber over the slowest body wave's
_DEAD = 25  # e-foldings
_MOST_NODES = 2_000_000


@dataclass(frozen=True, eq=False)
class Contour:
    k: Complex
    weights: Complex
    sides: Real  # 0 on the common path, and 1 or -1 on the ray that rises or falls
    nearest: float  # m, the shortest way from a source to a receiver by an interface
    layers: int
    nearness: float = np.inf  # `nearest`, in S wavelengths

    @staticmethod
    def around(
        layers: Layers, nearest: float, farthest: float, free_top: bool = True, sealed: bool = False
    ) -> "Contour":
        """`farthest` is the largest horizontal offset."""
        waves = layers.wavenumbers[layers.waves.exists]
        last = _MARGIN * max(
            np.max(waves.real - waves.imag / np.tan(_CLEAR)),
            abs(layers.wavenumbers[0]).max(),
            _guided(layers),
        )
        depth = min(_GROWTH / (farthest or 1e-300), last / 4)
        if last / (4 * depth) > _MOST_NODES / 16:
            raise InputError(
                f"the offsets reach {last * farthest / _MARGIN / (2 * np.pi):,.0f} wavelengths."
                " Frequencies are in Hz, and lengths in m."
            )
        circles = np.zeros((2, 0))
        if may_guide_backward_waves(layers):
            # Damping puts their poles this far below the axis, or farther.
            clear = layers.omega.imag * last / _MARGIN / abs(layers.omega)
            if clear > depth / 4:
                depth = min(clear, depth)
            else:
                depth, circles = _past(backward_modes(layers, free_top, sealed, 2 * depth), depth)
        panels, shear = int(np.ceil((last - depth) / (4 * depth))), abs(layers.medium.shear)
        start = _panels((1 - 1j) * _doubling(min(abs(waves).min(), depth) / 2, depth), 10)
        level = _panels(np.linspace(depth, last, panels + 1) - 1j * depth, 16)
        ray = _doubling(min(2 * depth, last / 4), max(2 * _DEAD / nearest, depth))
        up, down = (_panels(last - 1j * depth + ray * np.exp(1j * s * _RAYS), 10) for s in (1, -1))
        k, weights = np.hstack([circles, start, level, up, down])
        sides = np.repeat([0, 1, -1], [len(k) - 2 * up.shape[1], up.shape[1], up.shape[1]])
        nearness = nearest * abs(layers.wavenumbers[2, shear > 0]).min(initial=np.inf) / (2 * np.pi)
        return Contour(k, weights, sides, nearest, len(layers), nearness)

    @property
    def unknowns(self) -> int:
        return len(self.k)

    def resolved_traces(self, survey: Survey) -> Mask:
        return survey.trace_offsets() > 0

    def stretches(self, size: int) -> Iterator["Contour"]:
        for part in np.array_split(np.arange(len(self.k)), -(-len(self.k) // size)):
            yield Contour(self.k[part], self.weights[part], self.sides[part], self.nearest, 0)

    def kernels(self, offsets: Real, dimensions: int) -> Complex:
        """With their weights, [kernel, k, offset]: cos and sin in 2D; J0, J1 and J1 / kr in 3D."""
        phases, sides = np.broadcast_arrays(np.outer(self.k, offsets), self.sides[:, None])
        # Near the axis the halves are singular. There the depth alone makes the integrand die.
        whole = (sides == 0) | (offsets < self.nearest / 2)
        split = ~whole & (sides * phases.imag < 1.5 * _DEAD)
        kernels = np.zeros((dimensions, *phases.shape), complex)
        near, far, falling = phases[whole], phases[split], sides[split] < 0
        far[falling] = far[falling].conj()
        if dimensions == 2:
            kernels[:, whole], halves = (np.cos(near), np.sin(near)), np.array([[1], [-1j]])
        else:
            kernels[:2, whole], halves = jv([[0], [1]], near), hankel1e([[0], [1]], far)
        halves = halves * np.exp(1j * far)
        kernels[:2, split] = np.where(falling, halves.conj(), halves)
        weights = self.weights * np.where(self.sides, 0.5, 1) / np.pi
        if dimensions == 3:
            kernels[2] = np.divide(kernels[1], phases, out=kernels[2] + 0.5, where=phases != 0)
            weights = weights * self.k / 2
        return kernels * weights[:, None]


def _past(poles: Complex, deepest: float) -> tuple[float, Complex]:
    """Return a depth of the path that keeps clear of the poles, and circles around those above it.

    The circles are nodes and weights of the trapezoidal rule, and run clockwise.
    """
    depths = deepest * np.linspace(1, 0.2, 9)
    # The path begins along the diagonal, and is level from there on.
    gaps = poles.imag + np.minimum(poles.real, depths[:, None])
    best = np.argmax(np.minimum(abs(gaps).min(axis=1, initial=np.inf) / depths, 0.7))
    turns = 1e-3 * depths[best] * np.exp(2j * np.pi * (np.arange(8) + 0.5) / 8)
    nodes = poles[gaps[best] > 0, None] + turns
    weights = np.broadcast_to(-2j * np.pi * turns / len(turns), nodes.shape)
    return float(depths[best]), np.array([nodes, weights]).reshape(2, -1)


def _guided(layers: Layers) -> float:
    """The wavenumber of the slowest S wave, or of the far slower waves of water under a solid.

    Those are the bending of a floating plate, and Krauklis's wave in a crack.
    """
    medium, thickness = layers.medium, np.diff(layers.edges)
    largest = abs(layers.wavenumbers[2, ~medium.is_water]).max(initial=0)
    for n in np.flatnonzero(medium.is_water[1:] & ~medium.is_water[:-1]) + 1:
        load = abs(layers.omega**2 * medium.density[n] / medium.shear[~medium.is_water]).max()
        plate, gap = thickness[n - 1], thickness[n]
        bending = 6 * load / plate**3
        largest = max(
            largest, (2 * load / gap) ** (1 / 3), bending**0.2, (bending / gap) ** (1 / 6)
        )
    return largest


def _doubling(first: float, last: float) -> Real:
    count = max(int(np.ceil(np.log2(last / first))), 0)
    return np.r_[0, last * 0.5 ** np.arange(count, -1, -1)]


def _panels(ends: Complex, points: int) -> Complex:
    """The nodes and the weights of Gauss's rule on each piece of a path."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    halves = np.diff(ends)[:, None] / 2
    return np.array([ends[:-1, None] + halves * (1 + nodes), halves * weights]).reshape(2, -1)
