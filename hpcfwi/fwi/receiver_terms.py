"""A gain for each receiver, for how it is coupled to the ground."""

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Complex, Real
from hpcfwi.fwi.fit import Fit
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
