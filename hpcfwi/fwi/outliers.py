"""Wild traces and shots, which a model fits far worse than it fits their neighbours."""

import numpy as np
from scipy.ndimage import median_filter

from hpcfwi import defaults
from hpcfwi.arrays import Mask, Real
from hpcfwi.fwi.fit import Fit
from hpcfwi.inverse.noise import gather_order


def outliers(fit: Fit, *, sources_unknown: bool) -> Mask:
    """Return the traces to mute, (n_components, n_traces).

    A model's own errors are alike on neighbouring traces and shots, and noise is too. So a wild one
    has many times their residual, and a residual as large as the waves themselves.
    """
    if sources_unknown:
        fit = fit.with_robust_sources()
    survey, wild = fit.survey, np.zeros(fit.observed.shape[1:], bool)
    shots, receivers = survey.traces.T
    order = gather_order(shots, survey.receivers[receivers])
    tables = fit.predicted - fit.observed, fit.predicted, fit.observed
    for muted, *sizes in zip(wild, *(np.linalg.norm(t, axis=0) for t in tables), strict=True):
        counted = order[sizes[2][order] > 0]
        left, predicted, observed = (size[counted] for size in sizes)
        usual = np.max([defaults.WILD * _usual(left), predicted, _usual(observed)], axis=0)
        muted[counted] = left > usual
    by_shot = Fit(survey, ~wild * fit.observed, ~wild * fit.predicted).by_shot()
    along = np.lexsort(survey.sources.T[::-1])
    along, misplaced = along[np.isfinite(by_shot[along])], np.zeros(len(by_shot), bool)
    # A shot's residual is a mean over many traces, so it varies far less than theirs.
    usual = median_filter(by_shot[along], 5, mode="mirror")
    misplaced[along] = by_shot[along] > np.maximum(defaults.OUTLIER_THRESHOLD * usual, 0.5)
    return wild | misplaced[shots]


def _usual(sizes: Real) -> Real:
    return median_filter(sizes, defaults.COHERENCE_LAGS + 1, mode="mirror")
