"""The choice of a wave solver, and of how it runs."""

from dataclasses import dataclass, field, fields, replace
from typing import cast

import numpy as np

from hpcfwi.earth import EarthModel, Grid
from hpcfwi.errors import InputError, error_context, named, require_number, suggest
from hpcfwi.rock import Biot
from hpcfwi.survey import Data, Survey
from hpcfwi.waves.dg.mesh import Triangles
from hpcfwi.waves.dg.method import HDG
from hpcfwi.waves.method import WaveMethod
from hpcfwi.waves.reflectivity.method import Reflectivity
from hpcfwi.waves.sem.method import SpectralElements

_CHOICES = {
    "method": ("sem", "dg", "reflectivity", "fd3d"),
    "direct": ("auto", "mumps", "superlu"),
    "staggering": ("standard", "rotated"),
}
#: The options that only some methods have.
_OWNERS = {
    "order": ("sem", "dg"),
    "points_per_wavelength": ("sem", "dg", "fd3d"),
    "accuracy": ("sem", "dg"),
    "reflections_only": ("reflectivity",),
    "staggering": ("fd3d",),
    "time_step": ("fd3d",),
}


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How the waves are computed. These are a config's [solver] and [boundary].

    Parameters
    ----------
    free_surface
        Whether the grid's first row, or the model's `surface`, is a free surface.
        All other sides absorb. By default it absorbs too, but an inversion takes the top that
        suits its data.
    method
        "sem" for spectral elements, "dg" for discontinuous Galerkin, "reflectivity" for flat
        layers, or "fd3d" for finite differences in 3D, which only models. The default is "sem",
        but "dg" for porous rock and "fd3d" on a grid in 3D.
    order
        The elements' polynomial order, from 1 to 12. By default each mesh takes the cheapest.
    points_per_wavelength
        Of the slowest wave. By default it is about 6 at high orders, and more at low ones.
    accuracy
        In place of that, the relative error of the data that the meshes aim for, such as 0.01. They
        are refined until a finer one changes little, and the error that is left is logged. By
        default `simulate` aims for 0.01, unless the order or the points are given.
    sealed_pores
        Whether the pores are closed at a free surface. By default they drain.
    equivalent_elastic
        Whether Gassmann's elastic solid takes the place of porous rock.
    reflections_only
        For "reflectivity": leave out the data of a half-space of the first layer.
    direct
        The sparse solver: "mumps", "superlu", or "auto" for MUMPS if it can be used.
    ranks_per_solve
        How many ranks share each matrix and its factors. By default it is chosen by cost.
    memory_per_rank
        A limit in bytes, below that of SLURM or of the machine.
    staggering
        The grid of "fd3d": "standard" or "rotated".
    time_step
        The step of "fd3d", in s. By default it is 0.9 of the longest stable one, and at most a
        tenth of the shortest period.
    mesh
        Triangles for "dg", as `read_config` gives them from a config's [mesh].
    """

    free_surface: bool | None = None
    method: str | None = None
    order: int | None = None
    points_per_wavelength: float | None = None
    accuracy: float | None = None
    sealed_pores: bool = False
    equivalent_elastic: bool = False
    reflections_only: bool = False
    direct: str = "auto"
    ranks_per_solve: int | None = None
    memory_per_rank: float | None = None
    staggering: str = "standard"
    time_step: float | None = None
    mesh: Triangles | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        switches = [option.name for option in fields(self) if option.default is False]
        for key in switches + ([] if self.free_surface is None else ["free_surface"]):
            if not isinstance(value := getattr(self, key), bool | np.bool_):
                raise InputError(f"{key} must be True or False, not {value!r:.60}.")
        given = self._given()
        for key in given.keys() & _CHOICES:
            if given[key] not in _CHOICES[key]:
                hint = suggest(str(given[key]), _CHOICES[key])
                raise InputError(f"{key} cannot be {given[key]!r}. {hint}")
        require_number("order", given.get("order", 1), at_least=1, at_most=12, whole=True)
        points = given.get("points_per_wavelength", 3)
        require_number("points_per_wavelength", points, at_least=3, at_most=1000)
        require_number(
            "accuracy, a fraction,", given.get("accuracy", 0.01), above=1e-5, at_most=0.5
        )
        if self.accuracy and (self.points_per_wavelength or self.mesh):
            other = "a mesh of your own" if self.mesh else "points_per_wavelength"
            raise InputError(
                f"{named('solver.accuracy')} sizes the mesh, and cannot go with {other}."
            )
        require_number("ranks_per_solve", given.get("ranks_per_solve", 1), at_least=1, whole=True)
        require_number(
            "memory_per_rank, in bytes,", given.get("memory_per_rank", 1e7), at_least=1e7
        )
        require_number("time_step", given.get("time_step", 1), above=0)
        if self.sealed_pores and not self.free_surface:
            raise InputError("sealed_pores needs free_surface.")

    def leaves_top_open(self, data: Data, model: EarthModel) -> bool:
        """Return whether no top is given, though the stations or the sea reach up to it."""
        highest = min(data.sources[:, -1].min(), data.receivers[:, -1].min())
        on_top = highest <= model.grid.z[0] + model.grid.spacing or model.cells.water[0].any()
        is_open = self.free_surface is None and not self.reflections_only
        return is_open and bool(on_top or model.cells.relief)

    def for_data(self, data: Data, model: EarthModel) -> "SolverOptions":
        """Return the options with a free top, if that is left open for imported records."""
        is_free = data.imported and self.leaves_top_open(data, model)
        return replace(self, free_surface=True) if is_free else self

    def steps_in_time(self, grid: Grid) -> bool:
        """Return whether the method is "fd3d" on this grid."""
        return self.method == "fd3d" if self.method else grid.ny is not None

    def method_name(self, model: EarthModel) -> str:
        """Return the method for a model, and refuse any option that it lacks."""
        porous = isinstance(model.rock, Biot) and not self.equivalent_elastic
        name = self.method or ("dg" if porous or self.mesh else "sem")
        name = "fd3d" if self.steps_in_time(model.grid) else name
        for key in (key for key in self._given() if key in _OWNERS):
            # Reflectivity is exact, and so grants any wish for resolution.
            granted = (name, key, self.order) == ("fd3d", "order", 4) or (
                name == "reflectivity" and "dg" in _OWNERS[key]
            )
            if name not in _OWNERS[key] and not granted:
                owners = '" or "'.join(_OWNERS[key])
                raise InputError(
                    f'{named(f"solver.{key}")} needs method = "{owners}", not "{name}".'
                )
        for feature in _only_of_sem(model) if name != "sem" else ():
            raise InputError(f'{feature} needs {named("method")} = "sem", not "{name}".')
        if model.cells.relief and not self.free_surface:
            raise InputError(f"{named('surface')} needs {named('free_surface')}.")
        if self.mesh and name != "dg":
            raise InputError(f'{named("mesh")} needs {named("method")} = "dg", not "{name}".')
        return name

    def _given(self) -> dict[str, object]:
        """Return the options that differ from their defaults."""
        values = {
            option.name: (getattr(self, option.name), option.default) for option in fields(self)
        }
        return {name: value for name, (value, default) in values.items() if value != default}


def _only_of_sem(model: EarthModel) -> list[str]:
    cells = model.cells
    features = {
        f"relief ({named('surface')})": cells.relief,
        "anisotropy (epsilon, delta, tilt)": cells.anisotropy,
        'rock "acoustic"': cells.acoustic,
    }
    return [feature for feature, present in features.items() if present]


def choose_method(options: SolverOptions, model: EarthModel) -> WaveMethod:
    """Return the method that solves this model frequency by frequency."""
    if (name := options.method_name(model)) == "fd3d":
        raise InputError(
            f'{named("method")} "fd3d", the default in 3D, models but does not invert.'
        )
    if model.grid.ny and name != "reflectivity":
        raise InputError(
            f'{named("grid")} is in 3D, which {named("method")} "{name}" cannot model.'
        )
    resolution = options.order, options.points_per_wavelength
    top, elastic = (bool(options.free_surface), options.sealed_pores), options.equivalent_elastic
    methods = {
        "sem": SpectralElements(*resolution, bool(options.free_surface)),
        "dg": HDG(*resolution, *top, options.mesh, equivalent_elastic=elastic),
        "reflectivity": Reflectivity(
            None, None, *top, options.reflections_only, equivalent_elastic=elastic
        ),
    }
    return cast(WaveMethod, methods[name])


def require_suitable(method: WaveMethod, survey: Survey, model: EarthModel) -> None:
    """Refuse sources and receivers that the method cannot model."""
    if relief := model.cells.relief:
        for name in ("sources", "receivers"):
            with error_context(f"{named(name)}:"):
                relief.require_below(getattr(survey, name))
    if survey.dimensions == 3 and method.name != "reflectivity":
        raise InputError(
            f'{named("sources")} positions x, y, z are points, which method "{method.name}" cannot'
            ' model. Give x, z, or take method = "reflectivity" or "fd3d".'
        )
    if method.name == "sem":
        require_no_flow(survey, 'a method with pores, "dg" or "reflectivity", not "sem"')
    elif method.equivalent_elastic:
        require_no_flow(survey, f"pores, which {named('equivalent_elastic')} removes")


def require_no_flow(survey: Survey, need: str) -> None:
    """Refuse receivers and sources in the pore fluid, for want of what they `need`."""
    for name in survey.components:
        if name.startswith("w"):
            raise InputError(f"{named('components')}: {name} needs {need}.")
    if survey.source_phase != "bulk":
        raise InputError(f'{named("source_phase")} "{survey.source_phase}" needs {need}.')
