"""Fluid-filled spheroidal pores in a solid, after Kuster & Toksoz (1974) and Berryman (1980)."""

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.rock.mixing import Moduli

_ROUNDEST = 0.9999  # nearer to a sphere, the shape's factors lose their digits


def kuster_toksoz(porosity: Real, aspect_ratio: float, fluid: Real, grains: Moduli) -> Moduli:
    """Return the bulk and shear moduli. `fluid` is a bulk modulus, in the unit of the `grains`."""
    bulk, shear = grains
    shifts = 4 * shear / 3, shear / 6 * (9 * bulk + 8 * shear) / (bulk + 2 * shear)
    p, q = concentrations(min(aspect_ratio, _ROUNDEST), fluid, grains)
    # (solid - M) (solid + shift) / (M + shift) = loss, for each modulus M
    losses = porosity * (bulk - fluid) * p, porosity * shear * q
    first, second = (
        (solid * (solid + shift) - loss * shift) / (solid + shift + loss)
        for solid, shift, loss in zip(grains, shifts, losses, strict=True)
    )
    return first, second


def concentrations(aspect_ratio: float, fluid: Real, grains: Moduli) -> Moduli:
    """Return Berryman's P and Q: the pores' mean dilatation and shear over those far away."""
    (bulk, shear), square = grains, aspect_ratio**2
    theta = aspect_ratio * (np.arccos(aspect_ratio) - aspect_ratio * np.sqrt(1 - square))
    theta /= (1 - square) ** 1.5
    f = square * (3 * theta - 2) / (1 - square)
    # His A is -1, since a fluid has no shear modulus.
    r, b = shear / (bulk + 4 * shear / 3), fluid / bulk / 3
    g = b * (3 - 4 * r)
    f1 = 1 - 1.5 * (f + theta) + r * (1.5 * f + 2.5 * theta - 4 / 3)
    f2 = r * (1.5 * f + 2.5 * theta) - 1.5 * (f + theta) + g
    f2 = f2 - (3 * b - 1) * (1.5 - 2 * r) * (f + theta - r * (f - theta + 2 * theta**2))
    f3 = f + 1.5 * theta - r * (f + theta)
    f4 = 1 - (f + 3 * theta - r * (f - theta)) / 4
    f5 = f - r * (f + theta - 4 / 3) + g * theta
    f6 = r * (f + theta) - f + g * (1 - theta)
    f7 = 2 - (3 * f + 9 * theta - r * (3 * f + 5 * theta)) / 4 + g * theta
    f8 = 2 * r - 1 - f / 2 * (r - 1) - theta / 2 * (5 * r - 3) + g * (1 - theta)
    f9 = r * theta - (r - 1) * f + g * theta
    return f1 / f2, (2 / f3 + 1 / f4 + (f4 * f5 + f6 * f7 - f8 * f9) / (f2 * f4)) / 5
