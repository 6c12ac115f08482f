"""What every rock model offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.errors import InputError


@dataclass(frozen=True)
class Parameter:
    """One input of a rock model, with its unit and its ranges. All numbers are in that unit.

    Parameters
    ----------
    name
        Its key in a model.
    unit
        Its SI unit, such as "Pa". The unit of a fraction is "".
    limits
        The valid range (low, high). A value outside is refused, since its unit is likely wrong.
    bounds
        The range (low, high) that an inversion stays in, unless it is given another.
    spread
        The prior standard deviation: how far the truth typically lies from a starting model.
    vanishes_in_fluid
        Whether a value of 0, though beyond the limits, marks water.
    """

    name: str
    unit: str
    limits: tuple[float, float]
    bounds: tuple[float, float]
    spread: float
    vanishes_in_fluid: bool = False

    def is_beyond_limits(self, values: Real) -> Mask:
        """Return which values lie outside the `limits`. A 0 that marks water does not."""
        low, high = self.limits
        # Smoothing a field of exact ones leaves values a rounding error above 1.
        slack = 1e-6 * min(max(1, abs(low)), high - low)
        outside = (values < low - slack) | (values > high + slack)
        return outside & ~((values == 0) & self.vanishes_in_fluid)

    def require_within_limits(self, low: float, high: float) -> None:
        """Refuse a user's bounds that do not lie within the `limits`."""
        least, most = self.limits
        if not least <= low < high <= most:
            raise InputError(
                f"bounds: {self.name} must be [low, high] within {least:g} to {most:g},"
                f" not {[low, high]}."
            )


class RockModel(ABC):
    """A rock-physics model, which maps its parameters to an isotropic elastic *medium*.

    A medium is the bulk modulus K and the shear modulus G in Pa, and the density rho in kg/m3,
    shape (3, ...). So vp = sqrt((K + 4 G / 3) / rho), and vs = sqrt(G / rho).

    For a model of your own, subclass this and define `parameters` and `medium`. Every method takes
    `values` of shape (n_parameters, ...), in the order and the units of `parameters`.
    """

    name: ClassVar[str] = "own"

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """The inputs, in the order of `values`. A subclass may give them as a plain attribute."""

    @abstractmethod
    def medium(self, values: Real) -> Real:
        """Return the bulk modulus (Pa), shear modulus (Pa) and density (kg/m3), shape (3, ...)."""

    def jacobian(self, values: Real) -> Real:
        """Return d medium / d values, shape (3, n_parameters, ...).

        The complex step (Squire & Trapp 1998) subtracts nothing, so it is exact to rounding for
        any `medium` built from analytic functions. Override this for one that is not.
        """
        step = 1e-30
        directions = np.eye(len(values)).reshape(len(values), -1, *[1] * (np.ndim(values) - 1))
        columns = [self.medium(values + 1j * step * unit).imag / step for unit in directions]
        return np.stack(columns, axis=1)

    def is_solid(self, values: Real) -> Mask:
        """Return where the values describe a stable solid, shape (...)."""
        with np.errstate(all="ignore"):
            medium = self.medium(values)
        return np.all(np.isfinite(medium) & (medium > 0), axis=0)

    def flaws(self, values: Real) -> Iterator[tuple[Mask, str, str]]:
        """Yield for each rule that ties parameters: where it is broken, by which one, and how."""
        yield from ()

    def is_fluid(self, values: Real) -> Mask:
        """Return where the values mark water, shape (...)."""
        marks = [k for k, parameter in enumerate(self.parameters) if parameter.vanishes_in_fluid]
        return np.any(values[marks] == 0, axis=0)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the `parameters`."""
        return tuple(parameter.name for parameter in self.parameters)


def require_derivatives(rock: RockModel, values: Real) -> None:
    """Refuse a `jacobian` that differs from finite differences at values [parameter, cell].

    The complex step fails silently for a `medium` that is not analytic.
    """
    values = values[:, :: values.shape[1] // 100 + 1, None]
    jacobian, medium = rock.jacobian(values), rock.medium(values)
    for k, parameter in enumerate(rock.parameters):
        step = 1e-6 * parameter.spread * (np.arange(len(values)) == k)[:, None, None]
        with np.errstate(all="ignore"):
            change = (rock.medium(values + step) - rock.medium(values - step)) / 2
        wrong = abs(change - step[k] * jacobian[:, k]) > 1e-3 * abs(change) + 1e-12 * medium
        if wrong.size and wrong.any(axis=0).mean() > 0.5:
            raise InputError(
                f"rock '{rock.name}': its derivative by {parameter.name} differs from finite"
                " differences. `medium` must carry complex values through, or else the class"
                " must have its own `jacobian`."
            )


def velocities(medium: Real) -> tuple[Real, Real]:
    """Return the P and S wave speeds (m/s) of a medium, whose shape is (3, ...)."""
    bulk, shear, density = medium
    return np.sqrt((bulk + 4 * shear / 3) / density), np.sqrt(shear / density)


def slowest_speeds(medium: Real) -> Real:
    """Return the S wave's speed (m/s), or the P wave's where there is no shear."""
    vp, vs = velocities(medium)
    return np.where(vs > 0, vs, vp)


def medium_from_velocities(vp: Real, vs: Real, density: Real) -> Real:
    """Return the medium, shape (3, ...), with these speeds (m/s) and this density (kg/m3)."""
    shear = density * vs**2
    return np.stack([density * vp**2 - 4 * shear / 3, shear, density])
