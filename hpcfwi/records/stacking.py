"""Stacking the blows that were repeated at one place."""

from dataclasses import replace

import numpy as np
from scipy import fft

from hpcfwi.arrays import Mask, Real
from hpcfwi.survey.gathers import Gathers, delayed

_ALIKE = 0.7  # the least correlation of two blows


def stacked(gathers: Gathers, band: tuple[float, float]) -> tuple[Gathers, list[list[int]]]:
    """Return the gathers with repeated blows as one shot, and the blows of each shot.

    A blow repeats another if it has the same stations and similar traces in a `band`, in Hz. It is
    aligned with the first, and scaled to it; by a negative factor if it was struck the other way.
    A clipped trace counts only if no blow has a whole one.
    """
    survey, blows = gathers.survey, list[list[int]]()
    rows = [np.r_[survey.rows(range(k, k + 1))] for k in range(len(survey.sources))]
    samples, at_place = gathers.samples, dict[bytes, list[list[int]]]()
    frequencies = fft.rfftfreq(2 * len(gathers.times), gathers.step)
    in_band = (frequencies >= band[0]) & (frequencies <= band[1])
    has_signal = [gathers.live[:, traces].any() for traces in rows]
    for shot, traces in enumerate(rows):
        key = survey.sources[shot].tobytes() + survey.traces[traces, 1].tobytes()
        for earlier in at_place.setdefault(key, []):
            first = next((blow for blow in earlier if has_signal[blow]), None)
            if first is None or not has_signal[shot]:
                earlier.append(shot)
                break
            lag, likeness, gain = _compared(samples[:, rows[first]], samples[:, traces], in_band)
            if likeness > _ALIKE:
                samples = samples.copy() if samples is gathers.samples else samples
                samples[:, traces] = gain * delayed(samples[:, traces], np.array(lag))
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
        whole = np.asarray(gathers.usable[:, each].any(axis=1, keepdims=True))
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


def _compared(first: Real, second: Real, in_band: Mask) -> tuple[int, float, float]:
    """Return the delay in samples that suits the second, their correlation, and its gain."""
    length = 2 * first.shape[-1]
    one, other = (
        fft.rfft(blow - blow.mean(axis=-1, keepdims=True), length) * in_band
        for blow in (first, second)
    )
    norms = np.linalg.norm(one, axis=-1), np.linalg.norm(other, axis=-1)
    if not (both := (norms[0] > 0) & (norms[1] > 0)).any():
        return 0, 0.0, 1.0
    products = one[both] * other[both].conj() / (norms[0] * norms[1])[both, None]
    correlation = fft.irfft(products.mean(axis=0), length) * length / 2
    # Of a narrow band, the trough beside the peak is nearly as deep.
    sign = -1 if -correlation.min() > 1.1 * correlation.max() else 1
    best = int(np.argmax(sign * correlation))
    gain = sign * float(np.median(norms[0][both] / norms[1][both]))
    return (best + length // 2) % length - length // 2, float(abs(correlation[best])), gain
