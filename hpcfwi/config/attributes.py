"""[attributes], checked against the [model] and the data."""

import logging

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.fields import file_name, read_values
from hpcfwi.config.load import Config
from hpcfwi.config.results import with_rock_of_result
from hpcfwi.config.rocks import build_rock, units_of_keys
from hpcfwi.config.schema.rock_physics import AttributesSection
from hpcfwi.earth import EarthModel, Grid
from hpcfwi.earth.rock_cells import RockCells
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.inverse.sampling.box import ParameterBox
from hpcfwi.io import attribute_data
from hpcfwi.io.attribute_data import ATTRIBUTES, Observations
from hpcfwi.io.result_file import grid_of
from hpcfwi.rock import Biot, Elastic, RockModel
from hpcfwi.rock.biot import SPAN_DECADES
from hpcfwi.rock_inversion.problem import RockInversion, SearchOptions

log = logging.getLogger(__name__)

#: Relative deviations for want of stated ones: those that Dupuy et al. (2016) suggest.
ASSUMED = {"vp": 0.05, "vs": 0.05, "qp": 0.12, "qs": 0.12, "density": 0.05}
_LIMITS = {p.name: p.limits for p in Elastic.parameters} | dict.fromkeys(("qp", "qs"), (0, 1e100))
_TIGHTEST = 2e-4  # of a value: a smaller deviation is likelier to be in km/s or g/cm3
_ONE_CELL = Grid((2, 2), 1.0)


def build_rock_inversion(config: Config) -> tuple[RockInversion, Observations]:
    if (section := config.sections.attributes) is None:
        raise InputError("[attributes] is missing.")
    model = config.sections.model
    given = {k: v for k, v in (model.model_extra or {}).items() if k not in section.bounds}
    with error_context("[model]"):
        for key in model.model_fields_set & {"tops", "regions", "preset", "smoothing", "sea_floor"}:
            raise InputError(f"{key} has no meaning beside [attributes].")
        rock = build_rock(config, model, also=section.bounds)
        units = units_of_keys(model, rock)
    with error_context("[attributes]"):
        section, box = _with_defaults(section), _box(section, rock)
        lacking = {n: units[n] for n in rock.names if n not in given and n not in box.bounds}
        with error_context("data:"):
            data = _observations(config, section, lacking)
        observed = _observed(section, rock, data)
        deviations, stated = _deviations(section, data, observed)
    with error_context("[model]"):
        rock = build_rock(config, with_rock_of_result(model, data.rock), also=section.bounds)
        known = _known(config, given, rock, data) | data.others
        known = {name: known[name] for name in rock.names if name in known}
        for name in lacking.keys() - known.keys():
            raise InputError(
                f"lacks {name}, which rock '{rock.name}' needs. Give it, or [attributes] bounds."
            )
        _require_rock(rock, box, known, {name: file_name(value) for name, value in given.items()})
    omega = 2 * np.pi * (section.frequency or 0)
    cells = RockCells(rock, known, observed, omega, section.physical_only)
    problem = RockInversion(
        section.to(SearchOptions), box, cells, deviations, stated, _faults(cells, box)
    )
    if not len(problem.sound):
        raise InputError(f"[attributes] data: no row can be inverted: {problem.faults[0]}.")
    return problem, data


def _with_defaults(section: AttributesSection) -> AttributesSection:
    best_cells = section.best_cells or (section.new_models + 1) // 2
    initial = section.initial_models or min(max(100, best_cells), section.models)
    if best_cells > section.new_models or not best_cells <= initial <= section.models:
        raise InputError(
            f"needs best_cells ({best_cells}) at most new_models ({section.new_models}), and"
            f" initial_models ({initial}) between best_cells and models ({section.models})."
        )
    if section.models * section.restarts > 10_000_000:
        raise InputError("models times restarts is over 10 million, too many for one cell.")
    return section.model_copy(update={"best_cells": best_cells, "initial_models": initial})


def _box(section: AttributesSection, rock: RockModel) -> ParameterBox:
    parameters, bounds, usual = dict(zip(rock.names, rock.parameters, strict=True)), {}, []
    for name, (low, high) in section.bounds.items():
        if name not in parameters:
            hint = suggest(name, parameters)
            raise InputError(f"bounds: rock '{rock.name}' has no '{name}'. {hint}")
        parameters[name].require_within_limits(low, high)
        bounds[name], wide = (low, high), parameters[name].unit and high >= 100 * low
        if low and (wide or name.endswith(SPAN_DECADES)):
            usual.append(name)
    for name in section.logarithmic or ():
        if name not in bounds or bounds[name][0] <= 0:
            raise InputError(f"logarithmic: '{name}' must have bounds, both above 0.")
    return ParameterBox(bounds, (*(usual if section.logarithmic is None else section.logarithmic),))


def _observations(config: Config, section: AttributesSection, more: dict[str, str]) -> Observations:
    if isinstance(section.data, dict):
        return attribute_data.listed(section.data)
    if not isinstance(section.data, str):
        raise InputError("must be a file, or a table such as { vp = 2570.0, vs = 862.0 }.")
    if (path := config.path(section.data)).suffix.lower() in (".h5", ".hdf5"):
        return attribute_data.inverted(path, section.frequency, section.allow_failed)
    return attribute_data.tabled(path, more)


