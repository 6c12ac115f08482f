"""The verdict on an inversion, and its reasons in plain words. No truth is needed for it."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpcfwi.io.hdf5 import Tree

log = logging.getLogger(__name__)

_VERDICTS = "good", "doubtful", "failed"
# Residuals are |predicted - observed| / |observed|.
_HOPELESS, _WRONG_SCALE = 0.85, 1.2
_UNEXPLAINED = 0.15  # of waves: more is a poor fit of clean data
_FOR_FACIES = 0.08  # of waves, beyond which the facies are in doubt
_NEGLIGIBLE = 0.03  # of waves, which the mesh alone may leave
_OVERFITTED = 1.5  # the kept-out shots' residual over that of the fitted ones
_NO_GAIN = 0.95  # a residual or an error over that of the start
_BETTER = 0.85  # the residual of another reading of the data, over that of the given one
_STUCK = 0.1  # unexplained waves, which show that a start that was out of step has not recovered
_ON_BOUND = 0.05  # a share of the cells
_REMEDY = "Begin at a lower frequency or with shorter offsets, or improve the start."


class _Limits(NamedTuple):
    #: The waves that may stay unexplained, and the error that the mesh may have.
    unexplained: float
    mesh_error: float
    #: The shares of the traces out of step that show a cycle may have been skipped, and was.
    may_skip: float
    skips: float


# The best model of a real record leaves half of it, and a tenth of its traces out of step.
_USUAL, _IN_FIELD = _Limits(_UNEXPLAINED, 0.05, 0.02, 0.05), _Limits(0.5, 0.15, 0.15, 0.25)


@dataclass(frozen=True)
class Measures:
    """docs/how-to/verdict.md defines them. The kept-out residuals are NaN if no shot is."""

    fitted: float
    fitted_at_start: float
    kept_out: float
    kept_out_at_start: float
    #: The part of the residual that is waves, and not noise.
    unexplained: float
    #: The share of the data's own energy that is waves.
    signal_share: float
    out_of_step: float
    #: At the lowest frequency; NaN if the fit is so good that it was not measured.
    out_of_step_at_start: float
    mesh_error: float
    #: Whether there are wells that are not blind.
    has_wells: bool
    #: By parameter, the share of the cells.
    on_bound: Mapping[str, float] = field(default_factory=dict)
    #: By cause, the residual of that reading of the data over the residual of the given one.
    other_readings: Mapping[str, float] = field(default_factory=dict)
    #: By the well's number and the parameter, the model's error over that of the start.
    blind_wells: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    field_data: bool = False

    @property
    def limits(self) -> _Limits:
        return _IN_FIELD if self.field_data else _USUAL


def needs_explaining(unexplained: float, residual: float) -> bool:
    """Return whether a fit is poor enough to try other readings of the data."""
    return unexplained > _NEGLIGIBLE or residual > _HOPELESS


def judge(measures: Measures) -> Tree:
    """Return the "verdict" and its "reasons"."""
    failures, doubts = [*_failures(measures)], [*_doubts(measures)]
    verdict = "failed" if failures else "doubtful" if doubts else "good"
    return {"verdict": verdict, "reasons": failures + doubts or [*_merits(measures)]}


def with_baseline(quality: Tree, baseline: Tree) -> Tree:
    """Return the quality of a time lapse, whose double differences hide its baseline's faults."""
    verdict = max(quality["verdict"], baseline["verdict"], key=_VERDICTS.index)
    reasons = [
        f"{title}: {reason}"
        for title, part in (("Baseline", baseline), ("Monitor", quality))
        for reason in part["reasons"]
        if part["verdict"] == verdict
    ]
    return quality | {"verdict": verdict, "reasons": reasons, "baseline": baseline}


def announce(quality: Tree) -> None:
    """Log the verdict. Unless it is good, that is one line of warning."""
    line = f"Verdict: {quality['verdict']}. {' '.join(quality['reasons'])}"
    log.log(logging.INFO if quality["verdict"] == "good" else logging.WARNING, line)


