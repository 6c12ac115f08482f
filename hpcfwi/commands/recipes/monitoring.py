"""The examples that watch CO2, each with poroelastic and with elastic waves."""

import logging
import tomllib
from itertools import product
from pathlib import Path

import numpy as np

from hpcfwi.commands.invert import invert
from hpcfwi.commands.model import model
from hpcfwi.commands.plot import plot
from hpcfwi.config.load import ConfigSource
from hpcfwi.io.result_file import Result
from hpcfwi.plots.save import write_figure
from hpcfwi.survey import Data

log = logging.getLogger(__name__)


def cross_well(config: Path, folder: Path, overwrite: bool, resume: bool) -> dict[str, Result]:
    """The elastic inversion gets the data that the poroelastic one has made."""
    tables, first = tomllib.loads(config.read_text()), folder / "poroelastic"
    tables["solver"] = {"equivalent_elastic": True}
    tables["inversion"]["data"] = first / "data.h5"
    tables["time_lapse"]["data"] = first / "monitor" / "data.h5"
    results, configs = {}, dict[str, ConfigSource](poroelastic=config, elastic=tables)
    for name, variant in configs.items():
        results[name] = invert(variant, folder / name, overwrite=overwrite, resume=resume)
        plot(folder / name)

    from hpcfwi.plots.sections import changes

    errors = {n: run.history["error"]["saturation_change"][-1] for n, run in results.items()}
    titled = {f"{n.capitalize()}: E = {errors[n]:.2f}": run for n, run in results.items()}
    write_figure(folder / "change.png", changes(titled))

    return results


def plume(config: Path, folder: Path, overwrite: bool, resume: bool) -> dict[str, Data]:
    tables, runs = tomllib.loads(config.read_text()), {}
    for waves, survey in product(("poroelastic", "elastic"), ("baseline", "monitor")):
        variant = {name: dict(keys) for name, keys in tables.items()}
        variant["solver"]["equivalent_elastic"] = waves == "elastic"
        if survey == "baseline":
            variant["model"]["preset"] = "reservoir"
        name = f"{waves}-{survey}"
        runs[name] = model(variant, folder / name, overwrite=overwrite, resume=resume)
    plot(folder / "poroelastic-monitor")

    from hpcfwi.plots.seismograms import differences

    traces = [data.seismograms("vz", 0) for data in runs.values()]
    porous, elastic = traces[1] - traces[0], traces[3] - traces[2]
    share = np.linalg.norm(elastic - porous) / np.linalg.norm(porous)
    log.info(f"The elastic time-lapse signal differs from the poroelastic by {100 * share:.2g} %")
    panels = {"Baseline": traces[0], "Monitor - baseline, poroelastic": porous}
    panels[f"Elastic - poroelastic: {100 * share:.2g} % of that"] = elastic - porous
    write_figure(folder / "time-lapse.png", differences(runs[name], "vz", panels))

    return runs