def _observed(section: AttributesSection, rock: RockModel, data: Observations) -> dict[str, Real]:
    source = section.data if isinstance(section.data, str) else "data"
    held = [n for n in ATTRIBUTES if n in data.values and not np.isnan(data.values[n]).all()]
    if absent := [name for name in section.use or () if name not in held]:
        why = " that were inverted for" if data.geometry else ""
        raise InputError(f"use: {source} has no values of {absent[0]}{why}.")
    names = [name for name in held if name in (section.use or held)]
    if isinstance(rock, Biot):
        if section.frequency is None:
            raise InputError("frequency is missing, which rock 'biot' needs.")
    elif losses := [name for name in names if name.startswith("q")]:
        cause = f"rock '{rock.name}' has no loss, so it cannot explain {' or '.join(losses)}."
        if section.use or losses == names:
            raise InputError(cause)
        log.warning(f"{source}: {cause} That is left out.")
        names = [name for name in names if name not in losses]
    if not names:
        raise InputError(f"data: {source} holds no values.")
    for name in names:
        positive, (low, high) = data.values[name][data.values[name] > 0], _LIMITS[name]
        typical = np.median(positive) if positive.size else high
        if not low <= typical <= high:
            example = {"density": "g/cm3"}.get(name, "km/s")
            raise InputError(
                f"data: {source} has {name} around {typical:g}, which is not in"
                f" {ATTRIBUTES[name]}. A table may state its unit, as in '{name} ({example})'."
            )
    return {name: data.values[name].ravel() for name in names}


def _deviations(
    section: AttributesSection, data: Observations, observed: dict[str, Real]
) -> tuple[Real, bool]:
    for key in ("deviations", "relative_deviations"):
        for name in getattr(section, key):
            if name not in ATTRIBUTES:
                raise InputError(f"{key}: '{name}' is no attribute. {suggest(name, ATTRIBUTES)}")
    for name in section.deviations.keys() & section.relative_deviations:
        raise InputError(f"{name} is in both deviations and relative_deviations.")
    columns = []
    for name, values in observed.items():
        sizes = np.where(values > 0, values, np.nan)
        absolute = section.deviations.get(name, np.ravel(data.deviations.get(name, np.nan)))
        columns.append(0 * sizes + section.relative_deviations.get(name, absolute / sizes))
        usual = np.median(given) if (given := columns[-1][columns[-1] > 0]).size else _TIGHTEST
        # An inversion's own deviations, and relative ones, cannot be in another unit.
        has_unit = name in section.deviations or not (
            data.geometry or name in section.relative_deviations
        )
        if has_unit and (usual < _TIGHTEST or (usual >= 1 and not name.startswith("q"))):
            raise InputError(
                f"the deviation of {name} is {usual:.2g} times its value. Give it in"
                f" {ATTRIBUTES[name]}; or if that is meant, in relative_deviations."
            )
    stated = np.column_stack(columns)
    return np.where(stated > 0, stated, [ASSUMED[n] for n in observed]), bool((stated > 0).any())


def _known(config: Config, given: dict, rock: RockModel, data: Observations) -> dict[str, Real]:
    grid = grid_of(data.geometry) if data.geometry and "tops" not in data.geometry else None
    for name in given.keys() - set(rock.names):
        raise InputError(f"{name} has no meaning beside [attributes], whose data hold Q.")
    for name in (name for name, value in given.items() if file_name(value) and not grid):
        raise InputError(
            f"{name}: a file needs the grid of a result.h5. Use a column of the table."
        )
    units = {parameter.name: parameter.unit for parameter in rock.parameters}
    values = read_values(config, given, units, grid or _ONE_CELL)
    for name, array in values.items():
        if array.dtype.kind not in "fiu" or (array.ndim and array.shape != data.shape):
            raise InputError(f"{name} must be a number, or have the data's shape {[*data.shape]}.")
    return {name: v.astype(float).reshape(-1 if v.ndim else ()) for name, v in values.items()}


def _require_rock(
    rock: RockModel, box: ParameterBox, known: dict[str, Real], files: dict[str, str]
) -> None:
    """The typical known values must make a rock somewhere in the box."""
    typical = {n: np.median(v[~np.isnan(v)] if (v == v).any() else v) for n, v in known.items()}
    points, problems = np.random.default_rng(0).random((64, len(box.bounds))), []
    for point in (np.full(len(box.bounds), 0.5), *points):
        try:
            EarthModel(_ONE_CELL, rock, typical | box.values(point), origins=files)
        except InputError as error:
            problems.append(str(error).replace(" everywhere", ""))
        else:
            return
    raise InputError(problems[0])


def _faults(cells: RockCells, box: ParameterBox) -> list[str]:
    """A cell may lack some attributes, as long as there are as many as unknowns."""
    missing = np.isnan([*cells.observed.values()])
    faults = [""] * missing.shape[1]
    for cell in np.flatnonzero((~missing).sum(axis=0) < min(len(box.bounds), len(missing))):
        names = [name for name, gone in zip(cells.observed, missing[:, cell], strict=True) if gone]
        faults[cell] = "no data" if missing[:, cell].all() else f"lacks {' and '.join(names)}"
    limits = {parameter.name: parameter.limits for parameter in cells.rock.parameters} | _LIMITS
    for name, values in (cells.known | cells.observed).items():
        low, high = limits[name]
        if name in cells.observed:
            wrong = (values < low) | (values > high) | (values == 0)
        else:
            wrong = ~((values >= low) & (values <= high)) & bool(values.ndim)
        for cell in np.flatnonzero(wrong):
            faults[cell] = "no data" if missing[:, cell].all() else f"{name} is {values[cell]:g}"
    return faults
