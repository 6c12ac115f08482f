"""The default prior on a grid: beds that follow the dips, weighed against the noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter

from hpcfwi.arrays import FloatArray
from hpcfwi.earth.dips import estimate_slopes
from hpcfwi.errors import InputError, require_number
from hpcfwi.inverse.operators import mix
from hpcfwi.inverse.priors.adaptive import AdaptiveTotalVariation
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext
from hpcfwi.inverse.priors.bedding import BeddedField, Beds
from hpcfwi.inverse.priors.gaussian import data_variance

# In S wavelengths: the correlation lengths, and the widths over which a dip is estimated.
ACROSS, _ALONG, _DIP_WIDTHS = 0.45, 4.0, (0.7, 1.4)
#: A pore fluid is the usual one in most cells, and quite another in a few.
FLUID_PARAMETERS = "saturation", "fluid_bulk_modulus", "fluid_density"
# In spreads: the deviation of an unchanged fluid, and the change that doubles its variance.
_CORE, _TAIL = 1 / 3, 0.23
_CLEAN = 0.025**2 / 2  # the misfit below which data hold no noise to speak of
_ROCK_SMALLNESS = 0.1  # with clean data, on the size of a change of the rock; the fluid's is 1
_NEIGHBOURING = 0.25  # of the shots, at most
_STEEPEST = 80.0  # degrees


@dataclass(frozen=True, eq=False)
class GeologicalPrior(Prior):
    """The default prior on a grid. It expects beds, and has no weight to choose.

        variance * (x - reference)^T C^-1 (x - reference) / 2

    Within a cell, C holds the parameters' `spreads` and `correlations`. Between cells it falls as
    exp(-distance / length), with one length across the beds and another along them. The pore
    fluid has a heavy tail: its deviation is a third of its spread, and grows where it has changed.
    The variance is that of the current residual, and more if neighbouring traces share it.

    Data that are fitted to within 2.5 % hold no noise to speak of, and can resolve sharp edges.
    For those, `AdaptiveTotalVariation` takes over by degrees.

    Parameters
    ----------
    across
        The correlation length across the beds, in m. By default it comes from the wells, or is 0.45
        times the band's shortest S wavelength in each cell.
    along
        The correlation length along the beds, in m. By default it comes from the wells, or is 4
        times that wavelength.
    dip
        In degrees, positive where the beds deepen towards larger x: a number or (nz, nx). By
        default each iteration estimates it from the changes so far, beginning with flat beds.
    """

    across: float | None = None
    along: float | None = None
    dip: ArrayLike | None = None

    adapts = True

    def __post_init__(self) -> None:
        for name in ("across", "along"):
            if (length := getattr(self, name)) is not None:
                require_number(name, length, above=0)
        if self.dip is not None:
            dip = np.asarray(self.dip)
            if dip.dtype.kind not in "fiu" or not np.all(abs(dip) <= _STEEPEST):
                raise InputError(f"dip must be in degrees, from -{_STEEPEST:g} to {_STEEPEST:g}.")
            object.__setattr__(self, "dip", dip * 1.0 if dip.ndim else float(dip))

    def require_suitable(self, shape: tuple[int, ...], layered: bool) -> None:
        """Refuse a model whose cells have this `shape`, if the prior cannot serve it."""
        if layered:
            raise InputError("the geological prior needs a model on the grid, not in layers.")
        if np.shape(self.dip) not in ((), shape):  # type: ignore[arg-type]
            raise InputError(f"dip must be one number, or have the grid's shape {list(shape)}.")

    def linearise(self, x: FloatArray, context: PriorContext) -> LocalPrior:
        # What is left of clean data is the solver's own error, and no noise.
        clean = 1 / (1 + (context.least_misfit / _CLEAN) ** 2)
        beds = self.field(x, context, (1 - 0.9 * clean) * shared_variance(context))
        if clean < 0.1:
            return beds
        # The fluid is held to the reference wherever it has not left it.
        fluid = np.isin(context.parameters, FLUID_PARAMETERS)[:, None, None]
        smallness = np.where(fluid, _CORE / beds.scales, _ROCK_SMALLNESS)
        edges = AdaptiveTotalVariation(0.9 * (clean - 0.1))
        return beds + edges.with_smallness(x, context, smallness)

    def field(self, x: FloatArray, context: PriorContext, variance: float) -> BeddedField:
        """Return the Gaussian term near x, for weighted data that have this `variance`."""
        factor, usual = context.covariance_factor, context.wavelength / context.spacing
        change = mix(np.linalg.inv(factor), x - context.reference)
        scales = np.ones_like(x)
        for k, name in enumerate(context.parameters):
            if name in FLUID_PARAMETERS:
                scales[k] = _CORE * np.hypot(1, maximum_filter(abs(change[k]), 3) / _TAIL)
        if self.dip is None:
            widths = usual * _DIP_WIDTHS[0], usual * _DIP_WIDTHS[1]
            images = change / np.where(scales == 1, 1, _CORE)
            slopes = estimate_slopes(images, context.active, widths, context.slabs)
        else:
            slopes = np.broadcast_to(np.tan(np.radians(self.dip)), context.active.shape)
        if context.narrowing is not None:
            scales = np.where(scales == 1, context.narrowing[:, None, None], scales)
        local = context.wavelength if context.wavelengths is None else context.wavelengths
        across, along = (
            (length or factor * local) / context.spacing
            for length, factor in ((self.across, ACROSS), (self.along, _ALONG))
        )
        beds = Beds(context.active, across, along, slopes)
        centre = context.reference if context.centre is None else context.centre
        return BeddedField(beds, factor, scales, centre, x, variance, context.slabs)


def shared_variance(context: PriorContext) -> float:
    """Return the variance of independent data that would tell as much as the weighted ones do.

    Neighbouring shots share a residual, as neighbouring receivers do.
    """
    sharing = np.clip(_NEIGHBOURING * (context.n_shots or np.inf), 1, context.coherence)
    return float(context.coherence * sharing * data_variance(context, None))