def _failures(m: Measures) -> Iterator[str]:
    if m.signal_share < 0.2:
        yield "The data look like noise: neighbouring traces are not alike."
        return
    stuck = m.limits.unexplained if m.field_data else _STUCK
    cause = min(m.other_readings, key=m.other_readings.__getitem__, default="")
    if misread := cause and m.other_readings[cause] < _BETTER:
        yield (
            f"The data are fitted better with {cause}, which leaves"
            f" {_percent(m.other_readings[cause])} of the residual. Check how they were described."
        )
    if (worst := np.fmax(m.fitted, m.kept_out)) > _HOPELESS:
        advice = (
            ""
            if misread
            else " Check the positions and the order of the shots; or cycles were skipped."
        )
        # A source that is estimated can always bring the residual down to 1.
        if worst > _WRONG_SCALE and not misread:
            advice = f" If the wavelet or the data's scale is unknown, set estimate_source.{advice}"
        yield f"The model explains almost nothing: the residual is {_percent(worst)}.{advice}"
    elif misread:
        return
    elif m.out_of_step > m.limits.skips:
        yield f"{_out_of_step(m)}, so cycles were skipped, or stations are misplaced. {_REMEDY}"
    elif m.out_of_step_at_start > m.limits.may_skip and m.unexplained > stuck:
        # A wrong model can bring the strongest wave back into step, but not the others with it.
        yield (
            f"Cycles were skipped: at the lowest frequency the start was out of step on"
            f" {_percent(m.out_of_step_at_start)} of the traces, and waves of"
            f" {_percent(m.unexplained)} are still not explained. {_REMEDY}"
        )
    elif m.kept_out > m.kept_out_at_start and m.unexplained > _UNEXPLAINED:
        yield f"{_kept_out(m)}: the model has not learnt the earth."


def _doubts(m: Measures) -> Iterator[str]:
    if m.unexplained > m.limits.unexplained and m.fitted <= _HOPELESS:
        yield (
            f"Waves with {_percent(m.unexplained)} of the data's amplitude are not explained. More"
            " iterations may help; or the wavelet, Q or the rock model is wrong."
        )
    elif m.has_wells and m.unexplained > _FOR_FACIES and m.fitted <= _HOPELESS:
        yield (
            f"Waves with {_percent(m.unexplained)} of the data's amplitude are not explained, which"
            " is enough to hide gas. Do not trust the facies; raise the effort."
        )
    if m.limits.may_skip < m.out_of_step <= m.limits.skips:
        yield f"{_out_of_step(m)}, so some cycles may have been skipped."
    if m.kept_out > max(_OVERFITTED * m.fitted, _NEGLIGIBLE):
        yield (
            f"The kept-out shots have a residual of {_percent(m.kept_out)}, and the fitted ones"
            f" {_percent(m.fitted)}: the model fits its own shots better than it fits the earth."
        )
    elif (
        m.kept_out > _NO_GAIN * m.kept_out_at_start
        and m.limits.unexplained >= m.unexplained > _NEGLIGIBLE
    ):
        yield f"{_kept_out(m)}, which is no gain."
    for name, share in m.on_bound.items():
        if share > _ON_BOUND:
            yield f"In {_percent(share)} of the cells, {name} lies on a bound."
    if m.mesh_error > m.limits.mesh_error:
        yield (
            f"A finer mesh changes the predicted data by {_percent(m.mesh_error)}. Raise the effort"
            " or points_per_wavelength."
        )
    for number, errors in m.blind_wells.items():
        if worse := [name for name, error in errors.items() if error > _NO_GAIN]:
            yield (
                f"At blind well {number}, the model is no better than the start in"
                f" {_listed(worse)}."
            )


def _merits(m: Measures) -> Iterator[str]:
    yield (
        f"The residual of the fitted shots went from {_percent(m.fitted_at_start)} to"
        f" {_percent(m.fitted)}."
    )
    yield "No shot was kept out to check that." if np.isnan(m.kept_out) else f"{_kept_out(m)}."
    if m.field_data:
        yield "It is judged as field data, much of which no 2D model explains."
    for number, errors in m.blind_wells.items():
        if listed := _listed([f"{error:.2f} in {name}" for name, error in errors.items()]):
            yield f"At blind well {number}, the error over that of the start is {listed}."


def _kept_out(m: Measures) -> str:
    return (
        f"The residual of the kept-out shots went from {_percent(m.kept_out_at_start)} to"
        f" {_percent(m.kept_out)}"
    )


def _out_of_step(m: Measures) -> str:
    return f"{_percent(m.out_of_step)} of the traces are over a quarter of a period out of step"


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"
