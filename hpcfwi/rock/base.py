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
    """One input of a rock model."""

    name: str
    unit: str  # empty for a fraction
    limits: tuple[float, float]  # a value outside is a mistake, most often of units
    bounds: tuple[float, float]  # an inversion stays inside, unless told otherwise
    spread: float  # how far the truth typically lies from a starting model
    vanishes_in_fluid: bool = False  # whether 0, though beyond the limits, marks water

    def require_within_limits(self, low: float, high: float) -> None:
        """Refuse a user's bounds that do not lie within the `limits`."""
        least, most = self.limits
        if not least <= low < high <= most:
            raise InputError(
                f"bounds: {self.name} must be [low, high] within {least:g} to {most:g},"
                f" not {[low, high]}."
            )


class RockModel(ABC):
    """A map from parameters to a *medium*: bulk modulus (Pa), shear modulus (Pa), density (kg/m3).

    `values` stacks the parameters along its first axis, in the order of `parameters`; a medium
    stacks its three properties likewise.
    """

    name: ClassVar[str] = "own"

    @property
    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """A subclass may give them as a plain attribute."""

    @abstractmethod
    def medium(self, values: Real) -> Real:
        """Bulk modulus, shear modulus and density."""

    def jacobian(self, values: Real) -> Real:
        """Derivatives of the medium, [property, parameter, ...].

        The complex step (Squire & Trapp 1998) subtracts nothing, so it is exact to rounding for
        any `medium` built from analytic functions. Override this for one that is not.
        """
        step = 1e-30
        directions = np.eye(len(values)).reshape(len(values), -1, *[1] * (np.ndim(values) - 1))
        columns = [self.medium(values + 1j * step * unit).imag / step for unit in directions]
        return np.stack(columns, axis=1)

    def is_solid(self, values: Real) -> Mask:
        """Where the parameters describe a stable solid."""
        with np.errstate(all="ignore"):
            medium = self.medium(values)
        return np.all(np.isfinite(medium) & (medium > 0), axis=0)

    def flaws(self, values: Real) -> Iterator[tuple[Mask, str, str]]:
        """Rules that tie parameters together: where one is broken, by which parameter, and how."""
        yield from ()

    def is_fluid(self, values: Real) -> Mask:
        marks = [k for k, parameter in enumerate(self.parameters) if parameter.vanishes_in_fluid]
        return np.any(values[marks] == 0, axis=0)

    @property
    def names(self) -> tuple[str, ...]:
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
    """P and S wave speeds (m/s) of a medium."""
    bulk, shear, density = medium
    return np.sqrt((bulk + 4 * shear / 3) / density), np.sqrt(shear / density)


def medium_from_velocities(vp: Real, vs: Real, density: Real) -> Real:
    """The medium with these speeds (m/s) and this density (kg/m3)."""
    shear = density * vs**2
    return np.stack([density * vp**2 - 4 * shear / 3, shear, density])
