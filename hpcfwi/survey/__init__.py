"""Small validated values: the grid, the model, the stations and the data."""

from hpcfwi.survey.data import Data
from hpcfwi.survey.grid import Cells, Grid
from hpcfwi.survey.model import Model
from hpcfwi.survey.stations import COMPONENTS, SOURCE_KINDS, Survey

__all__ = ["COMPONENTS", "SOURCE_KINDS", "Cells", "Data", "Grid", "Model", "Survey"]
