"""The true models of the examples, after Hu, Keating & Innanen (2019).

Each gives porosity, clay and saturation, [z, x].
"""

from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import blame
from hpcfwi.io.marmousi2 import SPACING, read_marmousi2
from hpcfwi.survey import Grid
from hpcfwi.survey.resampling import Samples


def discs(grid: Grid) -> dict[str, Real]:
    """Each parameter is raised in one disc on the diagonal, a fifth of the grid across."""
    z, x = np.indices(grid.shape) / (np.reshape(grid.shape, (2, 1, 1)) - 1)
    inside = [np.hypot(x - centre, z - centre) <= 0.1 + 1e-9 for centre in (0.25, 0.5, 0.75)]
    return _named(np.where(inside, np.reshape([0.3, 0.5, 0.8], (3, 1, 1)), 0.2))


def layers(grid: Grid) -> dict[str, Real]:
    """Three layers of equal thickness, ever tighter, more shaly and wetter."""
    values = np.array([[0.3, 0.2, 0.1], [0.1, 0.3, 0.5], [0.2, 0.5, 0.8]])
    return _named(values[:, 3 * np.indices(grid.shape)[0] // grid.shape[0]])


def marmousi2(grid: Grid, folder: Path) -> dict[str, Real]:
    """Marmousi2's own vp, vs and density, and rock properties that follow its geology.

    Its densities follow one power law of vp in sand and another in shale, which tells the two
    apart. Its gas sands lie above the line that gives vs from vp in wet sand.
    """
    whole = read_marmousi2(folder)
    z, x = (SPACING * np.arange(count) for count in whole.shape[1:])
    with blame("Marmousi2"):
        vp, vs, density = (Samples(values, z, x).nearest(grid) for values in whole)
    sand_density, shale_density = 273.6 * vp**0.261, 280.6 * vp**0.265
    shale = (density - sand_density) / (shale_density - sand_density)
    gas = (vs > 1.12 * (0.804 * vp - 856)) & (vp < 3500) & (shale < 0.5) & (vs > 0)
    porosity = 0.28 - 0.18 * np.clip((vp - 1500) / 3000, 0, 1)
    wet = [porosity, 0.2 + 0.25 * np.clip(shale, 0, 1), np.full_like(vp, 0.9)]
    rock = _named(np.where(gas, np.reshape([0.31, 0.13, 0.34], (3, 1, 1)), wet))
    return rock | {"vp": vp, "vs": vs, "density": density}


def _named(values: Real) -> dict[str, Real]:
    return dict(zip(("porosity", "clay", "saturation"), values, strict=True))
