"""A survey: its sources, its receivers, and the data that they record."""

from hpcfwi.survey.data import Data
from hpcfwi.survey.record import Record
from hpcfwi.survey.survey import Survey
from hpcfwi.survey.wavelet import Wavelet

__all__ = ["Data", "Record", "Survey", "Wavelet"]
