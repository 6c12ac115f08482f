"""hpcfwi score"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.commands import command
from hpcfwi.config.forward import band_frequencies
from hpcfwi.config.inversion import build_weighting, with_default_bands
from hpcfwi.config.load import ConfigSource, load_config
from hpcfwi.config.methods import build_solver_options
from hpcfwi.config.models import build_models
from hpcfwi.config.surveys import observed_data
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.fwi.scoring import error_at_picks, residuals_by_frequency
from hpcfwi.hpc.run import Run
from hpcfwi.io.data_file import read_data
from hpcfwi.io.pick_table import read_picks
from hpcfwi.io.result_file import Result, read_result
from hpcfwi.rock.departures import Departing
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.simulate import as_frequencies
from hpcfwi.survey import Data

log = logging.getLogger(__name__)

File = str | PathLike[str]


@command
def score(
    config: ConfigSource,
    *,
    result: File | Result | None = None,
    data: File | Data | None = None,
    picks: File | None = None,
    frequencies: Sequence[float] | None = None,
    shots: Sequence[int] | None = None,
) -> dict[str, float]:
    """Tell how well a model explains some data, and return the "residual" and any "pick_error".

    The residual is R = |w (s p - d)| / |w d|, for the data d, the prediction p, the best source s
    of each shot and frequency, and weights w that balance the offsets. It is 1 for a model that
    explains nothing. The frequencies are pooled by the RMS of their R. The error at the picks is an
    RMS in s.

    Parameters
    ----------
    config
        It gives the model, the solver, the damping, the offsets that count, and the data.
    result
        An inversion's result, or its folder, whose model takes the place of the config's.
    data
        Other data, or their data.h5.
    picks
        A table of first arrivals, to compare with the times through the model's vp.
    frequencies
        The frequencies to score, in Hz. By default they are those of the config's bands.
    shots
        The numbers of the shots to score, from 1. By default all are scored.
    """
    loaded = load_config(config).with_data(
        read_data(data) if isinstance(data, str | PathLike) else data
    )
    with error_context(f"{loaded.name}:"):
        if (section := loaded.sections.inversion) is None or section.data is None:
            raise InputError("[inversion] data is missing. Give that, or --data.")
        model = _with_result(build_models(loaded).model, result)
        if frequencies is None:
            frequencies = band_frequencies(with_default_bands(loaded, model))
        listed = as_frequencies("frequencies", frequencies)
        observed, whole = observed_data(loaded, model.grid, section.data, listed, "[inversion]")
        options, capacity = build_solver_options(loaded, model), Run().capacity
        simulation = Simulation.of(model, observed.survey, observed.damping, options, capacity)
        times = read_picks(Path(picks), whole.survey) if picks else None
        weighting = replace(build_weighting(section), balance_offsets=True, offset_weights=None)
        residuals = residuals_by_frequency(model, simulation, observed, listed, weighting, shots)
    scores = {"residual": float(np.sqrt(np.nanmean(residuals**2)))}
    each = ", ".join(f"{r:.2f} at {f:g} Hz" for f, r in zip(listed, residuals, strict=True))
    log.info(f"Residual: {scores['residual']:.3f} ({each})")
    if times is not None:
        scores["pick_error"] = error_at_picks(model, whole.survey, times)
        log.info(f"Error at the picks: {1000 * scores['pick_error']:.3g} ms RMS")
    return scores


def _with_result(model: EarthModel, given: File | Result | None) -> EarthModel:
    if given is None:
        return model
    result = given if isinstance(given, Result) else read_result(Path(given) / "result.h5")
    with error_context("result:"):
        departs = result.facies or isinstance(model.rock, Departing) or "delta" in result.elastic
        if result.elastic and departs:
            # Its rock has departed from any model, so only its speeds give its fit.
            extras = {name: result.model[name] for name in model.extras()}
            return model.as_elastic().replace(**result.elastic | extras)
        if lacking := [name for name in model.rock.names if name not in result.model]:
            raise InputError(f"it has no {lacking[0]}, and so is not of this config's rock.")
        names = result.model.keys() - ({"vp", "vs", "density"} - {*model})
        return model.replace(**{name: result.model[name] for name in names})
