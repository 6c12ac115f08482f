"""[grid], [model], [truth], [prior] and [monitor]."""

import logging
from typing import Any, NamedTuple

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config import presets
from hpcfwi.config.extent import build_grid, require_room
from hpcfwi.config.fields import file_name, read_values
from hpcfwi.config.load import Config
from hpcfwi.config.results import completed_model
from hpcfwi.config.rocks import build_rock, rock_options, units_of_keys
from hpcfwi.config.schema.earth import ModelSection
from hpcfwi.config.surveys import read_points, stations_of
from hpcfwi.config.wells import build_inversion_wells
from hpcfwi.earth import EarthModel, Grid
from hpcfwi.earth.from_speeds import takes_speeds
from hpcfwi.earth.relief import surface_of_stations
from hpcfwi.errors import InputError, error_context
from hpcfwi.rock import RockModel
from hpcfwi.wells.calibration import ELASTIC
from hpcfwi.wells.thin_beds import anisotropy_of

log = logging.getLogger(__name__)

# What no inversion changes. One model takes it from another, unless it gives its own.
_SETTING = (
    "regions",
    "sea_floor",
    "water",
    "reference_frequency",
    "qp",
    "qs",
    "epsilon",
    "delta",
    "tilt",
)


class Models(NamedTuple):
    model: EarthModel
    truth: EarthModel | None
    prior: EarthModel | None
    monitor: EarthModel | None


def build_models(config: Config) -> Models:
    sections, truth, prior, monitor = config.sections, None, None, None
    grid = build_grid(config)
    with error_context("[model]"):
        rock = build_rock(config, section := completed_model(config))
    for name in ("truth", "prior", "monitor"):
        other = getattr(sections, name)
        if other and (other.rock or other.constants or other.fluid_law or rock_options(other)):
            raise InputError(f"[{name}] takes its rock and constants from [model].")
    if sections.truth:
        with error_context("[truth]"):
            filled, known = _in_setting(sections.truth, section), _numbers(section)
            if takes_speeds(rock) and "vp" not in (filled.model_extra or {}):
                known = {name: value for name, value in known.items() if name not in ELASTIC}
            uniform = len(_numbers(filled)) == len(filled.model_extra or {})
            inherits = uniform and _lists(section).keys() - _numbers(filled)
            if filled.tops is None and not filled.preset and (_lists(filled) or inherits):
                filled = filled.model_copy(update={"tops": section.tops})
            known |= _lists(section) if filled.tops == section.tops else {}
            truth = _model(config, filled, grid, rock, None, known)
        section = _in_setting(section, sections.truth) if section.preset == "truth" else section
    with error_context("[model]"):
        model = _model(config, section, grid, rock, truth)
    if sections.prior:
        with error_context("[prior]"):
            filled = _in_setting(sections.prior, section)
            filled = _in_layers(filled, model, "[model]")
            prior = _model(config, filled, grid, rock, truth, model.by_name())
    if sections.monitor:
        with error_context("[monitor]"):
            if not (truth and sections.truth and sections.time_lapse):
                raise InputError("needs a [truth], whose later state it is, and a [time_lapse].")
            filled = _in_setting(sections.monitor, _in_setting(sections.truth, section))
            filled = _in_layers(filled, truth, "[truth]")
            monitor = _model(config, filled, grid, rock, truth, truth.by_name())
            monitor = truth.taking(monitor) if truth.speeds else monitor
    return Models(model, truth, prior, monitor)


def _numbers(section: ModelSection) -> dict[str, Any]:
    """The parameters that have one value everywhere."""
    given = (section.model_extra or {}).items()
    return {name: value for name, value in given if type(value) in (int, float)}


def _lists(section: ModelSection) -> dict[str, Any]:
    """Return the parameters that have one value for each layer."""
    given = (section.model_extra or {}).items()
    return {n: v for n, v in given if isinstance(v, list) and v and not isinstance(v[0], list)}


def _in_layers(section: ModelSection, other: EarthModel, name: str) -> ModelSection:
    tops = None if other.regions or not other.tops else list(other.tops)
    if section.tops not in (None, tops):
        raise InputError(f"tops must be those of {name}.")
    return section.model_copy(update={"tops": tops})


def _in_setting(section: ModelSection, other: ModelSection) -> ModelSection:
    wanted = set(_SETTING) & other.model_fields_set - section.model_fields_set
    return section.model_copy(update={key: getattr(other, key) for key in wanted})


