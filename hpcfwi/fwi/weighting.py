"""The weight of each datum in a band's misfit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.errors import InputError, require_number
from hpcfwi.records.amplitudes import rms_by_offset
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.survey import Data
from hpcfwi.survey.survey import QUANTITIES


@dataclass(frozen=True, kw_only=True)
class Weighting:
    """Which data count in the misfit, and how much.

    Traces too near their source for the mesh never count, nor do data of exactly 0. Pressure,
    displacement and velocity are each scaled to the same energy, and then all weighted data of a
    band to a norm of 1.

    Parameters
    ----------
    min_offset
        Traces at a shorter offset, in m, do not count.
    max_offset
        Traces at a longer offset, in m, do not count.
    offset_weights
        Pairs (offset in m, weight) at rising offsets, between which it interpolates.
    frequency_weights
        Pairs (frequency in Hz, weight), likewise.
    balance_frequencies
        Whether each frequency is first scaled to the same energy. Use False if the noise is white.
    balance_offsets
        Whether each trace is first divided by the data's smoothed RMS at its offset, so that far
        traces count as much as near ones. By default that is done for imported seismograms, unless
        there are `offset_weights`.
    receiver_terms
        Whether a gain is fitted to each receiver, for its coupling to the ground. By default that
        is done in each band whose first model shows that the gains scatter.
    """

    min_offset: float = 0.0
    max_offset: float | None = None
    offset_weights: Sequence[Sequence[float]] | None = None
    frequency_weights: Sequence[Sequence[float]] | None = None
    balance_frequencies: bool = True
    balance_offsets: bool | None = None
    receiver_terms: bool | None = None

    def __post_init__(self) -> None:
        require_number("min_offset", self.min_offset, at_least=0)
        require_number("max_offset", 1 if self.max_offset is None else self.max_offset, above=0)
        for name in ("offset_weights", "frequency_weights"):
            if (table := getattr(self, name)) is not None:
                object.__setattr__(self, name, weight_table(table, f"{name} "))

    def for_data(self, observed: Data | None) -> "Weighting":
        """Return the weighting with its defaults filled in."""
        recorded = observed is not None and observed.imported and observed.times is not None
        by_default = self.balance_offsets is None and self.offset_weights is None and recorded
        return replace(self, balance_offsets=True) if by_default else self

    def by_offset(self, plan: SolvePlan, recorded: Mask | bool) -> Real:
        """Return the weights before any balancing, (n_frequencies, n_components, n_traces)."""
        survey = plan.simulation.survey
        offsets = survey.trace_offsets()
        weights = np.interp(offsets, *np.transpose(self.offset_weights or [[0, 1]]))
        weights *= (offsets >= self.min_offset) & (offsets <= (self.max_offset or np.inf))
        weights = recorded * weights * ~plan.simulation.silent_traces()
        if survey.fibres is not None:
            weights *= survey.records()[:, survey.traces[:, 1]]
        return np.stack([weights * plan.simulation.resolved_traces(mesh) for mesh in plan.meshes])

    def by_frequency(self, frequencies: Sequence[float]) -> Real:
        """Return the user's weight of each frequency (Hz)."""
        return np.interp(frequencies, *np.transpose(self.frequency_weights or [[0, 1]]))

    def of_band(
        self, plan: SolvePlan, observed: Complex, recorded: Mask, fitted: Complex | None
    ) -> Real:
        """Return the final weights of a band's tables. `recorded` may differ by frequency.

        Data that a first model has `fitted` keep wild traces from setting the scale.
        """
        weights, amplitudes = self.by_offset(plan, True) * recorded, abs(observed)
        if self.balance_offsets:
            weights /= rms_by_offset(observed, weights > 0, plan.simulation.survey.trace_offsets())
        if fitted is not None:
            usual = np.maximum(abs(fitted), _medians(amplitudes, weights, axes=(2,)))
            amplitudes = np.minimum(amplitudes, 3 * usual)
        quantities = [QUANTITIES[name] for name in plan.simulation.survey.components]
        weights = _balanced(weights, amplitudes, quantities, per_frequency=self.balance_frequencies)
        weights *= self.by_frequency(plan.frequencies)[:, None, None]
        return weights / np.linalg.norm(weights * amplitudes)


def weight_table(given: Sequence[Sequence[float]], name: str = "") -> list[list[float]]:
    """Return pairs of a place and a weight as lists, or refuse them."""
    try:
        places, weights = (table := np.array(given, float)).T
        valid = table.ndim == 2 and np.isfinite(table).all() and weights.min() >= 0
    except (TypeError, ValueError):
        valid = False
    if not (valid and np.all(np.diff(places) > 0)):
        raise InputError(
            f"{name}must list [place, weight] at rising places, with no negative weight."
        )
    return table.tolist()


def outlier_thresholds(weighted_residuals: Complex) -> Real:
    """Return for each frequency the size beyond which a robust loss distrusts a residual."""
    sizes = abs(weighted_residuals)
    medians = _medians(sizes, sizes, axes=(1, 2)).ravel()
    return defaults.OUTLIER_THRESHOLD * np.where(medians > 0, medians, 1)


def _balanced(
    weights: Real, amplitudes: Real, quantities: Sequence[str], *, per_frequency: bool
) -> Real:
    """Give each measured quantity unit energy. Its components keep their ratio."""
    energy = np.sum((weights * amplitudes) ** 2, axis=2) @ np.equal.outer(quantities, quantities)
    if not per_frequency:
        energy = energy.sum(axis=0, keepdims=True)
    return weights / np.sqrt(np.where(energy > 0, energy, np.inf))[..., None]


def _medians(values: Real, weights: Real, axes: tuple[int, ...]) -> Real:
    """Return the medians of the values whose weight is not zero."""
    used = np.ma.masked_array(values, weights == 0)
    return np.ma.median(used, axis=axes, keepdims=True).filled(0)
