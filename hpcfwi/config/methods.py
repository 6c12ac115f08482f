"""[solver] method, with [boundary] and [mesh]."""

from hpcfwi.config.extent import read_own_mesh
from hpcfwi.config.load import Config
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.rock import Biot
from hpcfwi.survey import Survey
from hpcfwi.waves.dg.method import HDG
from hpcfwi.waves.method import Method
from hpcfwi.waves.reflectivity.method import Reflectivity
from hpcfwi.waves.sem.method import SpectralElements

#: The keys of [solver] that only some methods have.
_OWNERS = {
    "order": ("sem", "dg"),
    "points_per_wavelength": ("sem", "dg", "fd3d"),
    "reflections_only": ("reflectivity",),
    "staggering": ("fd3d",),
    "time_step": ("fd3d",),
}


def steps_in_time(config: Config) -> bool:
    grid, name = config.sections.grid, config.sections.solver.method
    return name == "fd3d" if name else bool(grid and len(grid.shape) == 3)


def require_own_keys(config: Config, name: str) -> None:
    """Reflectivity is exact, and so grants any wish for resolution."""
    sections, solver = config.sections, config.sections.solver
    if sections.boundary.pores and sections.boundary.top != "free":
        raise InputError('[boundary] pores needs top = "free".')
    if sections.mesh and name != "dg":
        raise InputError(f'[mesh] needs [solver] method = "dg", not "{name}".')
    if sections.modelling.snapshots and name != "fd3d":
        raise InputError(f'[modelling] snapshots needs [solver] method = "fd3d", not "{name}".')
    for key in solver.model_dump(include={*_OWNERS}, exclude_defaults=True):
        granted = (name, key, solver.order) == ("fd3d", "order", 4) or (
            name == "reflectivity" and "dg" in _OWNERS[key]
        )
        if name not in _OWNERS[key] and not granted:
            owners = '" or "'.join(_OWNERS[key])
            raise InputError(f'[solver] {key} needs method = "{owners}", not "{name}".')


def build_method(config: Config, model: EarthModel) -> Method:
    """One that solves frequency by frequency."""
    sections, solver, boundary = config.sections, config.sections.solver, config.sections.boundary
    if steps_in_time(config):
        raise InputError('[solver] method "fd3d", the default in 3D, models but does not invert.')
    porous = isinstance(model.rock, Biot) and not solver.equivalent_elastic
    require_own_keys(config, name := solver.method or ("dg" if porous or sections.mesh else "sem"))
    if model.grid.ny and name != "reflectivity":
        raise InputError(f'[grid] is in 3D, which [solver] method "{name}" cannot model.')
    free, sealed = boundary.top == "free", boundary.pores == "sealed"
    resolution, elastic = (solver.order, solver.points_per_wavelength), solver.equivalent_elastic
    if name == "reflectivity":
        only = solver.reflections_only
        return Reflectivity(None, None, free, sealed, only, equivalent_elastic=elastic)
    if name == "sem":
        return SpectralElements(*resolution, free)
    own = read_own_mesh(config, model.regions) if sections.mesh else None
    return HDG(*resolution, free, sealed, own, equivalent_elastic=elastic)


def require_suitable(method: Method, survey: Survey) -> None:
    if survey.dimensions == 3 and not isinstance(method, Reflectivity):
        raise InputError(
            f'[sources] positions x, y, z are points, which method "{method.name}" cannot model.'
            ' Give x, z, or take method = "reflectivity" or "fd3d".'
        )
    if isinstance(method, SpectralElements):
        require_no_flow(survey, 'a method with pores, "dg" or "reflectivity", not "sem"')
    elif method.equivalent_elastic:
        require_no_flow(survey, "pores, which [solver] equivalent_elastic removes")


def require_no_flow(survey: Survey, need: str) -> None:
    flows = [f"[receivers] components: {name}" for name in survey.components if name[0] == "w"]
    for key in flows + [f'[sources] phase "{survey.phase}"'] * (survey.phase != "bulk"):
        raise InputError(f"{key} needs {need}.")