def _model(
    config: Config,
    section: ModelSection,
    grid: Grid,
    rock: RockModel,
    truth: EarthModel | None,
    defaults: dict[str, Real] | None = None,
) -> EarthModel:
    given, units = section.model_extra or {}, units_of_keys(section, rock)
    if grid.ny and not section.tops:
        section = _in_3d(section, grid, any(map(np.ndim, (defaults or {}).values())))
    values = (defaults or {}) | _preset(config, section, grid, rock, truth)
    by_dips = (
        {"tilt": "dips"} if "tilt" not in rock.names and _is(given.get("tilt"), "dips") else {}
    )
    logged = [n for n in ("epsilon", "delta") if n not in rock.names and _is(given.get(n), "wells")]
    read = {name: value for name, value in given.items() if name not in (*by_dips, *logged)}
    values |= read_values(config, read, units, grid)
    files = {name: file_name(value) for name, value in given.items()}
    sea_floor = _sea_floor(config, section)
    layouts = {"tops", "sea_floor", "preset", "smoothing"} & section.model_fields_set
    if section.regions and (others := [k for k in layouts if getattr(section, k) is not None]):
        raise InputError(f"regions take one value each, and do not go with {min(others)}.")
    model = EarthModel(
        grid,
        rock,
        {name: value for name, value in values.items() if name in units} | by_dips,
        tops=section.tops,
        sea_floor=sea_floor,
        surface=_surface(config),
        water_vp=section.water.vp,
        water_density=section.water.density,
        reference_frequency=section.reference_frequency,
        regions=section.regions or (),
        origins=files,
    )
    if logged:
        model = model.replace(**_of_wells(config, model, logged))
    if 0 < (section.smoothing or 0) < grid.spacing / 10:
        log.warning(
            f"smoothing of {section.smoothing:g} m changes nothing on a grid of {grid.spacing:g} m."
            " Is it in km?"
        )
    model = model.smoothed(section.smoothing) if section.smoothing else model
    return model.replace(**by_dips) if by_dips and section.smoothing else model


def _is(given: Any, word: str) -> bool:
    return isinstance(given, str) and given == word


def _of_wells(config: Config, model: EarthModel, names: list[str]) -> dict[str, Any]:
    section = config.sections.inversion
    with error_context(f'{names[0]} = "wells": [inversion] wells:'):
        wells = build_inversion_wells(config, section.wells if section else [], model)
        if not (fields := anisotropy_of(wells, model)):
            raise InputError(
                "epsilon and delta need a well with vp, vs and density that is not blind."
            )
    return {name: fields[name] for name in names}


def _surface(config: Config) -> Real | None:
    if (given := config.sections.boundary.surface) is None:
        return None
    with error_context("[boundary] surface:"):
        if not _is(given, "stations"):
            return read_points(config, given)
        sources, receivers = stations_of(config)
        if sources is None or receivers is None:
            raise InputError('"stations" needs their positions, or [inversion] data.')
        return surface_of_stations(sources, receivers)


def _in_3d(section: ModelSection, grid: Grid, inherits: bool) -> ModelSection:
    """A uniform model becomes one layer, which takes no room."""
    if section.smoothing or section.preset not in (None, "reservoir", "plume"):
        raise InputError(f"{'smoothing' if section.smoothing else 'preset'} needs a grid in 2D.")
    uniform = len(_numbers(section)) == len(section.model_extra or {})
    if uniform and not (section.preset or section.sea_floor or inherits):
        return section.model_copy(update={"tops": [float(grid.z[0])]})
    require_room(grid.samples)
    return section


def _sea_floor(config: Config, section: ModelSection) -> float | Real | None:
    if (given := section.sea_floor) is None:
        if "water" in section.model_fields_set:
            raise InputError("water needs a sea_floor.")
        return None
    with error_context("sea_floor:"):
        return given if type(given) in (int, float) else read_points(config, given)


def _preset(
    config: Config, section: ModelSection, grid: Grid, rock: RockModel, truth: EarthModel | None
) -> dict[str, Any]:
    if (section.preset == "marmousi2") != (section.preset_folder is not None):
        raise InputError('preset_folder and preset = "marmousi2" go together.')
    if section.preset is None:
        return {}
    if section.preset == "truth":
        if truth is None:
            raise InputError('preset = "truth" needs a [truth] to copy.')
        return dict(zip(rock.names, truth.without_departures().on_grid(), strict=True))
    if section.preset_folder is not None:
        with error_context("preset_folder:"):
            values = presets.marmousi2(grid, config.path(section.preset_folder))
    else:
        values = getattr(presets, section.preset)(grid)
    if not set(values) & set(rock.names):
        raise InputError(f"preset '{section.preset}' does not suit rock '{rock.name}'.")
    return {name: value for name, value in values.items() if name in rock.names}
