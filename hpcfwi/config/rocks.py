"""[model] rock, constants and fluid_law."""

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

import numpy as np

from hpcfwi.config.load import Config, read_toml, validate
from hpcfwi.config.schema.earth import FluidBlend, FluidNodes, ModelSection, RockFile
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.io.rock_file import FORMAT_VERSION
from hpcfwi.rock import ROCK_MODELS, Biot, Parameter, RockModel
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.rock.granular import Granular


def build_rock(config: Config, section: ModelSection, also: Collection[str] = ()) -> RockModel:
    """`also` names parameters that are given elsewhere."""
    if isinstance(section.rock, str) and section.rock.lower().endswith(".toml"):
        section = _with_file(config, section)
    return _with_law(_named(section, also), section.fluid_law)


def _with_file(config: Config, section: ModelSection) -> ModelSection:
    """The config's own constants and law take the place of the file's."""
    with error_context("rock:"):
        _, tables = read_toml(path := config.path(section.rock))
    with error_context(f"rock: {path}:"):
        version = tables.get("format_version", FORMAT_VERSION)
        if isinstance(version, int) and version != FORMAT_VERSION:
            raise InputError(f"format_version is {version}, not {FORMAT_VERSION}. Upgrade hpcfwi.")
        keys = validate(RockFile, tables).model_dump(exclude={"format_version"})
        _with_law(_named(ModelSection(**keys)), keys["fluid_law"])
    keys["constants"] |= section.constants
    return section.model_copy(update=keys | {"fluid_law": section.fluid_law or keys["fluid_law"]})


def _with_law(rock: RockModel, given: Any) -> RockModel:
    if given is None:
        return rock
    if not isinstance(rock, Granular) or "saturation" not in rock.names:
        raise InputError(f"fluid_law needs a sand with a saturation, not rock '{rock.name}'.")
    with error_context("fluid_law"):
        if given == "wood":
            return replace(rock, fluid_law=None)
        if not isinstance(given, dict):
            raise InputError(f'must be "wood" or a table of keys, not {given!r:.60}.')
        if any(key.lower() in FluidNodes.model_fields for key in given):
            nodes = validate(FluidNodes, given)
            return replace(rock, fluid_law=FluidLaw((*nodes.saturation,), (*nodes.bulk_modulus,)))
        blend, fluids = (
            validate(FluidBlend, given),
            (rock.water_bulk_modulus, rock.gas_bulk_modulus),
        )
        law = FluidLaw.blended(blend.reservoir_saturation, blend.weight, *fluids)
        return replace(rock, fluid_law=law)


def _named(section: ModelSection, also: Collection[str] = ()) -> RockModel:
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
    with error_context("constants"):
        for name in section.constants:
            if name not in valid:
                raise InputError(
                    f"'{name}' is not one of rock '{kind.name}'. {suggest(name, valid)}"
                )
        rock = kind(**section.constants)
    if kind is Biot:
        # A key in capitals is refused later, and the hint then needs the rock that was meant.
        keys = [key.lower() for key in (*(section.model_extra or ()), *also)]
        return Biot.described_by(keys, **options, **section.constants)
    return rock


def rock_options(section: ModelSection) -> dict[str, str]:
    return section.model_dump(include={"flow", "fluid_mixing", "composite"}, exclude_none=True)


def require_within_limits(parameter: Parameter, low: float, high: float) -> None:
    least, most = parameter.limits
    if not least <= low < high <= most:
        raise InputError(
            f"bounds: {parameter.name} must be [low, high] within {least:g} to {most:g},"
            f" not {[low, high]}."
        )


def require_derivatives(model: EarthModel) -> None:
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
