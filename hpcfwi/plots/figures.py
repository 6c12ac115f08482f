"""Which figures each kind of object has."""

from functools import singledispatch

import numpy as np
from matplotlib.figure import Figure

from hpcfwi.earth import EarthModel
from hpcfwi.io.ensemble_file import Estimates
from hpcfwi.io.result_file import Result
from hpcfwi.io.well_file import Calibration
from hpcfwi.plots import (
    convergence,
    ensembles,
    facies,
    layers,
    quality,
    records,
    sections,
    seismograms,
    spectra,
    uncertainty,
    waveforms,
    wells,
)
from hpcfwi.plots.text import with_plain_text
from hpcfwi.survey import Data


def figures_of(drawn: object) -> dict[str, Figure]:
    """Return an object's figures by name, the chief one first."""
    return {name: with_plain_text(figure) for name, figure in _drawn(drawn).items()}


@singledispatch
def _drawn(drawn: object) -> dict[str, Figure]:
    raise TypeError(f"{type(drawn).__name__} has no figures.")


@_drawn.register
def _of_result(result: Result) -> dict[str, Figure]:
    if "tops" in result.geometry:
        figures = {"profiles": layers.profiles(result)}
    else:
        figures = {"sections": sections.sections(result), "profiles": sections.profiles(result)}
        figures |= {"change": sections.changes({"Found": result})} if result.time_lapse else {}
    figures |= {"facies": facies.probabilities(result)} if result.facies else {}
    if result.facies and result.elastic:
        name = "rock" if "vp" in result.start else "elastic"
        figures[name] = facies.other_side(result)
    figures |= {"wells": facies.ties(result)} if result.wells else {}
    if result.history:
        figures["convergence"] = convergence.convergence(result)
    if "resolution" in result.uncertainty:
        figures["resolution"] = layers.resolution(result)
    elif result.uncertainty:
        figures["uncertainty"] = uncertainty.uncertainty(result)
    figures |= {"fit": spectra.fit(result)} if result.fit else {}
    if result.seismograms:
        figures |= {
            "waveforms": waveforms.waveforms(result),
            "wavelets": waveforms.wavelets(result),
        }
    return figures | ({"verdict": quality.verdict(result)} if result.quality else {})


@_drawn.register
def _of_data(data: Data) -> dict[str, Figure]:
    if data.imported and data.times is not None:
        return records.figures_of_records(data)
    in_time = {} if data.times is None else {"seismograms": seismograms.gathers(data)}
    return {"data": spectra.overview(data)} | in_time


@_drawn.register
def _of_model(model: EarthModel) -> dict[str, Figure]:
    return {"model": sections.of_model(model)}


@_drawn.register
def _of_wells(calibration: Calibration) -> dict[str, Figure]:
    figures = {
        "logs" if number == "1" else f"logs-{number}": wells.panels(well)
        for number, well in calibration.wells.items()
    }
    return figures | {"cross-plots": wells.cross_plots(calibration)}


@_drawn.register
def _of_estimates(estimates: Estimates) -> dict[str, Figure]:
    figures = {}
    if estimates.geometry:
        figures["estimates"] = ensembles.sections(estimates)
    elif len(estimates.estimates["misfit"]) > 1:
        figures["estimates"] = ensembles.rows(estimates)
    for row, ensemble in estimates.ensembles.items():
        if np.isfinite(ensemble["misfit"]).any():
            figures[f"ensemble-{row}"] = ensembles.pairs(estimates, row)
            if all(map(len, ensemble["samples"].values())):
                figures[f"marginals-{row}"] = ensembles.marginals(estimates, row)
    return figures
