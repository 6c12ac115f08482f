"""[solver], [boundary] and [mesh], as the options of a solver."""

from dataclasses import replace

from hpcfwi.config.extent import read_user_mesh
from hpcfwi.config.load import Config
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.simulation.options import SolverOptions


def build_solver_options(config: Config, model: EarthModel) -> SolverOptions:
    sections, boundary = config.sections, config.sections.boundary
    if boundary.pores and boundary.top != "free":
        raise InputError('[boundary] pores needs top = "free".')
    options = SolverOptions(
        **sections.solver.model_dump(),
        free_surface=boundary.top == "free" if boundary.top else None,
        sealed_pores=boundary.pores == "sealed",
    )
    if sections.inversion and sections.inversion.data is not None:
        with error_context("[inversion] data:"):
            options = options.for_data(config.data(sections.inversion.data), model)
    if sections.mesh:
        options = replace(options, mesh=read_user_mesh(config, model.regions))
    if (name := options.method_name(model)) != "fd3d" and sections.modelling.snapshots:
        raise InputError(f'[modelling] snapshots needs [solver] method = "fd3d", not "{name}".')
    return options
