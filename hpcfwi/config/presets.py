"""The true models of the examples. Each gives some parameters, in the shape of the grid.

Those of porosity, clay and saturation follow Hu, Keating & Innanen (2019).
"""

from pathlib import Path

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.earth import Grid
from hpcfwi.earth.resampling import Samples
from hpcfwi.errors import error_context
from hpcfwi.io.marmousi2 import SPACING, read_marmousi2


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
    with error_context("Marmousi2"):
        vp, vs, density = (Samples(values, z, x).nearest(grid) for values in whole)
    sand_density, shale_density = 273.6 * vp**0.261, 280.6 * vp**0.265
    shale = (density - sand_density) / (shale_density - sand_density)
    gas = (vs > 1.12 * (0.804 * vp - 856)) & (vp < 3500) & (shale < 0.5) & (vs > 0)
    porosity = 0.28 - 0.18 * np.clip((vp - 1500) / 3000, 0, 1)
    wet = [porosity, 0.2 + 0.25 * np.clip(shale, 0, 1), np.full_like(vp, 0.9)]
    rock = _named(np.where(gas, np.reshape([0.31, 0.13, 0.34], (3, 1, 1)), wet))
    return rock | {"vp": vp, "vs": vs, "density": density}


def reservoir(grid: Grid) -> dict[str, Real]:
    """Ten wet beds of seven facies in tight rock, from 5/8 to 3/4 of the depth."""
    facies = np.array([6, 2, 7, 4, 5, 1, 7, 3, 6, 5, 0])[_beds(grid)]
    table = {
        "porosity": [0.1, 0.06, 0.1, 0.14, 0.18, 0.22, 0.26, 0.3],
        "consolidation": [10, 10, 10, 12, 14, 16, 18, 20],
        "permeability": [1e-17, 1e-17, 1e-16, 1e-15, 1e-14, 1e-13, 1e-12, 3e-12],
        "saturation": [1.0] * 8,
    }
    shape = grid.samples[::-1]
    return {name: np.broadcast_to(np.array(row)[facies], shape).T for name, row in table.items()}


def plume(grid: Grid) -> dict[str, Real]:
    """The same with CO2 in half the pores of the permeable beds, over up to 2/3 of the width."""
    values, across = reservoir(grid), (grid.x - grid.x.mean()) / np.ptp(grid.x)
    if grid.ny:
        across = np.hypot((grid.y - grid.y.mean())[:, None] / np.ptp(grid.x), across)
    reach = (values["permeability"] / 3e-12) ** 0.2 / 3 * (values["permeability"] >= 1e-13)
    return values | {"saturation": np.where(abs(across) < reach, 0.5, 1.0)}


def aquifer(grid: Grid) -> dict[str, Real]:
    """Wet sand between two tighter rocks, dipping gently."""
    depth, _ = _along_dip(grid)
    layers = np.searchsorted([0.3, 0.75], depth)
    return {"porosity": np.array([0.2, 0.3, 0.23])[layers], "saturation": np.ones(grid.shape)}


def injection(grid: Grid) -> dict[str, Real]:
    """The same with CO2 under the seal, in a plume that thins away from the middle."""
    depth, across = _along_dip(grid)
    inside = 1 - (depth - 0.3) / 0.3 - ((across - 0.45) / 0.3) ** 2
    gas = 0.4 * np.sqrt(np.clip(inside, 0, 1)) * (depth > 0.3)
    return aquifer(grid) | {"saturation": 1 - gas}


def _beds(grid: Grid) -> Index:
    """The number of the bed at each depth, or -1."""
    beds = np.floor(80 * (np.linspace(0, 1, grid.shape[0]) - 5 / 8) + 1e-6).astype(int)
    return np.where((beds >= 0) & (beds < 10), beds, -1)


def _along_dip(grid: Grid) -> tuple[Real, Real]:
    z, x = np.indices(grid.shape) / (np.reshape(grid.shape, (2, 1, 1)) - 1)
    return z - 0.06 * (x - 0.5), x


def _named(values: Real) -> dict[str, Real]:
    return dict(zip(("porosity", "clay", "saturation"), values, strict=True))
