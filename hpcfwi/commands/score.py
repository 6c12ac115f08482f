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
from hpcfwi.errors import InputError, error_context
from hpcfwi.fwi.scoring import error_at_picks, residuals_by_frequency
from hpcfwi.fwi.stored_model import model_of, with_physics_of
from hpcfwi.hpc.run import Run
from hpcfwi.io.data_file import read_data
from hpcfwi.io.output import read_final_result
from hpcfwi.io.pick_table import read_picks
from hpcfwi.io.result_file import Result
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
        An inversion's result, or its folder, whose model takes the place of the config's, with its
        own grid, rock, sea and top. That of a time lapse is scored on the monitor's data.
    data
        Other data, or their data.h5.
    picks
        A table of first arrivals, to compare with the times through the model.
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
        model, scored, key = build_models(loaded).model, section.data, "[inversion]"
        if frequencies is None:
            frequencies = band_frequencies(with_default_bands(loaded, model))
        listed = as_frequencies("frequencies", frequencies)
        options, capacity = build_solver_options(loaded, model), Run().capacity
        with error_context("result:"):
            if found := _read(result):
                grid = model.grid
                model, options = model_of(found, model), with_physics_of(found, options)
                if model.grid != grid:
                    log.warning("The result is scored on its own grid, which is not the config's.")
        if found and found.time_lapse and data is None:
            if not ((lapse := loaded.sections.time_lapse) and lapse.data):
                raise InputError(
                    "result: its model is that of a monitor survey. Give that survey's data, as"
                    " [time_lapse] data or --data."
                )
            scored, key = lapse.data, "[time_lapse]"
        observed, whole = observed_data(loaded, model.grid, scored, listed, key)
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


def _read(given: File | Result | None) -> Result | None:
    if given is None or isinstance(given, Result):
        return given
    path = Path(given)
    return read_final_result(path if path.is_file() else path / "result.h5")
