"""What an import does to the traces that it keeps, and tells of them."""

import logging
from dataclasses import replace

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import counted
from hpcfwi.io.hdf5 import Tree
from hpcfwi.records.faults import clipped_traces, late_triggers, reversed_receivers, time_of_shot
from hpcfwi.records.picks import pick_arrivals
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.records.stacking import stacked
from hpcfwi.survey.gathers import Gathers, delayed

log = logging.getLogger(__name__)

_SHORTEST = 64  # samples, in which arrivals can be looked for
_DELAYED = 2.0  # dominant periods, beyond which a wave that leaves its source is no late wavelet


def mended(gathers: Gathers, header_delay: float | None, timed: list[int]) -> tuple[Gathers, Tree]:
    """Return the gathers without the faults that can be mended, and a note of those.

    `header_delay` is the time of the first sample in s that the headers state; or None if the user
    has given it. The shots that the user has `timed` are not shifted either.
    """
    clipped = np.array([clipped_traces(part) for part in gathers.samples]) & gathers.live
    gathers, notes = replace(gathers, clipped=clipped), dict[str, Real]()
    if clipped.any():
        farthest = gathers.survey.trace_offsets()[clipped.any(axis=0)].max()
        log.warning(
            f"{counted(int(clipped.sum()), 'trace')} are clipped, at offsets up to {farthest:.3g} m."
            " They serve for first arrivals, and an inversion leaves them out."
        )
    if len(gathers.times) >= _SHORTEST:
        dominant = Spectrum.of(gathers).dominant
        picks, shots = pick_arrivals(gathers, dominant), gathers.survey.traces[:, 0]
        gathers, notes["reversed_receivers"] = _with_signs(gathers, picks, dominant)
        lates = late_triggers(gathers.survey, picks, dominant)
        lates[timed] = 0
        gathers, lates = _on_time(gathers, lates)
        zero = time_of_shot(gathers.survey, picks - lates[shots])
        if header_delay is not None and zero and abs(zero) > _DELAYED / dominant:
            gathers, lates = _from_shot(gathers, zero := _exact(zero, header_delay)), lates + zero
        notes["shifts"] = 0.0 - lates
    gathers, blows = stacked(gathers)
    if len(blows) < (count := sum(map(len, blows))):
        log.info(f"{count} blows are stacked to {counted(len(blows), 'shot')}")
    return gathers, notes | {"blows": np.array([len(group) for group in blows])}


def _with_signs(gathers: Gathers, picks: Real, dominant: float) -> tuple[Gathers, Index]:
    survey = gathers.survey
    (receivers,) = np.nonzero(reversed_receivers(gathers, picks, dominant))
    if len(receivers):
        listed = ", ".join(f"{k + 1} (x = {survey.receivers[k, 0]:g} m)" for k in receivers)
        log.warning(
            f"These receivers are reversed against their neighbours, and are turned: {listed}."
        )
        gathers = replace(gathers, samples=gathers.samples.copy())
        gathers.samples[gathers.clearest, np.isin(survey.traces[:, 1], receivers)] *= -1
    return gathers, receivers + 1


def _on_time(gathers: Gathers, lates: Real) -> tuple[Gathers, Real]:
    if not (steps := np.round(lates / gathers.step)).any():
        return gathers, 0 * lates
    lates = steps * gathers.step
    listed = ", ".join(f"{k + 1} ({1000 * lates[k]:+.3g} ms)" for k in np.flatnonzero(steps))
    log.warning(f"These shots are later than their neighbours, and are shifted back: {listed}.")
    samples = delayed(gathers.samples, -steps[gathers.survey.traces[:, 0]])
    return replace(gathers, samples=samples), lates


def _exact(zero: float, header_delay: float) -> float:
    """Some recorders state the time before the trigger as a positive delay."""
    return 2 * header_delay if abs(zero - 2 * header_delay) < 0.1 * abs(header_delay) else zero


def _from_shot(gathers: Gathers, zero: float) -> Gathers:
    times = gathers.times - zero
    log.warning(
        f"By the headers, the waves leave the sources {zero:.3g} s after the shot. So the first"
        f" sample is taken to be at {times[0]:.4g} s. To set that yourself, give --delay."
    )
    return replace(gathers, times=times)
