"""[model] rock and constants."""

from dataclasses import fields
from typing import Any

import numpy as np

from hpcfwi.config.schema import ModelSection
from hpcfwi.errors import InputError, blame, suggest
from hpcfwi.rock import ROCK_MODELS, Biot, RockModel
from hpcfwi.survey import Model


def build_rock(section: ModelSection) -> RockModel:
    if (options := rock_options(section)) and section.rock != Biot.name:
        raise InputError(f'{min(options)} needs rock = "biot".')
    if isinstance(section.rock, RockModel):
        if section.constants:
            raise InputError("constants serve the built-in rocks. Give yours to your own class.")
        return section.rock
    if section.rock is None:
        raise InputError(f"rock is missing. {suggest('', ROCK_MODELS)}")
    if isinstance(section.rock, type):
        raise InputError(f"rock must be an instance of a RockModel: {section.rock.__name__}().")
    if not isinstance(section.rock, str) or section.rock not in ROCK_MODELS:
        raise InputError(
            f"rock cannot be {section.rock!r}. {suggest(str(section.rock), ROCK_MODELS)}"
        )
    kind: Any = ROCK_MODELS[section.rock]
    valid = [field.name for field in fields(kind) if isinstance(field.default, float)]
    with blame("constants"):
        for name in section.constants:
            if name not in valid:
                raise InputError(
                    f"'{name}' is not one of rock '{kind.name}'. {suggest(name, valid)}"
                )
        rock = kind(**section.constants)
    if kind is Biot:
        return Biot.described_by(section.model_extra or (), **options, **section.constants)
    return rock


def rock_options(section: ModelSection) -> dict[str, str]:
    return section.model_dump(include={"flow", "fluid_mixing", "composite"}, exclude_none=True)


def require_derivatives(model: Model) -> None:
    """The complex step fails silently for a user's `medium` that is not analytic."""
    rock, values = model.rock, model.values[:, ~model.cells.water]
    values = values[:, :: values.shape[1] // 100 + 1, None]
    jacobian, medium = rock.jacobian(values), rock.medium(values)
    for k, parameter in enumerate(rock.parameters):
        step = 1e-6 * parameter.spread * (np.arange(len(values)) == k)[:, None, None]
        with np.errstate(all="ignore"):
            found = (rock.medium(values + step) - rock.medium(values - step)) / 2
        wrong = abs(found - step[k] * jacobian[:, k]) > 1e-3 * abs(found) + 1e-12 * medium
        if wrong.any(axis=0).mean() > 0.5:
            raise InputError(
                f"rock '{rock.name}': its derivative by {parameter.name} differs from finite"
                " differences. `medium` must carry complex values through, or else the class must"
                " have its own `jacobian`."
            )
