"""A config as the objects of the Python interface."""

from dataclasses import dataclass
from functools import partial

from hpcfwi.config.inversion import build_stages, with_default_bands
from hpcfwi.config.load import SPELLINGS, ConfigSource, load_config
from hpcfwi.config.methods import build_solver_options
from hpcfwi.config.models import build_models
from hpcfwi.config.surveys import build_survey, build_wavelet
from hpcfwi.earth import EarthModel
from hpcfwi.errors import error_context, naming
from hpcfwi.fwi.stages import Stage
from hpcfwi.simulation.options import SolverOptions, choose_method
from hpcfwi.survey import Survey, Wavelet


@dataclass(frozen=True)
class ConfigObjects:
    """What `read_config` returns."""

    model: EarthModel
    truth: EarthModel | None
    survey: Survey | None
    wavelet: Wavelet | None
    solver: SolverOptions
    stages: list[Stage] | None


def read_config(config: ConfigSource) -> ConfigObjects:
    """Read a config's models and survey, for `simulate`, `InverseProblem` and `run_inversion`.

    `config` is a TOML file, or a dictionary of the same form. The result has these attributes, of
    which any but `model` and `solver` is None if the config does not give it:

    - `model` and `truth`: the `EarthModel`s of [model] and [truth]
    - `survey` and `wavelet`: from [sources] and [receivers]
    - `solver`: the `SolverOptions` of [solver], [boundary] and [mesh]
    - `stages`: the bands and stages of [inversion]. Its other keys are not read.
    """
    loaded = load_config(config)
    sections = loaded.sections
    with naming(SPELLINGS), error_context(f"{loaded.name}:"):
        models = build_models(loaded)
        has_stations = sections.sources.positions is not None
        solver = build_solver_options(loaded, models.model)
        method = partial(choose_method, solver, models.model)
        has_bands = sections.inversion and (sections.inversion.bands or sections.inversion.stages)
        loaded = with_default_bands(loaded, models.model) if has_bands else loaded
        return ConfigObjects(
            model=models.model,
            truth=models.truth,
            survey=build_survey(loaded, models.model.grid) if has_stations else None,
            wavelet=build_wavelet(loaded),
            solver=solver,
            stages=build_stages(loaded, models.model, method) if has_bands else None,
        )
