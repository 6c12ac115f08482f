"""An earth model: a rock model's parameters on a grid, or in flat layers."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.earth.attenuation import ConstantQ, viscoelastic_moduli
from hpcfwi.earth.grid import Cells, Grid
from hpcfwi.errors import InputError
from hpcfwi.rock import Biot, Elastic, Parameter, RockModel, velocities
from hpcfwi.rock.dual import Dual
from hpcfwi.rock.porous import Porous

QUALITIES = tuple(Parameter(name, "1", (1, np.inf), (1, np.inf), 0) for name in ("qp", "qs"))


@dataclass(frozen=True, eq=False)
class WaterLayer:
    """Water that takes the place of the rock above a floor."""

    floor: Real  # its depth (m) in each column of cells
    speed: float = 1500.0
    density: float = 1010.0


class EarthModel:
    """Values of every parameter of `rock`: each a number or an array [z, x].

    With `tops`, the depths (m) at which layers begin, each is a number or one value per layer,
    and the grid gives only the extent. `model["porosity"]` returns the values of one parameter.
    Messages name the `origins` of the values, such as their files.

    Named `regions` of a mesh take the place of layers, whose tops are then moot.

    `values` may also hold qp and qs; the speeds are then those at the `reference` frequency (Hz).
    """

    def __init__(
        self,
        grid: Grid,
        rock: RockModel,
        values: Mapping[str, ArrayLike],
        tops: Sequence[float] | None = None,
        origins: Mapping[str, str] | None = None,
        sea: WaterLayer | None = None,
        reference: float = 10.0,
        regions: Sequence[str] = (),
    ) -> None:
        self.regions, self.varied = tuple(regions), tuple[str, ...]()
        if regions:
            tops = np.linspace(grid.z[0], grid.z[-1], len(regions), endpoint=False).tolist()
        self.grid, self.rock, self.sea, self._origins = grid, rock, sea, origins or {}
        self.tops = None if tops is None else tuple(float(top) for top in tops)
        self.cells = grid.cells if self.tops is None else _layers(grid, self.tops)
        missing = [name for name in rock.names if name not in values]
        if missing:
            raise InputError(f"lacks {' and '.join(missing)}, which rock '{rock.name}' needs.")
        middles = grid.z if self.tops is None else (self.cells.z[1:] + self.cells.z[:-1]) / 2
        self._flooded = np.broadcast_to(
            sea is not None and middles[:, None] < sea.floor, self.cells.shape
        )
        #: [parameter, z, x]; a layered model has one column
        self.values = np.stack([self._checked(p, values[p.name]) for p in rock.parameters])
        self.cells = replace(self.cells, water=self._flooded | rock.is_fluid(self.values))
        self.cells = replace(self.cells, attenuation=self._attenuation(values, reference))
        for wrong, name, cause in rock.flaws(self.values):
            if (wrong := wrong & ~self._flooded).any():
                value = self.values[rock.names.index(name)][wrong][0]
                raise InputError(f"{name} is {value:g} {self._where(wrong)}, but {cause}.")
        self._require_solid()

    def __getitem__(self, name: str) -> Real:
        return self.by_name()[name]

    def by_name(self, values: Real | None = None) -> dict[str, Real]:
        """Each parameter of this model, or of `values` that are stacked as its own are."""
        return dict(zip(self.rock.names, self._unstacked(values), strict=True))

    def with_sea(self, values: Real | None = None) -> dict[str, Real]:
        """`by_name`, with the water's own values if the parameters are speeds and density."""
        values = self.values if values is None else values
        if (sea := self.sea) and isinstance(self.rock, Elastic):
            water = np.reshape([sea.speed, 0, sea.density], (3, 1, 1))
            values = np.where(self._flooded, water, values)
        return self.by_name(values)

    def medium(self, values: Real | None = None) -> Real:
        """Bulk modulus, shear modulus and density of each cell."""
        medium = self.rock.medium(self.values if values is None else values)
        if sea := self.sea:
            water = np.reshape([sea.density * sea.speed**2, 0, sea.density], (3, 1, 1))
            return np.where(self._flooded, water, medium)
        return medium

    def as_elastic(self) -> "EarthModel":
        """The same speeds and density, without pores."""
        medium = self.medium()
        return self.with_values(np.stack([*velocities(medium), medium[2]]), Elastic())

    def porous(self, omega: complex | Complex) -> Porous:
        """Biot's coefficients in each cell. A rock of another kind has no pores."""
        losses = self.cells.attenuation.modulus_factors(omega) if self.cells.attenuation else None
        if not isinstance(self.rock, Biot):
            return Porous.without_pores(*viscoelastic_moduli(self.medium(), losses))
        with np.errstate(all="ignore" if self.sea else None):
            rock = self.rock.porous(self.values, omega)
        return Porous.without_pores(*self.medium()).where(self._flooded, rock) if self.sea else rock

    def varying(self, names: Sequence[str]) -> "EarthModel":
        """For a solver that takes derivatives by these parameters of Biot's rock."""
        changed = copy(self)
        changed.varied = tuple(names)
        return changed

    def fixing(self, cells: Mask) -> "EarthModel":
        """For a solver that may leave out the derivatives by these cells."""
        changed = copy(self)
        changed.cells = replace(self.cells, fixed=cells)
        return changed

    def tangents(self, omega: complex) -> list[Porous]:
        """`porous` in dual numbers, for each varied parameter; or for each property of a medium."""
        if isinstance(self.rock, Biot):
            given = dict(zip(self.rock.names, self.values, strict=True))
            with np.errstate(all="ignore"):
                found = [
                    self.rock.coefficients(given | {name: Dual(given[name])}, omega)
                    for name in self.varied
                ]
            water = Porous.without_pores(*self.medium())
            return [water.where(self._flooded, rock) if self.sea else rock for rock in found]
        losses = self.cells.attenuation.modulus_factors(omega) if self.cells.attenuation else None
        medium, units = self.porous(omega), np.eye(3)[..., None, None] * ~self.cells.water
        return [
            Porous._make([*map(Dual, medium[:3], viscoelastic_moduli(unit, losses)), *medium[3:]])
            for unit in units
        ]

    def blocks(self) -> tuple[Index, Index]:
        """A number for each row and each column of cells, which neighbours that are alike share."""
        losses = self.cells.attenuation
        parts = [*self.values, self.cells.water, *([losses.qp, losses.qs] if losses else [])]
        rock = np.where(self._flooded, -1, parts)
        rows, columns = (np.diff(rock, axis=k).any(axis=(0, 3 - k)).cumsum() for k in (1, 2))
        return np.r_[0, rows], np.r_[0, columns]

    def typical_cell(self) -> int:
        """The flat index of the cell of rock whose values are nearest to the medians."""
        cells = np.flatnonzero(~self.cells.water | self.cells.water.all())
        values = self.values.reshape(len(self.values), -1)[:, cells].T
        distances = (values - np.median(values, axis=0)) / [p.spread for p in self.rock.parameters]
        return int(cells[np.argmin(np.linalg.norm(distances, axis=1))])

    def of_cells(self, chosen: Index) -> "EarthModel":
        """With a layer for each of the cells that have these flat indices."""
        part, losses, at = copy(self), self.cells.attenuation, chosen[:, None]
        part.tops = tuple(edges := np.arange(len(chosen) + 1.0))[:-1]
        part.values = self.values.reshape(len(self.values), -1)[:, at]
        part._flooded = self._flooded.ravel()[at]
        losses = losses and replace(losses, qp=losses.qp.ravel()[at], qs=losses.qs.ravel()[at])
        part.cells = Cells(edges, self.cells.x[[0, -1]], self.cells.water.ravel()[at], losses)
        return part

    def unstable(self, values: Real) -> Mask:
        """The cells that should hold rock, and for which these values give none."""
        return ~(self.cells.water | self.rock.is_solid(values))

    def on_grid(self, values: Real | None = None) -> Real:
        """The values at the grid's samples, [parameter, z, x], also of a layered model."""
        if self.tops is None:
            return self._unstacked(values)
        return layers_on_grid(self._unstacked(values), self.tops, self.grid.z, self.grid.shape[1])

    def with_values(
        self, values: Real, rock: RockModel | None = None, checked: bool = False
    ) -> "EarthModel":
        """The same cells with other `values`, stacked as this model's are."""
        changed = copy(self)
        changed.values, changed.rock = values, rock or self.rock
        if not checked:
            changed._require_solid()
        return changed

    def _unstacked(self, values: Real | None) -> Real:
        values = self.values if values is None else values
        return values.reshape(-1, *self.grid.samples) if self.tops is None else values[..., 0]

    def _checked(self, parameter: Parameter, given: ArrayLike, moot: Mask | None = None) -> Real:
        """The values in `moot` cells play no part, and become the largest allowed."""
        name, (low, high) = parameter.name, parameter.limits
        if origin := self._origins.get(name):
            name = f"{name} ({origin})"
        values = np.asarray(given)
        if values.dtype.kind not in "fiu":
            raise InputError(f"{name} must hold real numbers, not {values.dtype}.")
        if self.tops is not None and values.ndim:
            if values.shape != (len(self.tops),):
                raise InputError(
                    f"{name} has shape {list(values.shape)}, but there are {len(self.tops)}"
                    f" {'regions' if self.regions else 'layers in tops'}."
                )
            values = values[:, None]
        elif values.ndim and values.shape != (shape := self.grid.samples):
            y = "y, " * (len(shape) - 2)
            hint = f" It seems to be [x, {y}z]." if values.shape[::-1] == shape else ""
            raise InputError(
                f"{name} has shape {list(values.shape)}, but the grid's shape"
                f" [nz, {y and 'ny, '}nx] is {list(shape)}.{hint}"
            )
        elif values.ndim:
            values = values.reshape(self.cells.shape)
        values = np.broadcast_to(values.astype(float), self.cells.shape)
        values = values if moot is None else np.where(moot, 1, values)
        if not np.isfinite(values).all():
            raise InputError(f"{name} is NaN or infinite {self._where(~np.isfinite(values))}.")
        # Smoothing a field of exact ones leaves values a rounding error above 1.
        slack = 1e-6 * min(max(1, abs(low)), high - low)
        outside = (values < low - slack) | (values > high + slack)
        outside &= ~(fluid := (values == 0) & parameter.vanishes_in_fluid)
        if outside.any():
            unit = f"in {parameter.unit}" if parameter.unit else "as a fraction, not in percent"
            plain = parameter.unit == "1" or (not parameter.unit and high < values.max() <= 1)
            unit = "within the rock model's range" if plain else unit
            unit = "as Q, not as 1/Q" if parameter in QUALITIES else unit
            raise InputError(
                f"{name} is {values[outside][0]:g} {self._where(outside)}, outside {low:g} to"
                f" {high:g}. Give it {unit}."
            )
        values = np.where(fluid, 0, np.clip(values, low, high))
        return values if moot is None else np.where(moot, high, values)

    def _attenuation(self, values: Mapping[str, ArrayLike], reference: float) -> ConstantQ | None:
        if "qp" not in values and "qs" not in values:
            return None
        if isinstance(self.rock, Biot):
            raise InputError("qp and qs do not suit rock 'biot', whose flow sets its loss.")
        if "qp" not in values or not ("qs" in values or self.cells.water.all()):
            raise InputError("needs both qp and qs, or neither.")
        qp = self._checked(QUALITIES[0], values["qp"], self._flooded)
        qs = self._checked(QUALITIES[1], values.get("qs", 1), self.cells.water)
        return ConstantQ(qp, qs, reference)

    def _require_solid(self) -> None:
        unstable = self.unstable(self.values)
        if unstable.any():
            first = self.values[:, unstable][:, 0]
            given = ", ".join(f"{n} = {v:g}" for n, v in zip(self.rock.names, first, strict=True))
            raise InputError(
                f"{given} {self._where(unstable)} is no solid in rock '{self.rock.name}':"
                " it must give vs > 0 and vp > 1.155 vs."
            )

    def _where(self, wrong: Mask) -> str:
        if wrong.all():
            return "everywhere"
        k, i = np.argwhere(wrong)[0]
        sample = [k, *divmod(i, self.grid.shape[1])] if self.grid.ny else [k, i]
        first = f"at sample {[*map(int, sample)]}" if self.tops is None else f"in layer {k + 1}"
        first = f"in region '{self.regions[k]}'" if self.regions else first
        return first + (f" (and {wrong.sum() - 1} more)" if wrong.sum() > 1 else "")


def layers_on_grid(values: Real, tops: ArrayLike, depths: Real, width: int) -> Real:
    """From [..., layer] to [..., z, x]."""
    layers = np.searchsorted(np.asarray(tops), depths, side="right") - 1
    return np.repeat(values[..., layers, None], width, axis=-1)


def _layers(grid: Grid, tops: tuple[float, ...]) -> Cells:
    z, x = grid.z, grid.x
    edges = np.array([z[0], *tops[1:], z[-1]])
    if not (tops and tops[0] <= z[0] and np.all(np.diff(edges) > 0)):
        raise InputError(
            f"tops must increase, the first at or above the grid's top (z = {z[0]:g} m) and the"
            f" others inside the grid (above z = {z[-1]:g} m), not {list(tops)}."
        )
    return Cells(edges, x[[0, -1]])
