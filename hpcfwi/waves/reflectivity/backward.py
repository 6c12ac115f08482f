"""Backward waves: guided modes whose phase and energy travel in opposite directions.

Strong contrasts guide them in narrow bands of frequency, as in soil on bedrock or in a pavement.
With any loss, their wavenumbers lie below the positive real axis, and those of other modes above.
"""

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.waves.reflectivity.layers import Layers, air
from hpcfwi.waves.reflectivity.recursion import Stack

_CONTRAST = 6  # of the shear moduli, below which such modes leak away at once
_LOSS = 1e-7  # the damping over omega that moves a mode off the real axis, to its own side
_FEWEST_STARTS, _MOST_STARTS, _ITERATIONS = 24, 400, 12


def may_guide_backward_waves(layers: Layers) -> bool:
    """Return whether the contrasts are strong enough. Rock that floats on water always is."""
    shear, water = abs(layers.medium.shear), layers.medium.is_water
    floats = (water[1:] & ~water[:-1]).any()
    return bool(floats or shear.max() > _CONTRAST * shear[~water].min(initial=np.inf))


def backward_modes(layers: Layers, free_top: bool, sealed: bool, depth: float) -> Complex:
    """Return the wavenumbers in 1/m of those that lie within `depth` of the real axis.

    They are zeros of the secular function, found by Newton's method from a row of starts.
    """
    layers = Layers(layers.medium, layers.edges, layers.omega + 1j * _LOSS * abs(layers.omega))
    slowest = abs(np.where(layers.medium.is_water, layers.wavenumbers[0], layers.wavenumbers[2]))
    last, top = slowest.max(), air(3, sealed)
    depth, step, modes = min(depth, last), 1e-7 * last, []
    # There is about one mode for each radian of phase across the layers.
    phase = slowest[:-1] @ np.diff(layers.edges[:-1])
    count = min(_FEWEST_STARTS + int(4 * last / depth + 2 * phase), _MOST_STARTS)
    starts = np.linspace(0, last, count)[1:]
    k = (starts - 1j * depth * np.array([[0.03], [0.25]])).ravel()
    for _ in range(_ITERATIONS):
        if not len(k):
            break
        both = np.r_[k, k + step]
        with np.errstate(all="ignore"):  # A start may land on a zero, or be thrown far off.
            stack = Stack(
                lambda n, both=both: layers.modes(n, both),  # type: ignore[misc]
                layers.edges,
                top if free_top else None,
                range(len(layers)),
            )
            here, ahead = np.split(stack.secular_factors(), 2, axis=1)
            change = step / (1 - np.prod(ahead / here, axis=0))
        k, settled = k + change, abs(change) < 1e-3 * step
        modes += [*k[settled]]
        k = k[~settled & (abs(k.imag) < 2 * depth) & (abs(k.real) < 1.2 * last)]
        # The secular function is even.
        k = np.where(k.real < 0, -k, k)
    zeros = np.sort_complex(modes)
    zeros = zeros[(zeros.real > 0) & (zeros.imag < 0) & (zeros.imag > -depth)]
    return zeros[abs(np.diff(zeros, prepend=np.inf)) > 10 * step]
