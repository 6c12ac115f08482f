"""The built-in misfits, by the names that a user gives them."""

from typing import Literal

from hpcfwi.inverse.losses import Huber, LeastSquares, StudentT
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.inverse.normalised import Phase, TraceNormalised

MisfitName = Literal["least_squares", "huber", "student", "normalised", "phase"]
MISFITS: dict[str, Misfit] = {
    "least_squares": LeastSquares(),
    "huber": Huber(),
    "student": StudentT(),
    "normalised": TraceNormalised(),
    "phase": Phase(),
}
