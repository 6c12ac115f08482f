"""Small validated values: the grid, the model, the stations and the data."""

from hpcfwi.survey.attenuation import Attenuation
from hpcfwi.survey.data import Data
from hpcfwi.survey.grid import Cells, Grid
from hpcfwi.survey.model import Model, Sea
from hpcfwi.survey.record import Record
from hpcfwi.survey.stations import COMPONENTS, SOURCE_KINDS, Survey
from hpcfwi.survey.wavelet import Wavelet

__all__ = [
    "COMPONENTS",
    "SOURCE_KINDS",
    "Attenuation",
    "Cells",
    "Data",
    "Grid",
    "Model",
    "Record",
    "Sea",
    "Survey",
    "Wavelet",
]
