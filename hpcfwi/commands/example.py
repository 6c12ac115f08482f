"""hpcfwi example"""

import tomllib
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from textwrap import TextWrapper
from typing import Any

from hpcfwi.commands import command
from hpcfwi.commands.attributes import attributes
from hpcfwi.commands.invert import invert
from hpcfwi.commands.plot import plot
from hpcfwi.commands.recipes.comparisons import radii, solvers
from hpcfwi.commands.recipes.monitoring import cross_well, plume
from hpcfwi.commands.recipes.public_data import where_to_get, with_found_files
from hpcfwi.commands.recipes.remedies import fluid_properties, later_stage
from hpcfwi.commands.recipes.reservoir import well_to_section
from hpcfwi.commands.recipes.two_steps import waveforms_to_saturation
from hpcfwi.commands.well import well
from hpcfwi.errors import InputError, suggest
from hpcfwi.io.files import reserve_output, whole_or_absent
from hpcfwi.shipped import shipped

#: Each job, with the beginnings of the names of its examples.
_JOBS = {
    "A first run": ("quickstart",),
    "Porosity, clay and saturation from waveforms": ("toy-", "layers-", "remedy-", "marmousi2-"),
    "Calibrating a rock model on well logs": ("pseudo-well", "well-", "gas-reservoir"),
    "Rock properties from speeds, Q and density": ("dupuy-",),
    "Flat porous layers, from one shot": ("de-barros-",),
    "Monitoring CO2": ("co2-",),
    "Modelling waves in porous rock": ("plona-", "double-porosity"),
}
_NOTE = TextWrapper(
    100,
    initial_indent="  * ",
    subsequent_indent="    ",
    break_long_words=False,
    break_on_hyphens=False,
)
_RECIPES: dict[str, Callable[[Path, Path, bool, bool], Any]] = {
    "co2-cross-well": cross_well,
    "co2-plume": plume,
    "co2-plume-full": plume,
    "double-porosity": radii,
    "dupuy-waveforms": waveforms_to_saturation,
    "gas-reservoir": well_to_section,
    "plona-high": solvers,
    "plona-low": solvers,
    "remedy-fluid": fluid_properties,
    "remedy-later-stage": later_stage,
}


def examples() -> dict[str, str]:
    """Return a one-line description of each example, by the name that `example` takes."""
    return {name: path.read_text().split("\n")[0].lstrip("# ") for name, path in _configs().items()}


def listing() -> str:
    """Return the examples by their jobs, and where to get the public data that some need."""
    lines, described = [], examples()
    for job, beginnings in _JOBS.items():
        names = [name for name in described if name.startswith(beginnings)]
        lines += [f"{job}:", *(f"  {name:20}{described[name]}" for name in names)]
        needs = dict.fromkeys(advice for name in names if (advice := where_to_get(name)))
        lines += [*map(_NOTE.fill, needs), ""]
    return "\n".join([*lines, "Run one with: hpcfwi example NAME"])


@command
def example(
    name: str,
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
) -> Any:
    """Run one of the `examples()` to its figures, in the folder `out` or else ./`name`.

    Its config is left there as config.toml. It returns the result of its command, such as the
    `Result` of `invert`; an example with variants returns a dictionary of those by name.
    """
    configs, folder = _configs(), Path(name if out is None else out)
    if name not in configs:
        raise InputError(f"'{name}' is not an example. {suggest(name, configs)}")
    copy, text = folder / "config.toml", with_found_files(name, configs[name].read_text()).encode()
    if copy.exists() and copy.read_bytes() != text:
        reserve_output(copy, overwrite)
    result: Any
    tables = tomllib.loads(text.decode())
    if name in _RECIPES:
        result = _RECIPES[name](configs[name], folder, overwrite, resume)
    elif "well" in tables:
        result = well(
            configs[name] if text == configs[name].read_bytes() else tables,
            folder,
            overwrite=overwrite or resume,
        )
    else:
        inversion = attributes if "attributes" in tables else invert
        result = inversion(configs[name], folder, overwrite=overwrite, resume=resume)
        plot(folder)
    with whole_or_absent(copy) as partial:
        partial.write_bytes(text)
    return result


def _configs() -> dict[str, Path]:
    folder = shipped("configs")
    paths = sorted(folder.glob("*.toml"), key=lambda path: (path.stem != "quickstart", path.stem))
    return {path.stem: path for path in paths}
