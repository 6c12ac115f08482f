"""hpcfwi example"""

import tomllib
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from hpcfwi.commands import command
from hpcfwi.commands.attributes import attributes
from hpcfwi.commands.invert import invert
from hpcfwi.commands.plot import plot
from hpcfwi.commands.recipes.comparisons import radii, solvers
from hpcfwi.commands.recipes.monitoring import cross_well, plume
from hpcfwi.commands.recipes.remedies import fluid_properties, later_stage
from hpcfwi.commands.recipes.reservoir import well_to_section
from hpcfwi.commands.recipes.two_steps import waveforms_to_saturation
from hpcfwi.commands.well import well
from hpcfwi.errors import InputError, suggest
from hpcfwi.io.files import reserve_output, whole_or_absent
from hpcfwi.shipped import shipped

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
    copy, text = folder / "config.toml", configs[name].read_bytes()
    if copy.exists() and copy.read_bytes() != text:
        reserve_output(copy, overwrite)
    result: Any
    tables = tomllib.loads(text.decode())
    if name in _RECIPES:
        result = _RECIPES[name](configs[name], folder, overwrite, resume)
    elif "well" in tables:
        result = well(configs[name], folder, overwrite=overwrite or resume)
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
