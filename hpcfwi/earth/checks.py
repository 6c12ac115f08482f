"""Checking a model's values, and saying where in it they are wrong."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Mask, Real
from hpcfwi.earth.attenuation import QUALITIES
from hpcfwi.earth.grid import Grid
from hpcfwi.errors import InputError, named
from hpcfwi.rock import Parameter


@dataclass(frozen=True)
class ValueChecker:
    """For cells of this `shape`. Messages name the `origins` of the values, such as their files."""

    grid: Grid
    shape: tuple[int, int]
    layered: bool
    regions: tuple[str, ...]
    origins: Mapping[str, str]
    #: The cells under a sea, and above a surface. Those take the values of the ground below them.
    flooded: Mask
    air: Mask

    def checked(self, parameter: Parameter, given: ArrayLike, moot: Mask | None = None) -> Real:
        """Return a value for each cell. Those in `moot` cells become the largest allowed."""
        name, (low, high) = parameter.name, parameter.limits
        if origin := self.origins.get(name):
            name = f"{name} ({origin})"
        if np.ma.is_masked(given):
            raise InputError(f"{name} has masked values. Fill them in.")
        values = self._in_cells(name, np.asarray(given))
        if self.air.any():
            values = np.where(self.air, values[self.air.sum(axis=0), range(self.shape[1])], values)
        values = values if moot is None else np.where(moot, 1, values)
        if not np.isfinite(values).all():
            wrong = ~np.isfinite(values)
            raise InputError(f"{name} is NaN or infinite {self.where(wrong)}.{self._of_air(wrong)}")
        if (outside := parameter.is_beyond_limits(values)).any():
            unit = f"in {parameter.unit}" if parameter.unit else "as a fraction, not in percent"
            plain = parameter.unit == "1" or (not parameter.unit and high < values.max() <= 1)
            unit = "within the rock model's range" if plain else unit
            unit = "as Q, not as 1/Q" if parameter in QUALITIES else unit
            remedy = self._of_air(outside & (values < low)) or f" Give it {unit}."
            raise InputError(
                f"{name} is {values[outside][0]:g} {self.where(outside)}, outside {low:g} to"
                f" {high:g}.{remedy}"
            )
        fluid = (values == 0) & parameter.vanishes_in_fluid
        values = np.where(fluid, 0, np.clip(values, low, high))
        return values if moot is None else np.where(moot, high, values)

    def where(self, wrong: Mask) -> str:
        """Return words for the first of these cells."""
        if wrong.all():
            return "everywhere"
        k, i = np.argwhere(wrong)[0]
        sample = [k, *divmod(i, self.grid.shape[1])] if self.grid.ny else [k, i]
        first = f"in layer {k + 1}" if self.layered else f"at sample {[*map(int, sample)]}"
        first = f"in region '{self.regions[k]}'" if self.regions else first
        return first + (f" (and {wrong.sum() - 1} more)" if wrong.sum() > 1 else "")

    def _of_air(self, wrong: Mask) -> str:
        """Return a remedy if these cells lie above all others in their columns."""
        on_top = wrong.any() and not wrong[-1].any() and not np.any(wrong[1:] & ~wrong[:-1])
        if self.regions or not on_top:
            return ""
        return (
            f" Is that air, above the ground? Give its relief as {named('surface')}; the values"
            " above that are ignored."
        )

    def _in_cells(self, name: str, values: Real) -> Real:
        if values.dtype.kind not in "fiu":
            raise InputError(f"{name} must hold real numbers, not {values.dtype}.")
        if self.layered and values.ndim and values.shape != self.shape[:1]:
            raise InputError(
                f"{name} has shape {list(values.shape)}, but there are {self.shape[0]}"
                f" {'regions' if self.regions else 'layers in tops'}."
            )
        if not self.layered and values.ndim and values.shape != (shape := self.grid.samples):
            y, ny = ("y, ", "ny, ") if self.grid.ny else ("", "")
            hint = f" It seems to be [x, {y}z]." if values.shape[::-1] == shape else ""
            raise InputError(
                f"{name} has shape {list(values.shape)}, but the grid's shape"
                f" [nz, {ny}nx] is {list(shape)}.{hint}"
            )
        values = values.reshape(self.shape) if values.ndim else values
        return np.broadcast_to(values.astype(float), self.shape)
