"""Refining the meshes until their data are as accurate as was asked for.

No formula foretells the error in a rough model. So a few frequencies are solved on a ladder of
meshes, and the error of each mesh is told from how far the next one's data differ.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import ComplexArray, FloatArray, Real
from hpcfwi.errors import InputError
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.shot_worker import ShotWorker, unit_data
from hpcfwi.survey.survey import QUANTITIES
from hpcfwi.waves.protocols import Medium
from hpcfwi.waves.sizing import MeshPolicy

log = logging.getLogger(__name__)

_MOST_PROBES, _MOST_LEVELS = 4, 8
_ENERGY_QUANTILES = 0.15, 0.5, 0.85
# The errors of the coarser and of the finer of two meshes, over the difference of their data.
_OF_COARSER, _OF_FINER = 1.4, 0.7


@dataclass(frozen=True)
class Refined:
    """A simulation with finer meshes, and the relative `error` that its data are left with."""

    simulation: Simulation
    error: float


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
    error of the seismograms.
    """
    assert simulation.accuracy
    probes, policy = _probes(np.array(frequencies), amplitudes), replace(policy, inverting=False)
    levels, errors = zip(
        *(_climb(pool, simulation, medium, frequency, policy) for frequency in probes), strict=True
    )
    error = max(errors) if amplitudes is None else float(np.sqrt(np.mean(np.square(errors))))
    listed = ", ".join(
        f"{100 * e:.2g} % at {f:.3g} Hz" for f, e in zip(probes, errors, strict=True)
    )
    log.info(f"The meshes' error is estimated at {100 * error:.2g} % ({listed})")
    if not error <= simulation.accuracy:
        log.warning(
            f"The accuracy of {100 * simulation.accuracy:g} % is not reached, or cannot be shown:"
            " no finer mesh fits. More memory or more ranks would allow one."
        )
    return Refined(replace(simulation, levels=(*zip(probes, levels, strict=True),)), error)


def _probes(frequencies: FloatArray, amplitudes: Real | None) -> list[float]:
    """Return the frequencies that stand for all."""
    rising = frequencies[order := np.argsort(frequencies)]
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
) -> tuple[int, float]:
    """Return the first level that is accurate enough, or else the last that fits; and its error."""

    def plan(level: int) -> SolvePlan:
        return SolvePlan(
            replace(simulation, levels=((frequency, level),)), medium, [frequency], policy
        )

    assert simulation.accuracy
    coarse, difference = unit_data(pool, first := plan(0), medium)[0], np.nan
    counted = simulation.resolved_traces(first.meshes[0])
    for level in range(_MOST_LEVELS):
        try:
            finer = plan(level + 1)
        except InputError:
            return level, _OF_FINER * difference
        fine = unit_data(pool, finer, medium)[0]
        difference = _difference(coarse[:, counted], fine[:, counted], simulation)
        if _OF_COARSER * difference <= simulation.accuracy:
            return level, _OF_COARSER * difference
        coarse = fine
    return _MOST_LEVELS, _OF_FINER * difference


def _difference(coarse: ComplexArray, fine: ComplexArray, simulation: Simulation) -> float:
    """Return the relative one of the quantity that differs most."""
    quantities = [QUANTITIES[name] for name in simulation.survey.components]
    alike = np.equal.outer(quantities, quantities)
    change, size = (alike @ np.sum(abs(part) ** 2, axis=1) for part in (fine - coarse, fine))
    return float(np.sqrt(np.max(change / np.where(size > 0, size, np.inf))))
