"""An earth model: a rock model's parameters on a grid, or in flat layers."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.drawable import Drawable
from hpcfwi.earth.attenuation import ConstantQ, viscoelastic_moduli
from hpcfwi.earth.checks import QUALITIES, ValueChecker
from hpcfwi.earth.grid import Cells, Grid
from hpcfwi.earth.resampling import smooth
from hpcfwi.earth.water import WaterLayer, floor_depths
from hpcfwi.errors import InputError, error_context, require_number, require_type, suggest
from hpcfwi.rock import Biot, Elastic, RockModel, velocities
from hpcfwi.rock.dual import Dual
from hpcfwi.rock.named import BIOT_OPTIONS, rock_model
from hpcfwi.rock.porous import Porous


class EarthModel(Drawable):
    """The values of a rock model's parameters, on a grid or in flat layers.

    `model["porosity"]` returns one parameter's values, read-only: (nz, nx), or one for each layer.
    `replace` gives a changed copy.

    Parameters
    ----------
    grid
        Where the values lie. For layers it gives only the extent.
    rock
        A `RockModel`, or the name of one: "han", "vrh", "kt", "soft_sand" and the other sands take
        porosity, clay and saturation; "elastic" takes vp, vs and density, and where vs is 0 it is
        water; "biot" is porous rock.
    **parameters
        Each of the rock's parameters, as a number or an array (nz, nx). Units are SI, and fractions
        run from 0 to 1. `qp` and `qs` are optional quality factors. Rock "biot" also takes its
        options `flow`, `fluid_mixing` and `composite` here.
    values
        More such parameters, as a dictionary.
    tops
        The depths in m at which flat layers begin. Each parameter is then a number, or has one
        value for each layer.
    sea_floor
        A depth in m, or points [[x, z], ...]. Samples above it are water, whatever their values.
    water_vp, water_density
        Of that water, in m/s and kg/m3.
    reference_frequency
        In Hz. With Q, the model's velocities are the phase velocities there.
    constants
        Those of a named rock's constants that are to differ.
    regions, origins
        As a config gives them: the names of a mesh's regions, which take the place of layers; and
        the file of each parameter, for messages.
    """

    def __init__(
        self,
        grid: Grid,
        rock: RockModel | str,
        values: Mapping[str, ArrayLike] | None = None,
        *,
        tops: ArrayLike | None = None,
        sea_floor: ArrayLike | None = None,
        water_vp: float = WaterLayer.speed,
        water_density: float = WaterLayer.density,
        reference_frequency: float = 10.0,
        constants: Mapping[str, float] | None = None,
        regions: Sequence[str] = (),
        origins: Mapping[str, str] | None = None,
        **parameters: ArrayLike,
    ) -> None:
        require_type("grid", grid, Grid)
        require_number("reference_frequency", reference_frequency, above=0)
        options = {name: parameters.pop(name) for name in BIOT_OPTIONS if name in parameters}
        values = {**(values or {}), **parameters}
        self.grid, self.rock = grid, rock_model(rock, constants or {}, options, values)
        self.regions, self.varied = tuple(regions), tuple[str, ...]()
        if regions:
            tops = np.linspace(grid.z[0], grid.z[-1], len(regions), endpoint=False)
        self.tops = None if tops is None else tuple(np.asarray(tops, float).ravel().tolist())
        self.cells = grid.cells if self.tops is None else _layers(grid, self.tops)
        self.sea, self._reference_frequency = None, reference_frequency
        if sea_floor is not None:
            require_number("water_vp, in m/s,", water_vp, at_least=20)
            require_number("water_density, in kg/m3,", water_density, at_least=25)
            with error_context("sea_floor:"):
                self.sea = WaterLayer(
                    floor_depths(sea_floor, grid, self.tops), water_vp, water_density
                )
        middles = grid.z if self.tops is None else (self.cells.z[1:] + self.cells.z[:-1]) / 2
        self._flooded = np.broadcast_to(
            self.sea is not None and middles[:, None] < self.sea.floor, self.cells.shape
        )
        self._checker = ValueChecker(
            grid, self.cells.shape, self.tops is not None, self.regions, origins or {}
        )
        self._fill(values)

    def __repr__(self) -> str:
        cells = f"{len(self.tops)} layers" if self.tops else " x ".join(map(str, self.grid.samples))
        return f"<EarthModel of rock '{self.rock.name}' ({', '.join(self.rock.names)}), {cells}>"

    def __getitem__(self, name: str) -> Real:
        if name not in (values := self.by_name() | self._qualities()):
            raise KeyError(f"The model has no '{name}'. {suggest(str(name), values)}")
        view = values[name].view()
        view.flags.writeable = False
        return view

    def __iter__(self) -> Iterator[str]:
        return iter([*self.rock.names, *self._qualities()])

    def replace(self, **parameters: ArrayLike) -> "EarthModel":
        """Return a copy with other values of some parameters, or of `qp` and `qs`."""
        changed = copy(self)
        changed._checker = replace(self._checker, origins={})
        changed._fill(self.by_name() | self._qualities() | parameters)
        return changed

    def smoothed(self, length: float) -> "EarthModel":
        """Return a copy that is smoothed by a Gaussian of this standard deviation, in m.

        Water and rock do not mix, so the sea floor stays sharp.
        """
        require_number("smoothing", length, at_least=0)
        if self.tops or self.grid.ny:
            raise InputError(
                f"smoothing needs values on the grid, not {'tops' if self.tops else '3D'}."
            )
        width, water = length / self.grid.spacing, self.cells.water
        return self.with_values(np.stack([smooth(part, width, water) for part in self.values]))

    def require_alike(self, name: str, other: "EarthModel", *, same_layers: bool = True) -> None:
        """Refuse another model, given as the argument `name`, whose cells or parameters differ."""
        require_type(name, other, EarthModel)
        for what, differs in (
            ("grid", other.grid != self.grid),
            ("tops", same_layers and other.tops != self.tops),
            ("rock's parameters", other.rock.names != self.rock.names),
        ):
            if differs:
                raise InputError(f"{name} must have the {what} of the starting model.")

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

    def _qualities(self) -> dict[str, Real]:
        if not (losses := self.cells.attenuation):
            return {}
        return dict(
            zip(("qp", "qs"), self._unstacked(np.stack([losses.qp, losses.qs])), strict=True)
        )

    def _fill(self, values: Mapping[str, ArrayLike]) -> None:
        rock, checker = self.rock, self._checker
        for name in (name for name in values if name not in (*rock.names, "qp", "qs")):
            hint = suggest(name, [*rock.names, "qp", "qs"])
            raise InputError(f"'{name}' is not a parameter of rock '{rock.name}'. {hint}")
        if missing := [name for name in rock.names if name not in values]:
            raise InputError(f"lacks {' and '.join(missing)}, which rock '{rock.name}' needs.")
        #: [parameter, z, x]; a layered model has one column
        self.values = np.stack([checker.checked(p, values[p.name]) for p in rock.parameters])
        water = self._flooded | rock.is_fluid(self.values)
        self.cells = Cells(self.cells.z, self.cells.x, water, rounding=self.cells.rounding)
        self.cells = replace(self.cells, attenuation=self._attenuation(values))
        for wrong, name, cause in rock.flaws(self.values):
            if (wrong := wrong & ~self._flooded).any():
                value = self.values[rock.names.index(name)][wrong][0]
                raise InputError(f"{name} is {value:g} {checker.where(wrong)}, but {cause}.")
        self._require_solid()

    def _attenuation(self, values: Mapping[str, ArrayLike]) -> ConstantQ | None:
        if "qp" not in values and "qs" not in values:
            return None
        if isinstance(self.rock, Biot):
            raise InputError("qp and qs do not suit rock 'biot', whose flow sets its loss.")
        if "qp" not in values or not ("qs" in values or self.cells.water.all()):
            raise InputError("give both qp and qs, or neither.")
        qp = self._checker.checked(QUALITIES[0], values["qp"], self._flooded)
        qs = self._checker.checked(QUALITIES[1], values.get("qs", 1), self.cells.water)
        return ConstantQ(qp, qs, self._reference_frequency)

    def _require_solid(self) -> None:
        unstable = self.unstable(self.values)
        if unstable.any():
            first = self.values[:, unstable][:, 0]
            given = ", ".join(f"{n} = {v:g}" for n, v in zip(self.rock.names, first, strict=True))
            raise InputError(
                f"{given} {self._checker.where(unstable)} is no solid in rock '{self.rock.name}':"
                " it must give vs > 0 and vp > 1.155 vs."
            )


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
