"""An earth model: a rock model's parameters on a grid, or in flat layers."""

from __future__ import annotations  # which keeps the signatures in help() short

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.arrays import Complex, Index, Mask, Real
from hpcfwi.drawable import Drawable
from hpcfwi.earth.anisotropy import is_stable
from hpcfwi.earth.attenuation import RECIPROCAL, viscoelastic_moduli
from hpcfwi.earth.checks import ValueChecker
from hpcfwi.earth.dips import tilt_of_beds
from hpcfwi.earth.extras import (
    checked_anisotropy,
    checked_attenuation,
    extras_in,
    extras_of,
    with_extras,
)
from hpcfwi.earth.from_speeds import checked_speeds, takes_speeds, values_from_speeds
from hpcfwi.earth.grid import Cells, Grid
from hpcfwi.earth.relief import Relief
from hpcfwi.earth.resampling import smooth
from hpcfwi.earth.water import WaterLayer, floor_depths
from hpcfwi.errors import InputError, error_context, named, require_number, require_type, suggest
from hpcfwi.hpc.slabs import ALONE, Slabs
from hpcfwi.rock import Acoustic, Biot, Elastic, Parameter, RockModel, velocities
from hpcfwi.rock.departures import Departing, base_of
from hpcfwi.rock.dual import Dual
from hpcfwi.rock.named import BIOT_OPTIONS, rock_model
from hpcfwi.rock.porous import Porous
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.shipped import is_built_in

