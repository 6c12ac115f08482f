"""[solver] method, with [boundary] and [mesh]."""

from hpcfwi.config.extent import read_own_mesh
from hpcfwi.config.load import Config
from hpcfwi.errors import InputError
from hpcfwi.rock import Biot
from hpcfwi.survey import Model, Survey
from hpcfwi.waves.dg.method import Galerkin
from hpcfwi.waves.method import Method
from hpcfwi.waves.reflectivity.method import Reflectivity
from hpcfwi.waves.sem.method import SpectralElements


def build_method(config: Config, model: Model) -> Method:
    sections, solver, boundary = config.sections, config.sections.solver, config.sections.boundary
    free = boundary.top == "free"
    name = solver.method or ("dg" if isinstance(model.rock, Biot) or sections.mesh else "sem")
    if boundary.pores and not free:
        raise InputError('[boundary] pores needs top = "free".')
    if sections.mesh and name != "dg":
        raise InputError(f'[mesh] needs [solver] method = "dg", not "{name}".')
    if solver.reflections_only and name != "reflectivity":
        raise InputError(f'[solver] reflections_only needs method = "reflectivity", not "{name}".')
    resolution, sealed = (solver.order, solver.points_per_wavelength), boundary.pores == "sealed"
    if name == "reflectivity":
        return Reflectivity(None, None, free, sealed, solver.reflections_only)
    if name == "sem":
        return SpectralElements(*resolution, free)
    own = read_own_mesh(config, model.regions) if sections.mesh else None
    return Galerkin(*resolution, free, sealed, own)


def require_suitable(method: Method, survey: Survey) -> None:
    if survey.dimensions == 3 and not isinstance(method, Reflectivity):
        raise InputError(
            f'[sources] positions x, y, z are points, which method "{method.name}" cannot model.'
            ' Give x, z, or take method = "reflectivity".'
        )
    if isinstance(method, SpectralElements):
        flows = [f"[receivers] components: {name}" for name in survey.components if name[0] == "w"]
        for key in flows + [f'[sources] phase "{survey.phase}"'] * (survey.phase != "bulk"):
            raise InputError(f'{key} needs a method with pores, "dg" or "reflectivity", not "sem".')
