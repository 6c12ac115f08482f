"""[model] rock, constants and fluid_law."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from hpcfwi.config.load import Config, read_toml, validate
from hpcfwi.config.schema.earth import FluidBlend, FluidNodes, ModelSection, RockFile
from hpcfwi.earth.extras import extras_of
from hpcfwi.earth.from_speeds import takes_speeds
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.io.rock_file import FORMAT_VERSION
from hpcfwi.rock import Elastic, RockModel
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.rock.granular import Granular
from hpcfwi.rock.named import BIOT_OPTIONS, rock_model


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
        blend = validate(FluidBlend, given)
        fluids = (rock.water_bulk_modulus, rock.gas_bulk_modulus)
        law = FluidLaw.blended(blend.reservoir_saturation, blend.weight, *fluids)
        return replace(rock, fluid_law=law)


def _named(section: ModelSection, also: Collection[str] = ()) -> RockModel:
    keys = [*(section.model_extra or ()), *also]
    return rock_model(section.rock, section.constants, rock_options(section), keys)


def rock_options(section: ModelSection) -> dict[str, str]:
    return section.model_dump(include={*BIOT_OPTIONS}, exclude_none=True)


def units_of_keys(section: ModelSection, rock: RockModel) -> dict[str, str]:
    """Return the units of the values that the section may give, and refuse any other key."""
    speeds = Elastic.parameters if takes_speeds(rock) else ()
    units = {p.name: p.unit for p in (*rock.parameters, *speeds, *extras_of(rock).values())}
    for name in section.model_extra or {}:
        if name not in units:
            hint = suggest(name, [*units, *ModelSection.model_fields])
            raise InputError(f"'{name}' is not a key of rock '{rock.name}'. {hint}")
    return units
