"""Time lapse: the inversion of a baseline survey, and then of a monitor survey from its result."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.multiscale import Multiscale, Progression
from hpcfwi.fwi.objective import BandObjective
from hpcfwi.fwi.report import Report, relative_errors
from hpcfwi.fwi.state import InversionState
from hpcfwi.inverse.losses import ratio
from hpcfwi.io.result_file import Result
from hpcfwi.simulation.band import BandSimulation
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.survey import Data
from hpcfwi.survey.data import at_frequency
from hpcfwi.survey.repeat import on_traces_of


@dataclass(frozen=True, eq=False)
class TimeLapseReport(Report):
    """It adds the changes of the `changing` parameters, and their errors against a later truth."""

    changing: list[str]
    later_truth: EarthModel | None

    def errors(self, state: InversionState) -> dict[str, float]:
        errors = super().errors(state)
        if self.truth and self.later_truth:
            found = self._rock_values(state.model) - self._rock_values(
                state.baseline or state.model
            )
            true = self.later_truth.values - self.truth.values
            of_changes = relative_errors(self.start, found, 0 * found, self.truth, true)
            errors |= {f"{name}_change": error for name, error in of_changes.items()}
        return errors

    def result(self, state: InversionState) -> Result:
        if not state.baseline:
            return super().result(state)
        before, after = (m.without_departures().with_sea() for m in (state.baseline, state.model))
        tree = {"baseline": before, "change": {n: after[n] - before[n] for n in self.changing}}
        if self.truth and self.later_truth:
            true = self.truth.by_name(self.later_truth.values - self.truth.values)
            tree["true_change"] = {name: true[name] for name in self.changing}
        return replace(super().result(state), time_lapse=tree)


def monitor_after_baseline(
    monitor: Inversion,
    plans: list[SolvePlan],
    data: Data,
    progression: Progression,
    baseline_data: Data | None,
) -> Multiscale:
    """Return the monitor's inversion, which starts from the baseline's result and is drawn to it.

    With the `baseline_data`, it fits the double differences and not its own data.
    """
    state = progression.state
    state.baseline = state.baseline or state.model
    monitor = replace(monitor.freeing(state.added, inverted=False), reference=state.baseline)
    adjust = partial(_double_differences, monitor, baseline_data, data) if baseline_data else None
    return Multiscale(
        monitor, plans, data, progression, progression.n_bands - len(monitor.bands), adjust
    )


def _double_differences(monitor: Inversion, old: Data, new: Data, band: BandSimulation) -> Data:
    """Return the change between the surveys, added to the data of the baseline's model.

    Those are computed on this band's meshes, so that the meshes' errors cancel too.
    """
    baseline, names = monitor.reference, monitor.bands[0].parameters
    objective = BandObjective(
        monitor.with_all_shots(), band, on_traces_of(new, old), baseline, names
    )
    fitted, before = objective.wavefields(baseline).predicted(), band.data
    after = np.array([at_frequency(new, frequency) for frequency in band.plan.frequencies])
    if (gains := before.receiver_gains) is not None:
        after = after / gains[:, band.survey.traces[:, 1]]
    if monitor.source_by:
        # Sources of unknown strength may differ between the surveys too.
        shots = (
            band.survey.traces[:, 0]
            if monitor.source_by == "shot"
            else np.zeros(after.shape[2], int)
        )
        overlap, energy = np.zeros((2, len(after), shots.max() + 1), complex)
        for sums, other in ((overlap, before.observed), (energy, after)):
            np.add.at(sums.T, shots, np.sum(before.weights**2 * after.conj() * other, axis=1).T)
        after = after * ratio(overlap, energy)[:, None, shots]
    values = after - before.observed + fitted
    return new.replace(frequencies=band.plan.frequencies, values=values, times=None)
