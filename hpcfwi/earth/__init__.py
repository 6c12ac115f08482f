"""The earth: a grid, and the rock and water that fill it."""

from hpcfwi.earth.attenuation import ConstantQ
from hpcfwi.earth.grid import Cells, Grid
from hpcfwi.earth.model import EarthModel
from hpcfwi.earth.water import WaterLayer

__all__ = ["Cells", "ConstantQ", "EarthModel", "Grid", "WaterLayer"]
