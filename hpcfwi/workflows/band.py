"""The data of one band, and the weight of each."""

from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.inverse.misfit import Loss
from hpcfwi.survey import Data
from hpcfwi.workflows.plan import Plan, Simulator
from hpcfwi.workflows.study import Inversion

_THRESHOLD = 2.0  # of a robust loss, in median residuals


@dataclass(frozen=True)
class Band:
    """Frequencies that are inverted together. Arrays are [frequency, component, shot, receiver]."""

    simulator: Simulator
    plan: Plan
    observed: Complex
    weights: Real
    strengths: Complex  # [frequency]: of the sources, unless they are estimated
    estimate_source: bool | str
    loss: Loss
    thresholds: Real  # [frequency]


def make_band(inversion: Inversion, data: Data, plan: Plan, fitted: Complex | None = None) -> Band:
    """A robust loss is scaled by the data, or better by how a first model has `fitted` them."""
    section, simulator = inversion.strategy.section, inversion.simulator
    observed = data.values[[data.index(frequency) for frequency in plan.frequencies]]
    omegas = np.array([simulator.omega(frequency) for frequency in plan.frequencies])
    strengths = data.wavelet.spectrum(omegas) if data.wavelet else np.ones_like(omegas)
    weights, sizes = inversion.weights(plan), abs(observed)
    if fitted is not None:
        sizes = np.minimum(sizes, 3 * np.maximum(abs(fitted), _medians(sizes, weights, (2, 3))))
    weights = _balanced(weights, sizes, simulator.survey.components)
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


def _balanced(weights: Real, sizes: Real, components: tuple[str, ...]) -> Real:
    """An equal say for each frequency, and for pressure, displacement and velocity."""
    energies = np.sum((weights * sizes) ** 2, axis=(2, 3))
    energies = energies @ np.equal.outer(*[[name[0] for name in components]] * 2)
    return weights / np.sqrt(np.where(energies > 0, energies, np.inf))[..., None, None]


def _medians(values: Real, weights: Real, axes: tuple[int, ...]) -> Real:
    """Of the values whose weight is not zero."""
    used = np.ma.masked_array(values, weights == 0)
    return np.ma.median(used, axis=axes, keepdims=True).filled(0)
