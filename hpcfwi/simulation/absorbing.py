"""Absorbing layers that do not amplify the backward waves along the model's sides.

An element of length s L turns exp(i k x) into exp(i k s L). A backward wave that leaves the model
has k = -a + i b, and so dies only if Im s / Re s is below b / a.
"""

from itertools import pairwise

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.earth import Cells
from hpcfwi.earth.attenuation import viscoelastic_moduli
from hpcfwi.errors import InputError, named
from hpcfwi.rock.porous import Porous
from hpcfwi.waves.reflectivity.backward import backward_modes, may_guide_backward_waves
from hpcfwi.waves.reflectivity.layers import Layers

_SHARP = 3  # the ratio of the shear moduli at an interface that may guide them
_MOST_LAYERS = 12
_LEAST_SLOPE = 0.003  # below which a layer would need thousands of elements


def absorbing_slopes(
    cells: Cells, medium: Real, omega: complex, *, free_top: bool
) -> tuple[float, float]:
    """Return the largest Im s / Re s for the layers along z and x, or refuse if none would do.

    `medium` holds the bulk modulus, the shear modulus and the density, (3, nz, nx).
    """
    losses = cells.attenuation.modulus_factors(omega) if cells.attenuation else None

    def of_side(axis: int, end: int) -> tuple[Complex, Real]:
        ground = ~cells.air.take(end, axis)
        factors = None if losses is None else losses.take(end, axis + 1)
        moduli = viscoelastic_moduli(medium.take(end, axis + 1), factors)
        return moduli[:, ground], np.diff((cells.x, cells.z)[axis])[ground]

    def along(axis: int) -> float:
        sides = [of_side(axis, end) for end in ((-1,) if free_top and not axis else (0, -1))]
        if np.array_equal(sides[0][0], sides[-1][0]):
            sides = sides[:1]
        return min(_slope(*side, omega, free_top and axis == 1) for side in sides)

    if min(slopes := (along(0), along(1))) < _LEAST_SLOPE:
        raise InputError(
            "the layers at the model's side guide a backward wave without loss, which no absorbing"
            f" layer can take. Give the rock qp and qs, or give some {named('damping')}; or for"
            f' flat layers take {named("method")} "reflectivity".'
        )
    return slopes


def _slope(moduli: Complex, lengths: Real, omega: complex, free_top: bool) -> float:
    """Return half the least b / a of the backward waves in a row of cells."""
    shear = abs(moduli[1])
    rock = shear[shear > 0]
    if not len(rock) or (shear[np.argmax(shear > 0) :].all() and rock.max() < _SHARP * rock.min()):
        return np.inf
    firsts = _layering(np.log((shear + 1) * abs(moduli[0])), lengths)
    thickness = np.add.reduceat(lengths, firsts)
    means = np.add.reduceat(moduli * lengths, firsts, axis=1) / thickness
    medium = Porous.without_pores(means[0] + 0j, means[1] + 0j, means[2].real)
    layers, shear = Layers(medium, np.r_[0, np.cumsum(thickness)], omega), abs(means[1])
    upper, lower = shear[:-1], shear[1:]
    sharp = (upper > _SHARP * lower) | ((lower > _SHARP * upper) & (upper > 0))
    if not (sharp.any() and may_guide_backward_waves(layers)):
        return np.inf
    modes = backward_modes(layers, free_top, False, np.inf)
    return float(np.min(-modes.imag / modes.real, initial=np.inf) / 2)


def _layering(values: Real, lengths: Real) -> Index:
    """Return the first cell of each of a few layers, split in turn where that fits best."""
    sums, depths = np.r_[0, np.cumsum(values * lengths)], np.r_[0, np.cumsum(lengths)]
    ends = [0, len(values)]
    while len(ends) <= _MOST_LAYERS:
        gains = np.zeros(len(sums))
        for first, last in pairwise(ends):
            cuts = np.arange(first + 1, last)
            above, below = depths[cuts] - depths[first], depths[last] - depths[cuts]
            jumps = (sums[cuts] - sums[first]) / above - (sums[last] - sums[cuts]) / below
            gains[cuts] = (abs(jumps) > 1e-6) * jumps**2 * above * below / (above + below)
        if not gains.any():
            break
        ends = sorted([*ends, int(gains.argmax())])
    return np.array(ends[:-1])
