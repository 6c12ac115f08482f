"""A gain for each receiver, for how it is coupled to the ground."""

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Complex, Real
from hpcfwi.fwi.fit import Fit
from hpcfwi.inverse.noise import gather_order
from hpcfwi.survey import Survey

_ROUNDS = 4


def receiver_gains(survey: Survey, observed: Complex, predicted: Complex) -> Real:
    """Return them, (n_components, n_receivers), for weighted tables of a few frequencies.

    They are real and hold at all frequencies, since a free phase would take up shallow structure.
    They match amplitudes, which a wrong phase does not bias. Each component's have a mean of 1.
    """
    receivers, gains = survey.traces[:, 1], np.ones(survey.shape[::2])
    for _ in range(_ROUNDS):
        fit = Fit(survey, abs(observed), abs(predicted) * gains[:, receivers]).with_best_sources()
        unit = fit.predicted / gains[:, receivers]
        for gain, one, other in zip(
            gains, unit.swapaxes(0, 1), fit.observed.swapaxes(0, 1), strict=True
        ):
            overlap, energy = (
                np.bincount(receivers, np.sum(one * v, axis=0), len(gain)) for v in (other, one)
            )
            if (heard := energy > 0).any():
                pull = defaults.RECEIVER_PULL * np.median(energy[heard])
                gain[:] = (overlap + pull) / (energy + pull)
                gain[heard] /= np.exp(np.mean(np.log(gain[heard])))
    return gains


def gains_scatter(survey: Survey, observed: Complex, predicted: Complex) -> bool:
    """Return whether the gains differ from one receiver to the next by more than modelling errs.

    A model's errors change slowly along the line, and noise differs from shot to shot. So what
    counts is the roughness of the gains on which two halves of the shots agree.
    """
    shots, receivers = survey.traces.T
    heard = [
        np.bincount(receivers, part, len(survey.receivers))
        for part in abs(observed).sum(axis=0) > 0
    ]
    order = gather_order(np.zeros(len(survey.receivers), int), survey.receivers)
    halves = [
        receiver_gains(survey, (shots % 2 == k) * observed, (shots % 2 == k) * predicted)
        for k in (0, 1)
    ]
    for count, *gains in zip(heard, *halves, strict=True):
        often = order[count[order] >= defaults.SHARING_TRACES]
        # The second differences of independent values have six times their variance.
        products = np.prod(np.diff(np.log(gains)[:, often], 2), axis=0) / 6
        by_chance = 2 * np.std(products) / np.sqrt(len(products)) if len(products) else 0
        if np.sum(products) > len(products) * max(defaults.MODEL_ERROR**2, by_chance):
            return True
    return False
