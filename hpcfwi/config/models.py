"""[grid], [model] and [truth]."""

from dataclasses import fields
from typing import Any

import numpy as np
import psutil
from scipy.ndimage import gaussian_filter

from hpcfwi.arrays import Real
from hpcfwi.config import presets
from hpcfwi.config.load import Config, validate
from hpcfwi.config.schema import FieldFile, ModelSection
from hpcfwi.errors import InputError, blame, suggest
from hpcfwi.io.fields import read_field, read_raw
from hpcfwi.rock import ROCK_MODELS, RockModel
from hpcfwi.survey import Grid, Model

_BYTES_PER_SAMPLE = 300  # the least that a model and the arrays derived from it take


def build_models(config: Config) -> tuple[Model, Model | None]:
    """The model, and the truth if there is one."""
    sections = config.sections
    with blame("[grid]"):
        (nz, nx), (x, z) = sections.grid.shape, sections.grid.origin
        grid = Grid((nz, nx), sections.grid.spacing, (x, z))
        if (needed := _BYTES_PER_SAMPLE * nz * nx) > psutil.virtual_memory().total:
            raise InputError(f"shape {[nz, nx]} needs {needed / 1e9:,.0f} GB: too much memory.")
    with blame("[model]"):
        rock = _rock(sections.model)
    truth = None
    if sections.truth:
        with blame("[truth]"):
            if sections.truth.rock or sections.truth.constants:
                raise InputError("takes its rock and constants from [model].")
            truth = _model(config, sections.truth, grid, rock, None)
    with blame("[model]"):
        return _model(config, sections.model, grid, rock, truth), truth


def _rock(section: ModelSection) -> RockModel:
    if section.rock is None:
        raise InputError(f"rock is missing. {suggest('', ROCK_MODELS)}")
    if not isinstance(section.rock, str) or section.rock not in ROCK_MODELS:
        raise InputError(
            f"rock cannot be {section.rock!r}. {suggest(str(section.rock), ROCK_MODELS)}"
        )
    kind: Any = ROCK_MODELS[section.rock]
    valid = [field.name for field in fields(kind)]
    with blame("constants"):
        for name in section.constants:
            if name not in valid:
                raise InputError(
                    f"'{name}' is not one of rock '{kind.name}'. {suggest(name, valid)}"
                )
        return kind(**section.constants)


def _model(
    config: Config, section: ModelSection, grid: Grid, rock: RockModel, truth: Model | None
) -> Model:
    values = _preset(config, section, grid, truth)
    if not set(values) <= set(rock.names):
        raise InputError(f"preset '{section.preset}' does not suit rock '{rock.name}'.")
    problems = []
    for name, given in (section.model_extra or {}).items():
        try:
            if name not in rock.names:
                valid = [*rock.names, *ModelSection.model_fields]
                raise InputError(
                    f"'{name}' is not a key of rock '{rock.name}'. {suggest(name, valid)}"
                )
            with blame(f"{name}:"):
                values[name] = _value(config, name, given, grid)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))
    files = {name: _file(given) for name, given in (section.model_extra or {}).items()}
    model = Model(grid, rock, values, section.tops, origins=files)
    if not section.smoothing:
        return model
    if section.tops:
        raise InputError("smoothing needs values on the grid, not tops.")
    width = min(section.smoothing / grid.spacing, 10 * max(grid.shape))
    return model.with_values(gaussian_filter(model.values, (0, width, width), mode="nearest"))


def _preset(
    config: Config, section: ModelSection, grid: Grid, truth: Model | None
) -> dict[str, Any]:
    if (section.preset == "marmousi2") != (section.folder is not None):
        raise InputError('folder and preset = "marmousi2" go together.')
    if section.preset is None:
        return {}
    if section.preset == "truth":
        if truth is None:
            raise InputError('preset = "truth" needs a [truth] to copy.')
        return dict(zip(truth.rock.names, truth.on_grid(), strict=True))
    if section.folder is not None:
        with blame("folder:"):
            values = presets.marmousi2(grid, config.path(section.folder))
    else:
        values = presets.discs(grid) if section.preset == "discs" else presets.layers(grid)
    return dict(zip(("porosity", "clay", "saturation"), values, strict=True))


def _file(given: Any) -> str:
    return given if isinstance(given, str) else given["file"] if isinstance(given, dict) else ""


def _value(config: Config, name: str, given: Any, grid: Grid) -> Real:
    if not isinstance(given, str | dict):
        try:
            return np.asarray(given)
        except ValueError:
            raise InputError("has rows of different lengths.") from None
    field = validate(FieldFile, {"file": given} if isinstance(given, str) else given)
    path = config.path(field.file)
    if field.dtype and field.fastest:
        values = read_raw(path, grid.shape, field.dtype, field.fastest)
    else:
        values = read_field(path, name, field.dataset)
    return values.astype(float) * field.scale if values.dtype.kind in "fiu" else values
