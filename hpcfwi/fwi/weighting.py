"""The data of one band, and the weight of each."""

from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.config.problems import Inversion
from hpcfwi.inverse.misfits import Loss
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.survey import Data

_THRESHOLD = 2.0  # of a robust loss, in median residuals


@dataclass(frozen=True)
class Band:
    """Frequencies that are inverted together. Arrays are [frequency, component, shot, receiver]."""

    simulator: Simulation
    plan: SolvePlan
    observed: Complex
    weights: Real
    strengths: Complex  # [frequency]: of the sources, unless they are estimated
    estimate_source: bool | str
    loss: Loss
    thresholds: Real  # [frequency]


def make_band(
    inversion: Inversion, data: Data, plan: SolvePlan, fitted: Complex | None = None
) -> Band:
    """A robust loss is scaled by the data, or better by how a first model has `fitted` them."""
    section, simulator = inversion.strategy.section, plan.simulator
    observed = data.values[[data.index(frequency) for frequency in plan.frequencies]]
    omegas = np.array([simulator.omega(frequency) for frequency in plan.frequencies])
    strengths = data.wavelet.spectrum(omegas) if data.wavelet else np.ones_like(omegas)
    weights, sizes = inversion.weights(plan, data), abs(observed)
    if fitted is not None:
        sizes = np.minimum(sizes, 3 * np.maximum(abs(fitted), _medians(sizes, weights, (2, 3))))
    weights = _balanced(weights, sizes, simulator.survey.components, white=bool(section.noise))
    if table := section.frequency_weights:
        weights *= np.interp(plan.frequencies, *np.transpose(table))[:, None, None, None]
    weights /= np.linalg.norm(weights * sizes)
    unlimited = np.full(len(omegas), np.inf)
    band = Band(
        simulator,
        plan,
        observed,
        weights,
        strengths,
        section.estimate_source,
        section.misfit,
        unlimited,
    )
    if band.loss == "least_squares":
        return band
    residuals = weights * abs(observed if fitted is None else observed - fitted)
    medians = _medians(residuals, residuals, (1, 2, 3)).ravel()
    return replace(band, thresholds=_THRESHOLD * np.where(medians > 0, medians, 1))


def double_differences(baseline: Band, fitted: Complex, monitor: Data) -> Data:
    """The change between the surveys, added to the data that the baseline's model has `fitted`."""
    frequencies, old = baseline.plan.frequencies, baseline.observed
    new = monitor.values[[monitor.index(frequency) for frequency in frequencies]]
    if baseline.estimate_source:
        # Sources of unknown strength may differ between the surveys too.
        axes = (1, 2, 3) if baseline.estimate_source == "shared" else (1, 3)
        overlap, energy = (
            np.sum(baseline.weights**2 * new.conj() * own, axes, keepdims=True)
            for own in (old, new)
        )
        new = new * overlap / np.where(energy == 0, 1, energy)
    return replace(
        monitor, frequencies=np.array(frequencies), values=new - old + fitted, times=None
    )


def _balanced(weights: Real, sizes: Real, components: tuple[str, ...], white: bool) -> Real:
    """An equal say for each kind of sensor; and for each frequency, unless the noise is `white`."""
    energies = np.sum((weights * sizes) ** 2, axis=(2, 3))
    energies = energies @ np.equal.outer(*[[name[0] for name in components]] * 2)
    energies = energies.sum(axis=0, keepdims=True) if white else energies
    return weights / np.sqrt(np.where(energies > 0, energies, np.inf))[..., None, None]


def _medians(values: Real, weights: Real, axes: tuple[int, ...]) -> Real:
    """Of the values whose weight is not zero."""
    used = np.ma.masked_array(values, weights == 0)
    return np.ma.median(used, axis=axes, keepdims=True).filled(0)
