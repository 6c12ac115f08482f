"""The built-in rock models by name."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any, get_args

from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.rock.acoustic import Acoustic
from hpcfwi.rock.base import RockModel
from hpcfwi.rock.biot import Biot, Composite, Flow, FluidMixing
from hpcfwi.rock.elastic import Elastic
from hpcfwi.rock.granular import (
    CementedSand,
    LearntSand,
    SoftSand,
    SoftSandFluid,
    StiffSand,
    WollnerDvorkin,
)
from hpcfwi.rock.shaly_sand import KT, VRH, Han

_SANDS = SoftSand, StiffSand, CementedSand, WollnerDvorkin, SoftSandFluid, LearntSand
ROCK_MODELS: dict[str, type[RockModel]] = {
    rock.name: rock for rock in (Han, VRH, KT, *_SANDS, Elastic, Acoustic, Biot)
}
#: The options of Biot's rock, and the choices of each.
BIOT_OPTIONS = {
    "flow": get_args(Flow),
    "fluid_mixing": get_args(FluidMixing),
    "composite": get_args(Composite),
}


def rock_model(
    given: object, constants: Mapping[str, float], options: Mapping[str, Any], keys: Collection[str]
) -> RockModel:
    """Return the rock of this name, or the instance that is given.

    The form of Biot's rock follows from its `options`, and from the `keys` that have values.
    """
    if options and given != Biot.name:
        raise InputError(f'{min(options)} needs rock = "biot".')
    for name, choice in options.items():
        if choice not in BIOT_OPTIONS[name]:
            raise InputError(
                f"{name} cannot be {choice!r}. {suggest(str(choice), BIOT_OPTIONS[name])}"
            )
    if isinstance(given, RockModel):
        if constants:
            raise InputError("constants serve the built-in rocks. Give yours to your own class.")
        return given
    if given is None:
        raise InputError(f"rock is missing. {suggest('', ROCK_MODELS)}")
    if isinstance(given, type):
        raise InputError(f"rock must be an instance of a RockModel: {given.__name__}().")
    if not isinstance(given, str) or given not in ROCK_MODELS:
        raise InputError(f"rock cannot be {given!r}. {suggest(str(given), ROCK_MODELS)}")
    kind: Any = ROCK_MODELS[given]
    valid = [field.name for field in fields(kind) if isinstance(field.default, float)]
    with error_context("constants"):
        for name in (name for name in constants if name not in valid):
            raise InputError(f"'{name}' is not one of rock '{given}'. {suggest(name, valid)}")
        rock = kind(**constants)
    if kind is Biot:
        # A key in capitals is refused later, and the hint then needs the rock that was meant.
        return Biot.described_by([key.lower() for key in keys], **options, **constants)
    return rock
