"""rock.toml: a rock model with its constants and fluid law, under the keys of a [model]."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from hpcfwi.io.files import whole_or_absent
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock import Biot, RockModel
from hpcfwi.rock.granular import Granular
from hpcfwi.rock.named import BIOT_OPTIONS, ROCK_MODELS
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.version import __version__

FORMAT_VERSION = 1


def describe_rock(rock: RockModel) -> Tree:
    """Return the keys of a [model] that give this rock. A user's own class is only named "own"."""
    if type(rock) is not ROCK_MODELS.get(rock.name):
        return {"rock": RockModel.name}
    keys: Tree = {"rock": rock.name, "constants": _constants(rock)}
    if isinstance(rock, Granular) and rock.fluid_law:
        keys["fluid_law"] = {name: [*nodes] for name, nodes in asdict(rock.fluid_law).items()}
    if isinstance(rock, Biot):
        # To name an option is to ask for its parameters, even where the choice is the usual one.
        keys |= {
            name: getattr(rock, name)
            for name in BIOT_OPTIONS
            if getattr(rock, name) != getattr(Biot, name)
        }
    return keys


def _constants(rock: Any) -> dict[str, float]:
    numbers = (f.name for f in fields(rock) if isinstance(f.default, float))
    return {name: float(getattr(rock, name)) for name in numbers}


def write_rock(path: Path, rock: ShalySand) -> None:
    lines = [
        f'# From hpcfwi {__version__}, in SI units. To use it: [model] rock = "{path.name}"',
        f"format_version = {FORMAT_VERSION}",
        f'rock = "{rock.name}"',
        "",
        "[constants]",
        *(f"{name} = {float(value)!r}" for name, value in rock.constants().items()),
    ]
    if isinstance(rock, Granular) and rock.fluid_law:
        lines += ["", "[fluid_law]"]
        for name, values in asdict(rock.fluid_law).items():
            lines += [f"{name} = [", *(f"    {value!r}," for value in values), "]"]
    with whole_or_absent(path) as partial:
        partial.write_text("\n".join([*lines, ""]), encoding="utf-8")
