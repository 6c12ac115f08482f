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
from hpcfwi.commands.score import score
from hpcfwi.commands.start import start
from hpcfwi.commands.uniform import green, plane_waves
from hpcfwi.commands.well import well
from hpcfwi.commands.write_data import write_data
from hpcfwi.config.objects import read_config
from hpcfwi.earth import EarthModel, Grid
from hpcfwi.errors import InputError, Stopped
from hpcfwi.fwi.problem import InverseProblem, Linearisation
from hpcfwi.fwi.run import run_inversion
from hpcfwi.fwi.stages import Stage
from hpcfwi.fwi.state import Iteration
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.ranks import on_root
from hpcfwi.inverse.derivative_tests import dot_test, taylor_test
from hpcfwi.inverse.misfits import DataBlock, LocalMisfit, Misfit
from hpcfwi.inverse.optimisers.base import (
    Optimiser,
    OptimiserState,
    QuadraticModel,
    SearchDirection,
)
from hpcfwi.inverse.optimisers.gauss_newton import GaussNewton
from hpcfwi.inverse.optimisers.lbfgs import LBFGS
from hpcfwi.inverse.priors.adaptive import AdaptiveTotalVariation
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext
from hpcfwi.inverse.priors.gaussian import GaussianPrior
from hpcfwi.inverse.priors.geological import GeologicalPrior
from hpcfwi.inverse.priors.weighted import Smallness, Tikhonov, TotalVariation
from hpcfwi.io.data_file import read_data
from hpcfwi.io.ensemble_file import Estimates, read_estimates
from hpcfwi.io.result_file import Result, read_result
from hpcfwi.io.snapshot_file import read_snapshots
from hpcfwi.io.well_file import Calibration, read_calibration
from hpcfwi.rock import Parameter, RockModel
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.simulation.simulate import simulate
from hpcfwi.survey import Data, Survey, Wavelet
from hpcfwi.version import __version__
from hpcfwi.wells.well import Well

__all__ = [
    "LBFGS",
    "AdaptiveTotalVariation",
    "Calibration",
    "Data",
    "DataBlock",
    "EarthModel",
    "Estimates",
    "GaussNewton",
    "GaussianPrior",
    "GeologicalPrior",
    "Grid",
    "InputError",
    "InverseProblem",
    "Iteration",
    "Linearisation",
    "LocalMisfit",
    "LocalPrior",
    "Misfit",
    "Optimiser",
    "OptimiserState",
    "Parameter",
    "Prior",
    "PriorContext",
    "QuadraticModel",
    "Result",
    "RockModel",
    "SearchDirection",
    "Smallness",
    "SolverOptions",
    "Stage",
    "Stopped",
    "Survey",
    "Tikhonov",
    "TotalVariation",
    "Wavelet",
    "Weighting",
    "Well",
    "__version__",
    "attributes",
    "check",
    "dispersion",
    "dot_test",
    "example",
    "examples",
    "export",
    "green",
    "import_data",
    "info",
    "invert",
    "model",
    "on_root",
    "plane_waves",
    "plot",
    "radiation",
    "read_calibration",
    "read_config",
    "read_data",
    "read_estimates",
    "read_result",
    "read_snapshots",
    "run_inversion",
    "score",
    "sensitivity",
    "simulate",
    "start",
    "taylor_test",
    "well",
    "write_data",
]
