"""What an import does to the traces that it keeps, and tells of them."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError, counted
from hpcfwi.io.hdf5 import Tree
from hpcfwi.records import faults
from hpcfwi.records.picks import pick_arrivals
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.records.stacking import stacked
from hpcfwi.survey.gathers import Gathers, delayed

log = logging.getLogger(__name__)

_SHORTEST = 64  # samples, in which arrivals can be looked for
_DELAYED = 1.0  # dominant periods, by which the waves may leave a source after the shot
_SILENT = 1e-3  # of a far trace's peak; a modelled trace has less before its waves
_MOST_LISTED = 12


@dataclass(frozen=True)
class Known:
    """What the headers and the user have said of the records."""

    #: The time of the first sample in s, by the headers; None if the user has given it.
    header_delay: float | None = 0.0
    #: The shots that the user has shifted, from 0.
    timed: Sequence[int] = ()
    #: Whether the headers' positions look like the numbers of the stations.
    numbered: bool = False
    #: Whether they are in a recorder's format, and so hardly modelled.
    from_recorder: bool = False


def mended(gathers: Gathers, known: Known) -> tuple[Gathers, Tree]:
    """Return the gathers without the faults that can be mended, and a note of those."""
    gathers, notes = _with_clipped(gathers), dict[str, Real]()
    band = 0.0, 0.5 / gathers.step
    if len(gathers.times) >= _SHORTEST:
        gathers = _without_noise(gathers)
        spectrum, survey = Spectrum.of(gathers), gathers.survey
        band, dominant = spectrum.strong, spectrum.dominant
        # Ghosts can cancel the waves that reach a hydrophone first.
        on_land = faults.is_surface_line(survey) and "p" not in survey.components
        if on_land:
            _check_positions(gathers, known.numbered)
        gathers, notes["reversed_receivers"] = _with_signs(gathers, band)
        picks = pick_arrivals(gathers, dominant)
        lates = faults.late_triggers(gathers, picks, dominant)
        lates[[*known.timed]] = 0
        gathers, lates = _on_time(gathers, lates)
        zero = faults.time_of_shot(survey, picks - lates[survey.traces[:, 0]])
        if on_land and zero and abs(zero) > _DELAYED / dominant:
            zero = _true_zero(gathers, zero, dominant, known)
            gathers, lates = replace(gathers, times=gathers.times - zero), lates + zero
        notes["shifts"] = 0.0 - lates
    gathers, blows = stacked(gathers, band)
    _report_blows(gathers, blows)
    return gathers, notes | {"blows": np.array([len(group) for group in blows])}


def _listed(items: Iterable[object]) -> str:
    texts = [*map(str, items)]
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more


def _with_clipped(gathers: Gathers) -> Gathers:
    clipped = np.array([faults.clipped_traces(part) for part in gathers.samples]) & gathers.live
    if clipped.any():
        farthest = gathers.survey.trace_offsets()[clipped.any(axis=0)].max()
        log.warning(
            f"Found {counted(int(clipped.sum()), 'clipped trace')}, at offsets up to"
            f" {farthest:.3g} m. They serve for first arrivals, and an inversion leaves them out."
        )
    return replace(gathers, clipped=clipped)


def _without_noise(gathers: Gathers) -> Gathers:
    if not (noise := faults.noise_traces(gathers)).any():
        return gathers
    receivers = np.unique(gathers.survey.traces[noise.any(axis=0), 1]) + 1
    log.warning(
        f"Masked {counted(int(noise.sum()), 'trace')} with only noise, as from a geophone that is"
        f" not connected. The receivers are: {_listed(receivers)}."
    )
    return replace(gathers, samples=gathers.samples * ~noise[..., None], live=gathers.live & ~noise)


def _check_positions(gathers: Gathers, numbered: bool) -> None:
    shots, remedy = faults.misplaced_shots(gathers), "--sources and --receivers"
    about = f"The strongest traces of these shots are far from their sources: {_listed(shots + 1)}."
    if numbered and 4 * len(shots) > len(gathers.survey.sources):
        raise InputError(
            f"the headers hold station numbers, not metres. {about} Give {remedy}, tables of x and"
            " elevation."
        )
    if len(shots):
        log.warning(f"{about} Check their positions and the order of the files; see {remedy}.")


def _with_signs(gathers: Gathers, band: tuple[float, float]) -> tuple[Gathers, Index]:
    survey, (x, z) = gathers.survey, gathers.survey.receivers.T
    # In a well, or on several cables, the next receiver may see the waves from another side.
    if survey.has_fibre or np.any(abs(np.diff(z)) > np.diff(x)):
        return gathers, np.zeros(0, int)
    reverse = faults.reversed_receivers(gathers, band)
    for name, marks in zip(survey.components, reverse, strict=True):
        if marks.any():
            listed = _listed(f"{k + 1} (x = {x[k]:g} m)" for k in np.flatnonzero(marks))
            log.warning(
                f"These receivers of {name} are reversed against their neighbours, and are turned:"
                f" {listed}."
            )
    if reverse.any():
        signs = np.where(reverse, -1, 1)[:, survey.traces[:, 1], None]
        gathers = replace(gathers, samples=gathers.samples * signs)
    return gathers, np.flatnonzero(reverse.any(axis=0)) + 1


def _on_time(gathers: Gathers, lates: Real) -> tuple[Gathers, Real]:
    if not (steps := np.round(lates / gathers.step)).any():
        return gathers, 0 * lates
    lates = steps * gathers.step
    listed = _listed(f"{k + 1} ({1000 * lates[k]:+.3g} ms)" for k in np.flatnonzero(steps))
    log.warning(f"These shots are later than their neighbours, and are shifted back: {listed}.")
    samples = delayed(gathers.samples, -steps[gathers.survey.traces[:, 0]])
    return replace(gathers, samples=samples), lates


def _true_zero(gathers: Gathers, zero: float, dominant: float, known: Known) -> float:
    """Return the time in s to take for the shot's, if the waves leave the sources at `zero`."""
    if (delay := known.header_delay) is None:
        return 0.0
    about = f"By the headers, the waves leave the sources {zero:.3g} s after the shot."
    # Some recorders state the time before the trigger as a positive delay.
    if abs(zero - 2 * delay) < 0.1 * abs(delay):
        zero = 2 * delay
    elif not known.from_recorder and abs(zero) < 2 * _DELAYED / dominant:
        return 0.0
    elif not (known.from_recorder or _is_noisy_before(gathers, zero - 1 / dominant)):
        log.warning(
            f"{about} That is taken for the wavelet's own delay. If it is not, give --delay"
            f" {gathers.times[0] - zero:.4g}."
        )
        return 0.0
    log.warning(
        f"{about} So the first sample is taken to be at {gathers.times[0] - zero:.4g} s. To set"
        " that yourself, give --delay."
    )
    return zero


def _is_noisy_before(gathers: Gathers, time: float) -> bool:
    traces = gathers.samples[gathers.clearest, gathers.live[gathers.clearest]]
    if np.sum(before := gathers.times < time) < 2:
        return True
    return bool(np.quantile(traces[:, before].std(axis=1) / abs(traces).max(axis=1), 0.8) > _SILENT)


def _report_blows(gathers: Gathers, blows: list[list[int]]) -> None:
    if len(blows) < (count := sum(map(len, blows))):
        log.info(f"{count} blows are stacked to {counted(len(blows), 'shot')}")
    survey, first_at = gathers.survey, dict[bytes, int]()
    for shot, source in enumerate(survey.sources):
        receivers = survey.traces[survey.rows(range(shot, shot + 1)), 1]
        if (first := first_at.setdefault(source.tobytes() + receivers.tobytes(), shot)) != shot:
            log.warning(
                f"Records {blows[first][0] + 1} and {blows[shot][0] + 1} have the same positions"
                " but unlike traces, and are not stacked. If the source or the spread has moved,"
                " give --sources and --receivers."
            )
            break