_LOSSLESS = 1e9  # a finite Q for cells without loss, where Q is inverted for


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
        water; "acoustic" takes vp and density; "biot" is porous rock. "wells" is a rock of
        porosity, clay and saturation that an inversion learns from its wells.
    **parameters
        Each of the rock's parameters, as a number or an array (nz, nx). Units are SI, and fractions
        run from 0 to 1. Optional are the quality factors `qp` and `qs`; and Thomsen's `epsilon` and
        `delta`, with the `tilt` of their axis in degrees, or "dips" for the normal of the model's
        beds. Rock "biot" also takes its options `flow`, `fluid_mixing` and `composite` here.

        A rock of porosity, clay and saturation may be given by `vp` instead, and by any of `vs`,
        `density` and its own three. It then departs from its model so far as to have those speeds.
        What is left out follows from an inversion's wells, or else from the usual trends.
    values
        More such parameters, as a dictionary.
    tops
        The depths in m at which flat layers begin. Each parameter is then a number, or has one
        value for each layer.
    sea_floor
        A depth in m, or points [[x, z], ...]. Samples above it are water, whatever their values.
    surface
        The relief of a free surface, as points [[x, z], ...] in m. Samples above it are air,
        whatever their values.
    water_vp
        The speed of sound in that water, in m/s.
    water_density
        The density of that water, in kg/m3.
    reference_frequency
        In Hz. With Q, the model's velocities are the phase velocities there.
    constants
        Those of a named rock's constants that are to differ.
    regions
        The names of a mesh's regions, which take the place of layers.
    origins
        The file that each parameter came from, for messages.
    """

    def __init__(
        self,
        grid: Grid,
        rock: RockModel | str,
        values: Mapping[str, ArrayLike] | None = None,
        *,
        tops: ArrayLike | None = None,
        sea_floor: ArrayLike | None = None,
        surface: ArrayLike | None = None,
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
        if surface is not None:
            self.cells = self._under(surface)
        layout = grid, self.cells.shape, self.tops is not None, self.regions
        self._checker = ValueChecker(*layout, origins or {}, self._flooded, self.cells.air)
        #: If it was given by its speeds: those and all else that was given, each (nz, nx).
        self.speeds: dict[str, Real] = {}
        if takes_speeds(self.rock) and values.keys() & Elastic().names:
            values = self._from_speeds(values)
        self._fill(values)

    def __repr__(self) -> str:
        cells = f"{len(self.tops)} layers" if self.tops else " x ".join(map(str, self.grid.samples))
        return f"<EarthModel of rock '{self.rock.name}' ({', '.join(self.rock.names)}), {cells}>"

    def __getitem__(self, name: str) -> Real:
        if name not in (values := self.by_name() | self.extras()):
            raise KeyError(f"The model has no '{name}'. {suggest(str(name), values)}")
        view = values[name].view()
        view.flags.writeable = False
        return view

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self.names, *self.extras()]))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those of `values`: the rock's, and any others that an inversion is `freeing`."""
        return *self.rock.parameters, *(extras_of(self.rock)[name] for name in self.cells.freed)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the `parameters`."""
        return *self.rock.names, *self.cells.freed

    def replace(self, **parameters: ArrayLike) -> EarthModel:
        """Return a copy with other values of some parameters, of Q, or of the anisotropy."""
        changed = copy(self)
        changed._checker = replace(self._checker, origins={})
        if self.speeds and parameters.keys() & {*Elastic().names, *base_of(self.rock).names}:
            changed.rock, given = (
                base_of(self.rock),
                self._unstacked(np.array([*self.speeds.values()])),
            )
            known = dict(zip(self.speeds, given, strict=True)) | self.extras() | parameters
            changed._fill(changed._from_speeds(known))
            return changed.freeing(self.cells.freed)
        changed._fill(self.by_name() | self.extras() | parameters)
        return changed.freeing(self.cells.freed)

    def freeing(self, names: Sequence[str]) -> EarthModel:
        """Return a copy whose `values` also hold those of Q, epsilon and delta that are named."""
        freed = tuple(name for name in extras_of(self.rock) if name in names)
        if not (freed or self.cells.freed):
            return self
        if lacking := [name for name in freed if name not in self.extras()]:
            defaults = dict.fromkeys(RECIPROCAL, _LOSSLESS) if lacking[0] in RECIPROCAL else {}
            return self.replace(**defaults or {lacking[0]: 0.0}).freeing(freed)
        changed, extras = copy(self), extras_in(self.cells)
        changed.cells = replace(self.cells, freed=freed)
        rows = [np.minimum(extras[name], _LOSSLESS) for name in freed]
        changed.values = np.array([*self.rock_values(), *rows])
        return changed

    def taking(self, other: EarthModel) -> EarthModel:
        """Return these cells with another model's values, of all `parameters` that it has."""
        extras = extras_in(self.cells) | extras_in(other.cells)
        rows = [np.minimum(extras[name], _LOSSLESS) for name in self.cells.freed]
        values = other.rock_values()
        if isinstance(rock := self.rock, Departing) and other.rock != rock:
            if isinstance(other.rock, Departing):
                values = rock.matching(other.rock.in_situ(values), other.rock.medium(values))
            else:
                values = np.array([*values, *self.rock_values()[len(values) :]])
        return self.with_values(np.array([*values, *rows]))

    def extras(self) -> dict[str, Real]:
        """Return the Q and the anisotropy that it has, by name, shaped as `by_name` gives them."""
        return {n: self._unstacked(values[None])[0] for n, values in extras_in(self.cells).items()}

    def rock_values(self, values: Real | None = None) -> Real:
        """Return the rock's own parameters, of this model or of `values` stacked as its are."""
        return (self.values if values is None else values)[: len(self.rock.names)]

    def smoothed(self, length: float) -> EarthModel:
        """Return a copy that is smoothed by a Gaussian of this standard deviation, in m.

        Water and rock do not mix, so the sea floor stays sharp.
        """
        require_number("smoothing", length, at_least=0)
        if self.tops or self.grid.ny:
            raise InputError(
                f"smoothing needs values on the grid, not {'tops' if self.tops else '3D'}."
            )
        width, water = length / self.grid.spacing, self.cells.water
        if self.speeds:
            return self.replace(**{n: smooth(v, width, water) for n, v in self.speeds.items()})
        return self.with_values(np.stack([smooth(part, width, water) for part in self.values]))

    def require_alike(self, name: str, other: EarthModel, *, same_layers: bool = True) -> None:
        """Refuse another model, given as the argument `name`, whose cells or parameters differ."""
        require_type(name, other, EarthModel)
        for what, differs in (
            ("grid", other.grid != self.grid),
            ("tops", same_layers and other.tops != self.tops),
            ("rock's parameters", base_of(other.rock).names != base_of(self.rock).names),
        ):
            if differs:
                raise InputError(f"{name} must have the {what} of the starting model.")

    def by_name(self, values: Real | None = None) -> dict[str, Real]:
        """Each parameter of this model, or of `values` that are stacked as its own are."""
        return dict(zip(self.names, self._unstacked(values), strict=True))

    def with_sea(self, values: Real | None = None) -> dict[str, Real]:
        """`by_name`, with the water's own values if the parameters are speeds and density."""
        values = self.values if values is None else values
        if (sea := self.sea) and isinstance(self.rock, Elastic | Acoustic):
            water = {"vp": sea.speed, "vs": 0, "density": sea.density}
            pairs = zip(self.names, values, strict=True)
            values = np.array([np.where(self._flooded, water.get(n, v), v) for n, v in pairs])
        return self.by_name(values)

    def described(self) -> dict[str, Real]:
        """`with_sea`, and after those all of Q and the anisotropy that the model has."""
        values = self.with_sea()
        return values | {name: v for name, v in self.extras().items() if name not in values}

    def in_air(self) -> Mask:
        """The grid's samples that lie above the surface, (nz, nx)."""
        return (
            self.cells.relief.above(self.grid.x, self.grid.z)
            if self.cells.relief
            else np.zeros(self.grid.shape, bool)
        )

    def medium(self, values: Real | None = None) -> Real:
        """Bulk modulus, shear modulus and density of each cell."""
        medium = self.rock.medium(self.rock_values(values))
        if sea := self.sea:
            water = np.reshape([sea.density * sea.speed**2, 0, sea.density], (3, 1, 1))
            return np.where(self._flooded, water, medium)
        return medium

    def properties(self) -> Real:
        """The `medium`, and below it the freed ones of 1/Qp, 1/Qs, epsilon and delta."""
        rows = zip(self.cells.freed, self.values[len(self.rock.names) :], strict=True)
        extras = [1 / values if name in RECIPROCAL else values for name, values in rows]
        return np.array([*self.medium(), *extras]) if extras else self.medium()

    def property_jacobian(self, slabs: Slabs = ALONE) -> Real:
        """The derivatives of the `properties` by the `values`, [property, parameter, z, x]."""
        rock, n_freed = self.rock, len(self.cells.freed)
        # A user's own rock need not survive pickling, and constants of each cell cannot be divided.
        divisible = is_built_in(rock) and not any(
            isinstance(value, np.ndarray) and value.ndim for value in vars(rock).values()
        )
        of_rock = (slabs if divisible else ALONE).map(rock.jacobian, self.rock_values())
        jacobian = np.pad(of_rock, [(0, n_freed)] * 2 + [(0, 0)] * 2) if n_freed else of_rock
        for k, name in enumerate(self.cells.freed, -n_freed):
            jacobian[k, k] = -(self.values[k] ** -2) if name in RECIPROCAL else 1
        return jacobian

    def speeds_and_density(self) -> dict[str, Real]:
        """Its "vp", "vs" and "density", shaped as `by_name` gives them, also in the water."""
        values = self._unstacked(np.array([*velocities(medium := self.medium()), medium[2]]))
        return dict(zip(Elastic().names, values, strict=True))

    def as_elastic(self) -> EarthModel:
        """The same speeds and density, without pores."""
        medium, freed = self.medium(), self.values[len(self.rock.names) :]
        return self.with_values(np.stack([*velocities(medium), medium[2], *freed]), Elastic())

    def porous(self, omega: complex | Complex) -> Porous:
        """Biot's coefficients in each cell. A rock of another kind has no pores."""
        losses = self.cells.attenuation.modulus_factors(omega) if self.cells.attenuation else None
        if not isinstance(self.rock, Biot):
            return Porous.without_pores(*viscoelastic_moduli(self.medium(), losses))
        with np.errstate(all="ignore" if self.sea else None):
            rock = self.rock.porous(self.values, omega)
        return Porous.without_pores(*self.medium()).where(self._flooded, rock) if self.sea else rock

    def varying(self, names: Sequence[str]) -> EarthModel:
        """For a solver that takes derivatives by these parameters of Biot's rock."""
        changed = copy(self)
        changed.varied = tuple(names)
        return changed

    def fixing(self, cells: Mask) -> EarthModel:
        """For a solver that may leave out the derivatives by these cells."""
        changed = copy(self)
        changed.cells = replace(self.cells, fixed=cells)
        return changed

    def tangents(self, omega: complex) -> list[Porous]:
        """`porous` in dual numbers, for each varied parameter; or for each of `properties`."""
        if isinstance(self.rock, Biot):
            given = dict(zip(self.rock.names, self.values, strict=True))
            with np.errstate(all="ignore"):
                found = [
                    self.rock.coefficients(given | {name: Dual(given[name])}, omega)
                    for name in self.varied
                ]
            water = Porous.without_pores(*self.medium())
            return [water.where(self._flooded, rock) if self.sea else rock for rock in found]
        losses = self.cells.attenuation
        factors, medium = losses.modulus_factors(omega) if losses else None, self.porous(omega)
        changes = [viscoelastic_moduli(unit, factors) for unit in np.eye(3)[..., None, None]]
        for name in self.cells.freed:
            assert losses
            slopes = losses.factor_slopes(omega) * np.equal(RECIPROCAL, name)[:, None, None]
            changes.append(viscoelastic_moduli(self.medium() * [[[1]], [[1]], [[0]]], slopes))
        return [
            Porous._make([*map(Dual, medium[:3], change * ~self.cells.water), *medium[3:]])
            for change in changes
        ]

    def blocks(self) -> tuple[Index, Index]:
        """A number for each row and each column of cells, which neighbours that are alike share."""
        parts = [*self.values, self.cells.water, *extras_in(self.cells).values()]
        rock = np.where(self._flooded, -1, parts)
        rows = (rock[:, 1:] != rock[:, :-1]).any(axis=(0, 2)).cumsum()
        columns = (rock[..., 1:] != rock[..., :-1]).any(axis=(0, 1)).cumsum()
        return np.r_[0, rows], np.r_[0, columns]

    def typical_cell(self) -> int:
        """The flat index of the cell of rock whose values are nearest to the medians."""
        cells = np.flatnonzero(self.cells.rock | self.cells.water.all())
        values = self.rock_values().reshape(len(self.rock.names), -1)[:, cells].T
        distances = (values - np.median(values, axis=0)) / [p.spread for p in self.rock.parameters]
        return int(cells[np.argmin(np.linalg.norm(distances, axis=1))])

    def of_cells(self, chosen: Index) -> EarthModel:
        """With a layer for each of the cells that have these flat indices."""
        part, losses, at = copy(self), self.cells.attenuation, chosen[:, None]
        part.tops = tuple(edges := np.arange(len(chosen) + 1.0))[:-1]
        part.values = self.rock_values().reshape(len(self.rock.names), -1)[:, at]
        part._flooded = self._flooded.ravel()[at]
        losses = losses and replace(losses, qp=losses.qp.ravel()[at], qs=losses.qs.ravel()[at])
        part.cells = Cells(edges, self.cells.x[[0, -1]], self.cells.water.ravel()[at], losses)
        return part

    def unstable(self, values: Real) -> Mask:
        """The cells that should hold rock, and for which these values give none."""
        stable = self.rock.is_solid(self.rock_values(values))
        if anisotropy := self._cells_with(values).anisotropy:
            with np.errstate(all="ignore"):
                stable &= is_stable(self.medium(values), anisotropy.epsilon, anisotropy.delta)
        return ~(self.cells.water | stable)

    def on_grid(self, values: Real | None = None) -> Real:
        """The values at the grid's samples, [parameter, z, x], also of a layered model."""
        if self.tops is None:
            return self._unstacked(values)
        return layers_on_grid(self._unstacked(values), self.tops, self.grid.z, self.grid.shape[1])

    def with_values(
        self, values: Real, rock: RockModel | None = None, checked: bool = False
    ) -> EarthModel:
        """The same cells with other `values`, stacked as this model's are."""
        changed = copy(self)
        changed.values, changed.rock, changed.speeds = values, rock or self.rock, {}
        changed.cells = changed._cells_with(values)
        if not checked:
            changed._require_solid()
        return changed

    def with_rock(self, rock: RockModel, values: Real) -> EarthModel:
        """The same cells in another rock, with these `values` of its parameters."""
        changed = copy(self)
        changed.rock = rock
        return changed.with_values(np.array([*values, *self.values[len(self.rock.names) :]]))

    def without_departures(self) -> EarthModel:
        """The same porosity, clay and saturation in the rock's model alone, with other speeds."""
        if not isinstance(rock := self.rock, Departing):
            return self
        plain = copy(self)
        plain.rock, values = rock.base, np.clip(rock.in_situ(self.values), 0, 1)
        return plain.with_values(np.array([*values, *self.values[len(rock.names) :]]), checked=True)

    def _from_speeds(self, given: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
        assert isinstance(self.rock, ShalySand)
        self.rock = rock = Departing(self.rock)
        self.speeds = checked_speeds(rock, given, self._checker)
        values = self._unstacked(values_from_speeds(rock, self.speeds))
        others = {name: value for name, value in given.items() if name not in self.speeds}
        return dict(zip(rock.names, values, strict=True)) | others

    def _unstacked(self, values: Real | None) -> Real:
        values = self.values if values is None else values
        return values.reshape(-1, *self.grid.samples) if self.tops is None else values[..., 0]

    def _cells_with(self, values: Real) -> Cells:
        freed = dict(zip(self.cells.freed, values[len(self.rock.names) :], strict=True))
        return with_extras(self.cells, freed) if freed else self.cells

    def _under(self, surface: ArrayLike) -> Cells:
        grid = self.grid
        with error_context(f"{named('surface')}:"):
            if self.regions or grid.ny:
                raise InputError("needs a grid in 2D. A mesh has its own top.")
            relief = Relief.through(surface, grid.x, grid.z, grid.spacing)
        air = self.tops is None and relief.above(grid.x, grid.z)
        return replace(self.cells, relief=relief, air=np.asarray(air))

    def _fill(self, values: Mapping[str, ArrayLike]) -> None:
        rock, checker, valid = self.rock, self._checker, [*self.rock.names, *extras_of(self.rock)]
        for name in (name for name in values if name not in valid):
            hint = suggest(name, valid)
            raise InputError(f"'{name}' is not a parameter of rock '{rock.name}'. {hint}")
        if missing := [name for name in rock.names if name not in values]:
            raise InputError(f"lacks {' and '.join(missing)}, which rock '{rock.name}' needs.")
        #: [parameter, z, x]; a layered model has one column
        self.values = np.stack([checker.checked(p, values[p.name]) for p in rock.parameters])
        water, acoustic = self._flooded | rock.is_fluid(self.values), isinstance(rock, Acoustic)
        cells = replace(self.cells, water=water, fixed=np.array(False), acoustic=acoustic, freed=())
        given = {name: value for name, value in values.items() if name not in rock.names}
        if isinstance(tilt := given.get("tilt"), str) and tilt == "dips":
            given["tilt"] = 0.0 if self.tops else tilt_of_beds(self.values, cells.rock)
        self.cells = replace(
            cells,
            attenuation=checked_attenuation(given, rock, cells, checker, self._reference_frequency),
            anisotropy=checked_anisotropy(given, rock, cells, checker),
        )
        for wrong, name, cause in rock.flaws(self.values):
            if (wrong := wrong & ~self._flooded).any():
                value = self.values[rock.names.index(name)][wrong][0]
                raise InputError(f"{name} is {value:g} {checker.where(wrong)}, but {cause}.")
        self._require_solid()

    def _require_solid(self) -> None:
        if (unstable := self.unstable(self.values)).any():
            shown = dict(zip(self.rock.names, self.values, strict=False))
            rule = "vs > 0 and vp > 1.155 vs"
            if anisotropy := self.cells.anisotropy:
                shown |= {"epsilon": anisotropy.epsilon, "delta": anisotropy.delta}
                rule += ", and delta may lie neither far below 0 nor far above epsilon"
            given = ", ".join(f"{name} = {v[unstable][0]:g}" for name, v in shown.items())
            raise InputError(
                f"{given} {self._checker.where(unstable)} is no solid in rock '{self.rock.name}':"
                f" it must give {rule}."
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
