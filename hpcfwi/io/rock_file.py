"""rock.toml: a rock model with its constants and fluid law, under the keys of a [model]."""

from dataclasses import asdict
from pathlib import Path

from hpcfwi.io.files import whole_or_absent
from hpcfwi.rock.granular import Granular
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.version import __version__

FORMAT_VERSION = 1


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
