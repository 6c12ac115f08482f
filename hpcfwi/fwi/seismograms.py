"""A few shots in time, as they were recorded and as the starting and the final model give them."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError
from hpcfwi.fwi.effort import Effort
from hpcfwi.fwi.fit import Fit
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.io.hdf5 import Tree
from hpcfwi.records.amplitudes import rms_by_offset
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.simulation.shot_worker import ShotWorker, unit_data
from hpcfwi.survey import Data, Record
from hpcfwi.survey.data import of_shots
from hpcfwi.survey.gathers import Gathers
from hpcfwi.waves.sizing import INVERSION

log = logging.getLogger(__name__)

_SHOTS, _MOST_FREQUENCIES = 3, 70
_SAMPLES = 8  # in the shortest period


def compared_shots(
    inversion: Inversion, pool: WorkerPool[ShotWorker], start: EarthModel, found: EarthModel
) -> Tree:
    """Return the group `seismograms` of a result: nothing, unless the data are imported ones.

    Kept-out shots are preferred. Each gets its own wavelet for each model. It is nothing too if
    the traces would take more frequencies than a good part of the inversion did.
    """
    data, fitted = inversion.seismograms, [f for band in inversion.bands for f in band.frequencies]
    if data is None or not data.imported or min(fitted) == max(fitted):
        return {}
    shots = inversion.kept_out if len(inversion.kept_out) else np.unique(data.survey.traces[:, 0])
    shots = np.unique(shots[np.linspace(0, len(shots) - 1, _SHOTS).round().astype(int)])
    data = of_shots(data, shots)
    gathers, (low, high) = Gathers.of(data), (min(fitted), max(fitted))
    record = Record.plan(1.1 * Spectrum.of(gathers).end, 1 / (_SAMPLES * high), 1.15 * high, 0.0)
    taper = _taper(record.frequencies, low, high)
    if not 2 < (taper > 0).sum() <= _MOST_FREQUENCIES or 1.15 * high > data.frequencies.max():
        log.info("The result holds no seismograms, which would take too many frequencies to model")
        return {}
    with suppress(InputError):
        spectra = data.at(record.frequencies[taper > 0].tolist(), record.damping)
        each = _compared(inversion, pool, spectra, gathers.clearest, (start, found), record, taper)
        name, numbers = data.components[gathers.clearest], map(str, shots + 1)
        numbered = dict(zip(numbers, each, strict=True))
        return {"times": record.times, "component": name, "shots": numbered}
    return {}


def _compared(
    inversion: Inversion,
    pool: WorkerPool[ShotWorker],
    spectra: Data,
    component: int,
    models: tuple[EarthModel, EarthModel],
    record: Record,
    taper: Real,
) -> list[Tree]:
    survey, method = spectra.survey, inversion.simulation.method
    observed, offsets = spectra.trace_values, survey.trace_offsets()
    counted = spectra.trace_recorded & (offsets >= max(inversion.weighting.min_offset, 1e-9))
    weights = counted / rms_by_offset(observed, counted, offsets)
    log.info("Modelling a few shots in time, to compare with their records")
    # The error of a quick inversion's meshes does not show in a figure.
    method = Effort.named("quick").method(method)
    simulation = replace(inversion.simulation, survey=survey, damping=record.damping, method=method)
    tables: Tree = {"observed": counted * observed}
    for name, model in zip(("initial", "final"), models, strict=True):
        medium, policy = simulation.method.medium(model), replace(INVERSION, inverting=False)
        plan = SolvePlan(simulation, medium, spectra.frequencies.tolist(), policy)
        predicted = counted * unit_data(pool, plan, medium)
        strengths = Fit(survey, weights * observed, weights * predicted).best_sources()
        tables[name] = strengths[:, None, survey.traces[:, 0]] * predicted

    def in_time(values: Real) -> Real:
        whole = np.zeros((len(taper), *values.shape[1:]), complex)
        whole[taper > 0] = values
        return record.traces((taper * whole.T).T).astype(np.float32)

    compared = []
    for shot in range(len(survey.sources)):
        rows = survey.rows(range(shot, shot + 1))
        along = survey.receivers[survey.traces[rows, 1], 0] - survey.sources[shot, 0]
        panels = {name: in_time(table[:, component, rows]) for name, table in tables.items()}
        compared.append(panels | {"offsets": along, "wavelet": in_time(strengths[:, shot])})
    return compared


def _taper(frequencies: Real, low: float, high: float) -> Real:
    ramps = np.minimum((frequencies / low - 0.7) / 0.4, (1.15 - frequencies / high) / 0.3)
    return np.sin(np.pi / 2 * np.clip(ramps, 0, 1)) ** 2
