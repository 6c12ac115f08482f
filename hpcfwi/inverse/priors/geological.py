"""The default prior on a grid: beds that follow the dips, weighed against the noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter

from hpcfwi import defaults
from hpcfwi.arrays import FloatArray
from hpcfwi.earth.dips import estimate_slopes
from hpcfwi.errors import InputError, require_number
from hpcfwi.inverse.operators import mix
from hpcfwi.inverse.priors.adaptive import AdaptiveTotalVariation, is_clean
from hpcfwi.inverse.priors.base import LocalPrior, Prior, PriorContext
from hpcfwi.inverse.priors.bedding import BeddedField, Beds
from hpcfwi.rock.departures import OF_MODULI

#: A pore fluid is the usual one in most cells, and quite another in a few.
FLUID_PARAMETERS = "saturation", "fluid_bulk_modulus", "fluid_density"
_STEEPEST = 80.0  # degrees


@dataclass(frozen=True, eq=False)
class GeologicalPrior(Prior):
    """The default prior on a grid. It expects beds, and has no weight to choose.

        variance * (x - reference)^T C^-1 (x - reference) / 2

    Within a cell, C holds the parameters' `spreads` and `correlations`. Between cells it falls as
    exp(-distance / length), with one length across the beds and another along them. The pore
    fluid has a heavy tail: its deviation is a part of its spread, and grows where it has changed.
    The variance is the noise model's: that of the residual, and more if traces share it.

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
        clean = is_clean(context)
        beds = self.field(x, context, (1 - 0.9 * clean) * context.noise.variance)
        if clean < 0.1:
            return beds
        # The fluid is held to the reference wherever it has not left it.
        fluid = np.isin(context.parameters, FLUID_PARAMETERS)[:, None, None]
        smallness = np.where(fluid, _fluid_core(context) / beds.scales, defaults.TV_ROCK_SMALLNESS)
        edges = AdaptiveTotalVariation(0.9 * (clean - 0.1))
        return beds + edges.with_smallness(x, context, smallness)

    def field(self, x: FloatArray, context: PriorContext, variance: float) -> BeddedField:
        """Return the Gaussian term near x, for weighted data that have this `variance`."""
        change, scales = _whitened(x, context), np.ones_like(x)
        if context.narrowing is not None:
            scales *= context.narrowing[:, None, None]
        # In rock that no well has met, gas would only make up for the errors of the prior.
        known = 1 if context.unseen is None else 1 - context.unseen
        for k in np.flatnonzero(np.isin(context.parameters, FLUID_PARAMETERS)):
            growth = defaults.FLUID_GROWTH * known * maximum_filter(abs(change[k]), 3)
            scales[k] = np.hypot(_fluid_core(context), growth)
        centre = context.reference if context.centre is None else context.centre
        beds, factor = self.beds(x, context), context.covariance_factor
        return BeddedField(beds, factor, scales, centre, x, variance, context.slabs)

    def beds(self, x: FloatArray, context: PriorContext) -> Beds:
        """Return their slopes near x, and their lengths in cells."""
        if self.dip is None:
            height = defaults.DIP_HEIGHT * context.wavelength / context.spacing
            widths = height, 2 * height
            slopes = estimate_slopes(_whitened(x, context), context.active, widths, context.slabs)
        else:
            slopes = np.broadcast_to(np.tan(np.radians(self.dip)), context.active.shape)
        local = context.wavelength if context.wavelengths is None else context.wavelengths
        across, along = (
            (length or factor * local) / context.spacing
            for length, factor in ((self.across, defaults.ACROSS), (self.along, defaults.ALONG))
        )
        return Beds(context.active, across, along, slopes)


def _fluid_core(context: PriorContext) -> float:
    """Return an unchanged fluid's deviation in spreads. It must not soak up a rock's departures."""
    of_real_rock, of_exact_rock = defaults.FLUID_CORES
    return of_real_rock if OF_MODULI[0] in context.parameters else of_exact_rock


def _whitened(x: FloatArray, context: PriorContext) -> FloatArray:
    """Return the change from the reference, in units in which a cell's covariance is 1."""
    return mix(np.linalg.inv(context.covariance_factor), x - context.reference)
