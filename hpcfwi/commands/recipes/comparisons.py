"""The examples that model, and draw variants of one config over each other."""

import tomllib
from pathlib import Path
from typing import Any

from hpcfwi.commands.dispersion import model_curves, write_dispersion
from hpcfwi.commands.model import model
from hpcfwi.commands.plot import plot
from hpcfwi.config.load import load_config
from hpcfwi.config.models import build_models
from hpcfwi.survey import Data

Tables = dict[str, Any]


def solvers(path: Path, folder: Path, overwrite: bool, resume: bool) -> dict[str, Data]:
    config = tomllib.loads(path.read_text())
    variants = {name: config | {"solver": {"method": name}} for name in ("reflectivity", "dg")}
    return _compare(variants, folder, overwrite, resume)


def radii(path: Path, folder: Path, overwrite: bool, resume: bool) -> dict[str, Data]:
    """The single porosity has the same moduli at rest: its inclusions are too small to lag."""
    config, sizes = tomllib.loads(path.read_text()), {"single-porosity": 1e-6}
    sizes |= {"inclusions-01cm": 0.01, "inclusions-05cm": 0.05, "inclusions-10cm": 0.1}
    variants = {
        name: config | {"model": config["model"] | {"inclusion_radius": radius}}
        for name, radius in sizes.items()
    }
    return _compare(variants, folder, overwrite, resume)


def _compare(
    variants: dict[str, Tables], folder: Path, overwrite: bool, resume: bool
) -> dict[str, Data]:
    """Each variant gets a folder of its own. The dispersion is that of their last layers."""
    runs = {
        name: model(config, folder / name, overwrite=overwrite, resume=resume)
        for name, config in variants.items()
    }
    curves, seen = {}, []
    for name, config in variants.items():
        if config["model"] not in seen:
            seen.append(config["model"])
            curves[name] = model_curves(build_models(load_config(config)).model).popitem()[1]
    names = curves if len(curves) > 1 else ["last layer"]
    write_dispersion(dict(zip(names, curves.values(), strict=True)), folder, overwrite=True)
    plot(folder)
    return runs
