"""Stacking the blows that were repeated at one place."""

from dataclasses import replace

import numpy as np
from scipy import fft

from hpcfwi.arrays import Real
from hpcfwi.survey.gathers import Gathers, delayed

_ALIKE = 0.5  # the least correlation of two blows


def stacked(gathers: Gathers) -> tuple[Gathers, list[list[int]]]:
    """Return the gathers with repeated blows as one shot, and the blows of each shot.

    A blow repeats another if it has the same stations and similar traces. It is aligned with the
    first, and scaled to it. A clipped trace counts only if no blow has a whole one.
    """
    survey, blows = gathers.survey, list[list[int]]()
    rows = [np.r_[survey.rows(range(k, k + 1))] for k in range(len(survey.sources))]
    samples, at_place = gathers.samples, dict[bytes, list[list[int]]]()
    for shot, own in enumerate(rows):
        key = survey.sources[shot].tobytes() + survey.traces[own, 1].tobytes()
        for earlier in at_place.setdefault(key, []):
            first = rows[earlier[0]]
            lag, likeness, gain = _compared(samples[:, first], samples[:, own])
            if likeness > _ALIKE:
                samples = samples.copy() if samples is gathers.samples else samples
                samples[:, own] = gain * delayed(samples[:, own], np.array(lag))
                earlier.append(shot)
                break
        else:
            blows.append([shot])
            at_place[key].append(blows[-1])
    if len(blows) == len(rows):
        return gathers, blows
    parts = []
    for group in blows:
        each = np.array([rows[shot] for shot in group])
        whole = gathers.usable[:, each].any(axis=1, keepdims=True)
        counted = np.where(whole, gathers.usable[:, each], gathers.live[:, each])
        mean = np.einsum("cbr,cbrt->crt", 1.0 * counted, samples[:, each])
        live = counted.any(axis=1)
        parts.append(
            (mean / np.maximum(counted.sum(axis=1), 1)[..., None], live, live & ~whole[:, 0])
        )
    firsts = [group[0] for group in blows]
    traces = np.vstack(
        [np.c_[0 * rows[k] + n, survey.traces[rows[k], 1]] for n, k in enumerate(firsts)]
    )
    fewer = replace(survey, sources=survey.sources[firsts], traces=traces)
    samples, live, clipped = (np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
    return Gathers(fewer, gathers.times, samples, live, clipped), blows


def _compared(first: Real, second: Real) -> tuple[int, float, float]:
    """Return the delay in samples and the gain that suit the second, and their correlation."""
    norms = [np.linalg.norm(blow, axis=-1) for blow in (first, second)]
    both, length = (norms[0] > 0) & (norms[1] > 0), 2 * first.shape[-1]
    if not both.any():
        return 0, 0.0, 1.0
    one, other = (
        fft.rfft(blow[both] / norm[both, None], length)
        for blow, norm in zip((first, second), norms, strict=True)
    )
    correlation = fft.irfft(np.mean(one * other.conj(), axis=0), length)
    lag = (int(correlation.argmax()) + length // 2) % length - length // 2
    return lag, float(correlation.max()), float(np.median(norms[0][both] / norms[1][both]))
