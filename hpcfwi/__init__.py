"""Seismic waveform inversion for porosity, clay and saturation.

These names are the whole public interface. Under MPI, every rank must make the same calls.
"""

from hpcfwi.commands.attributes import attributes
from hpcfwi.commands.check import check
from hpcfwi.commands.dispersion import dispersion
from hpcfwi.commands.example import example, examples
from hpcfwi.commands.export import export
from hpcfwi.commands.import_data import import_data
from hpcfwi.commands.info import info
from hpcfwi.commands.invert import invert
from hpcfwi.commands.model import model
from hpcfwi.commands.plot import plot
from hpcfwi.commands.radiation import radiation, sensitivity
from hpcfwi.commands.uniform import green, plane_waves
from hpcfwi.commands.well import well
from hpcfwi.errors import InputError, Stopped
from hpcfwi.io.data_file import read_data
from hpcfwi.io.ensemble_file import Estimates, read_estimates
from hpcfwi.io.result_file import Result, read_result
from hpcfwi.io.snapshot_file import read_snapshots
from hpcfwi.io.well_file import Calibration, read_calibration
from hpcfwi.rock import Parameter, RockModel
from hpcfwi.survey import Data
from hpcfwi.version import __version__

__all__ = [
    "Calibration",
    "Data",
    "Estimates",
    "InputError",
    "Parameter",
    "Result",
    "RockModel",
    "Stopped",
    "__version__",
    "attributes",
    "check",
    "dispersion",
    "example",
    "examples",
    "export",
    "green",
    "import_data",
    "info",
    "invert",
    "model",
    "plane_waves",
    "plot",
    "radiation",
    "read_calibration",
    "read_data",
    "read_estimates",
    "read_result",
    "read_snapshots",
    "sensitivity",
    "well",
]
