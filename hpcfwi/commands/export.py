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
from hpcfwi.errors import InputError, error_context
from hpcfwi.io.data_file import read_data
from hpcfwi.io.files import reserve_output, superseded_mark
from hpcfwi.io.output import later_checkpoint
from hpcfwi.io.result_file import read_result
from hpcfwi.io.segy_writer import write_section, write_seismograms

log = logging.getLogger(__name__)

#: By the name of each file, what writes it.
_Writers = dict[str, Callable[[Path], None]]


@command
def export(
    source: str | PathLike[str], out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> list[Path]:
    """Write seismograms or a model as SEG-Y files in SI units, and return their paths.

    From a `source` folder come NAME.sgy for each component of data.h5 and each parameter of
    result.h5, and with wells gas_probability.sgy. From a config come the parameters of its [model]
    on the grid. A model has one trace for each x. The files go into `out`, or else that folder or
    the config's.
    """
    if (path := Path(source)).suffix == ".h5" and path.is_file():
        raise InputError(f"{path}: give its folder, {path.parent}, and not the file.")
    writers = _of_folder(path) if path.is_dir() else _of_config(path)
    folder = Path(out) if out is not None else path if path.is_dir() else path.parent
    paths = [folder / f"{name}.sgy" for name in writers]
    for target in paths:
        reserve_output(target, overwrite)
    for target, write in zip(paths, writers.values(), strict=True):
        write(target)
        log.info(f"Wrote {target}")
    return paths


def _of_folder(folder: Path) -> _Writers:
    writers: _Writers = {}
    for path in (folder / "data.h5", folder / "result.h5"):
        if path.exists() and (mark := superseded_mark(path)).exists():
            raise InputError(
                f"{path} is superseded: a later run with --overwrite has not finished. Let it"
                f" finish, with --resume if it was stopped; or remove {mark} to export the old one."
            )
    if (folder / "data.h5").exists() and (data := read_data(folder / "data.h5")).times is not None:
        for name in data.survey.components:
            writers[name] = partial(write_seismograms, data=data, component=name)
    if (folder / "result.h5").exists():
        result = read_result(folder / "result.h5")
        if checkpoint := later_checkpoint(folder, result):
            log.warning(
                f"{folder / 'result.h5'} is exported, but the inversion has gone on since, to"
                f" {checkpoint[0]}, and has not finished."
            )
        if "regions" in result.geometry:
            raise InputError(f"{folder}: its regions lie on a mesh, and SEG-Y needs a grid.")
        z, x = result.geometry["z"], result.geometry["x"]
        for name, values in result.on_grid("model").items():
            title = f"{name} ({result.units[name]})"
            writers[name] = partial(write_section, values=values, z=z, x=x, title=title)
        if result.facies:
            gas, title = result.facies["gas"], "probability of gas"
            writers["gas_probability"] = partial(write_section, values=gas, z=z, x=x, title=title)
    if not writers:
        raise InputError(
            f"{folder} holds neither a result.h5, nor a data.h5 with seismograms. Those need"
            " [modelling] record_length."
        )
    return writers


def _of_config(path: Path) -> _Writers:
    config = load_config(path)
    with error_context(f"{path}:"):
        if (model := build_models(config).model.without_departures()).regions:
            raise InputError("[model] regions lie on a mesh, and SEG-Y needs a grid.")
        if model.grid.ny:
            raise InputError("[grid] is in 3D, and only sections can be exported.")
    write = partial(write_section, z=model.grid.z, x=model.grid.x)
    stacked = np.reshape([*model.with_sea().values()], model.values.shape)
    return {
        p.name: partial(write, values=values, title=f"{p.name} ({p.unit or 'fraction'})")
        for p, values in zip(model.rock.parameters, model.on_grid(stacked), strict=True)
    }
