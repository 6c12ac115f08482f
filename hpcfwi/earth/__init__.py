"""The earth: a grid, and the rock and water that fill it."""

from hpcfwi.earth.attenuation import Attenuation
from hpcfwi.earth.grid import Cells, Grid
from hpcfwi.earth.model import Model, Sea

__all__ = ["Attenuation", "Cells", "Grid", "Model", "Sea"]
