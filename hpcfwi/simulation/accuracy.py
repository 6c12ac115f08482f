"""Refining the meshes until their data are as accurate as was asked for.

No formula foretells the error in a rough model. So a few frequencies are solved on a ladder of
meshes, and the error of each mesh is told from how far the next one's data differ. For the default
accuracy, that is spared where even a pessimistic forecast of the error is small.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import ComplexArray, Real
from hpcfwi.errors import InputError, named
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.shot_worker import ShotWorker, unit_data
from hpcfwi.survey.survey import QUANTITIES
from hpcfwi.waves.protocols import Discretisation, Medium
from hpcfwi.waves.sizing import MeshPolicy

log = logging.getLogger(__name__)

DEFAULT_ACCURACY = 0.01
_MOST_PROBES, _MOST_LEVELS = 4, 8
_ENERGY_QUANTILES = 0.15, 0.5, 0.85
# The errors of the coarser and of the finer of two meshes, over the difference of their data.
_OF_COARSER, _OF_FINER = 1.4, 0.7


@dataclass(frozen=True)
class Refined:
    """A simulation with finer meshes, and the relative `error` that its data are left with."""

    simulation: Simulation
    error: float
    #: The data of unit sources that were solved on the way, by frequency (Hz).
    solved: dict[float, ComplexArray]


class _Rung(NamedTuple):
    level: int
    error: float
    data: ComplexArray


def is_trusted(simulation: Simulation, mesh: Discretisation) -> bool:
    """Return whether a mesh is known to be accurate enough without a trial of a finer one."""
    return not simulation.accuracy and simulation.method.forecast_error(mesh) <= DEFAULT_ACCURACY


def refine(
    pool: WorkerPool[ShotWorker],
    simulation: Simulation,
    medium: Medium,
    frequencies: Sequence[float],
    policy: MeshPolicy,
    amplitudes: Real | None = None,
) -> Refined:
    """Return the simulation that meets its `accuracy` at these frequencies (Hz), and log its error.

    The error is the worst frequency's; or, given the `amplitudes` of a wavelet at all of them, the
    error of the seismograms. Without an `accuracy` the aim is the default one, and data that are
    found to miss it are refused.
    """
    accuracy, policy = simulation.accuracy or DEFAULT_ACCURACY, replace(policy, inverting=False)
    rungs: dict[float, _Rung] = {}
    for frequency in reversed(probes(frequencies, amplitudes)):
        rungs = {frequency: _climb(pool, simulation, medium, frequency, policy)} | rungs
        if not (simulation.accuracy or rungs[frequency].level):
            break  # Longer waves err less.
    errors = [rung.error for rung in rungs.values()]
    error = float(np.max(errors) if amplitudes is None else np.sqrt(np.mean(np.square(errors))))
    listed = ", ".join(f"{100 * rung.error:.2g} % at {f:.3g} Hz" for f, rung in rungs.items())
    log.info(f"The meshes' error is estimated at {100 * error:.2g} % ({listed})")
    if error > accuracy and not simulation.accuracy:
        raise InputError(
            f"the finest mesh that fits leaves an error of about {100 * error:.2g} % in this model."
            f" Give it more memory or ranks, or accept that error with {named('solver.accuracy')}."
        )
    if not error <= accuracy:
        log.warning(
            f"The accuracy of {100 * accuracy:g} % is not reached, or cannot be shown:"
            " no finer mesh fits. More memory or more ranks would allow one."
        )
    levels = tuple((frequency, rung.level) for frequency, rung in rungs.items())
    solved = {frequency: rung.data for frequency, rung in rungs.items()}
    return Refined(replace(simulation, levels=levels), error, solved)


def probes(frequencies: Sequence[float], amplitudes: Real | None) -> list[float]:
    """Return the frequencies that stand for all, in rising order."""
    rising = np.array(frequencies)[order := np.argsort(frequencies)]
    if amplitudes is None:
        places = np.linspace(0, len(rising) - 1, _MOST_PROBES).round().astype(int)
    else:
        energy = np.cumsum(amplitudes[order] ** 2)
        places = np.searchsorted(energy, energy[-1] * np.array(_ENERGY_QUANTILES))
    return np.unique(rising[places]).tolist()


def _climb(
    pool: WorkerPool[ShotWorker],
    simulation: Simulation,
    medium: Medium,
    frequency: float,
    policy: MeshPolicy,
) -> _Rung:
    """Return the first level that is accurate enough, or else the last that fits."""

    def plan(level: int) -> SolvePlan:
        return SolvePlan(
            replace(simulation, levels=((frequency, level),)), medium, [frequency], policy
        )

    accuracy = simulation.accuracy or DEFAULT_ACCURACY
    coarse, difference = unit_data(pool, first := plan(0), medium)[0], np.nan
    counted = simulation.resolved_traces(first.meshes[0])
    for level in range(_MOST_LEVELS):
        try:
            finer = plan(level + 1)
        except InputError:
            return _Rung(level, _OF_FINER * difference, coarse)
        fine = unit_data(pool, finer, medium)[0]
        difference = _difference(coarse[:, counted], fine[:, counted], simulation)
        if _OF_COARSER * difference <= accuracy:
            return _Rung(level, _OF_COARSER * difference, coarse)
        if is_trusted(simulation, finer.meshes[0]):
            return _Rung(level + 1, simulation.method.forecast_error(finer.meshes[0]), fine)
        coarse = fine
    return _Rung(_MOST_LEVELS, _OF_FINER * difference, coarse)


def _difference(coarse: ComplexArray, fine: ComplexArray, simulation: Simulation) -> float:
    """Return the relative one of the quantity that differs most."""
    quantities = [QUANTITIES[name] for name in simulation.survey.components]
    alike = np.equal.outer(quantities, quantities)
    change, size = (alike @ np.sum(abs(part) ** 2, axis=1) for part in (fine - coarse, fine))
    return float(np.sqrt(np.max(change / np.where(size > 0, size, np.inf))))
