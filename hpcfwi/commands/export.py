"""hpcfwi export"""

import logging
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.commands import command
from hpcfwi.config.load import load_config
from hpcfwi.config.models import build_models
from hpcfwi.earth.extras import extras_of
from hpcfwi.errors import InputError, error_context
from hpcfwi.io.data_file import read_data
from hpcfwi.io.files import reserve_output
from hpcfwi.io.output import read_final_result, require_current, require_not_failed
from hpcfwi.io.result_file import Result
from hpcfwi.io.segy_writer import write_section, write_seismograms
from hpcfwi.io.side_files import record_side_files
from hpcfwi.rock import Elastic

log = logging.getLogger(__name__)

#: By the name of each file, what writes it.
_Writers = dict[str, Callable[[Path], None]]
#: The groups of a result that hold more fields for its parameters.
_BESIDE = ("uncertainty", "deviation"), ("time_lapse", "baseline"), ("time_lapse", "change")
_FACIES = {"unseen": "rock that no well has met", "rich_gas": "rich gas", "gas": "gas"}


@command
def export(
    source: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    overwrite: bool = False,
    allow_failed: bool = False,
) -> list[Path]:
    """Write seismograms or a model as SEG-Y files in SI units, and return their paths.

    From a `source` folder come NAME.sgy for each component of data.h5 and each parameter and speed
    of result.h5, and any NAME_deviation.sgy, NAME_baseline.sgy, NAME_change.sgy and
    NAME_probability.sgy. From a config comes all that its [model] has on the grid. A model has one
    trace for each x. The files go into `out`, or else that folder or the config's. A result that
    was judged failed is refused without `allow_failed`.
    """
    if (path := Path(source)).suffix == ".h5" and path.is_file():
        raise InputError(f"{path}: give its folder, {path.parent}, and not the file.")
    by_source = _of_folder(path, allow_failed) if path.is_dir() else {path: _of_config(path)}
    folder = Path(out) if out is not None else path if path.is_dir() else path.parent
    files = {
        origin: {folder / f"{name}.sgy": write for name, write in writers.items()}
        for origin, writers in by_source.items()
    }
    paths = [target for writers in files.values() for target in writers]
    for target in paths:
        reserve_output(target, overwrite)
    for origin, writers in files.items():
        for target, write in writers.items():
            write(target)
            log.info(f"Wrote {target}")
        if path.is_dir():
            record_side_files(origin, writers)
    return paths


def _of_folder(folder: Path, allow_failed: bool) -> dict[Path, _Writers]:
    """Return the writers by the file that they export."""
    by_source: dict[Path, _Writers] = {}
    if (path := folder / "data.h5").exists():
        require_current(path)
        if (data := read_data(path)).times is not None:
            write = partial(write_seismograms, data=data)
            by_source[path] = {n: partial(write, component=n) for n in data.survey.components}
    if (path := folder / "result.h5").exists():
        result = read_final_result(path)
        if not allow_failed:
            require_not_failed(path, result, "--allow-failed")
        if "regions" in result.geometry:
            raise InputError(f"{folder}: its regions lie on a mesh, and SEG-Y needs a grid.")
        by_source[path] = _of_result(result)
    if not by_source:
        raise InputError(
            f"{folder} holds neither a result.h5, nor a data.h5 with seismograms. Those need"
            " [modelling] record_length."
        )
    return by_source


def _of_result(result: Result) -> _Writers:
    sections = result.on_grid("model")
    sections |= {name: v for name, v in result.on_grid("elastic").items() if name not in sections}
    titled = {name: (v, f"{name} ({result.units[name]})") for name, v in sections.items()}
    for group, part in _BESIDE:
        if part in getattr(result, group):
            for name, values in result.on_grid(f"{group}/{part}").items():
                titled[f"{name}_{part}"] = values, f"{part} of {name} ({result.units[name]})"
    for name in (name for name in _FACIES if name in result.facies):
        titled[f"{name}_probability"] = result.facies[name], f"probability of {_FACIES[name]}"
    write = partial(write_section, z=result.geometry["z"], x=result.geometry["x"])
    verdict = f"; verdict: {result.quality['verdict']}" if result.quality else ""
    return {
        name: partial(write, values=values, title=title + verdict)
        for name, (values, title) in titled.items()
    }


def _of_config(path: Path) -> _Writers:
    config = load_config(path)
    with error_context(f"{path}:"):
        if (given := build_models(config).model).regions:
            raise InputError("[model] regions lie on a mesh, and SEG-Y needs a grid.")
        if given.grid.ny:
            raise InputError("[grid] is in 3D, and only sections can be exported.")
    model = given.without_departures()
    # The rock's own parameters do not give the speeds that a model was given by.
    fields = model.described() | (given.speeds_and_density() if given.speeds else {})
    parameters = *Elastic.parameters, *model.rock.parameters, *extras_of(model.rock).values()
    units = {parameter.name: parameter.unit or "fraction" for parameter in parameters}
    stacked = np.reshape([*fields.values()], (-1, *model.cells.shape))
    write = partial(write_section, z=model.grid.z, x=model.grid.x)
    return {
        name: partial(write, values=values, title=f"{name} ({units[name]})")
        for name, values in zip(fields, model.on_grid(stacked), strict=True)
    }
