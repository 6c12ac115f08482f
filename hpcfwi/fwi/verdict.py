"""The verdict on an inversion, and its reasons in plain words. No truth is needed for it."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcfwi import defaults
from hpcfwi.io.hdf5 import Tree

log = logging.getLogger(__name__)

_VERDICTS = "good", "doubtful", "failed"
# Residuals are |predicted - observed| / |observed|.
_HOPELESS, _WRONG_SCALE = 0.85, 1.2
_UNEXPLAINED = 0.1  # of waves: more is a poor fit, and may hide gas
_NEGLIGIBLE = 0.03  # of waves, which the mesh alone may leave
_OVERFITTED = 1.5  # the kept-out shots' residual over that of the fitted ones
_CLEAR_GAIN = 0.5  # of the energy of the waves that are left, or of a parameter's variance
_FAINT = 0.2  # the share of data that is signal
_NO_GAIN = 0.95  # an error at a blind well, over that of the start
_FEW = 0.05  # a share of the cells on a bound, of the traces out of step, or of the data
_LOST = 0.25  # the share of the traces out of step that is more than any real record's misfit
_REMEDY = "Begin at a lower frequency or with shorter offsets, or improve the start."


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
    #: Those of the last band that hold no signal, in Hz.
    empty_frequencies: Collection[float]
    #: What `unexplained` is at the start, in the shots that judge: any kept-out ones, or else all.
    waves_at_start: float
    #: How many complex data those shots have, less their estimated sources.
    n_judging: int
    #: At the worst frequency, and at the median one.
    out_of_step: float
    out_of_step_in_median: float
    #: At the lowest frequency; NaN if the fit is so good that it was not measured.
    out_of_step_at_start: float
    mesh_error: float
    #: By parameter, the share of the cells.
    on_bound: Mapping[str, float] = field(default_factory=dict)
    #: By cause, the residual of that reading of the data over the residual of the given one.
    other_readings: Mapping[str, float] = field(default_factory=dict)
    #: By the well's number and the parameter, the model's error over that of the start.
    blind_wells: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    field_data: bool = False
    #: The numbers of those that fit far worse than the others.
    muted_shots: Collection[int] = ()
    #: The share of the unexplained waves that vp, vs and density would explain; NaN if not tested.
    gain_of_free_speeds: float = np.nan
    added_physics: Sequence[str] = ()
    #: By parameter, the share of its prior variance that the data remove where they see it well.
    resolved: Mapping[str, float] = field(default_factory=dict)
    #: Whether the model has enough unknowns to fit noise, as a grid has.
    needs_kept_out: bool = True
    #: In a time lapse, "baseline" or "monitor". The start of the second is the first one's result.
    survey: str = ""

    @property
    def judging(self) -> tuple[float, float]:
        """The residual of the shots that judge, at the start and in the result."""
        if np.isnan(self.kept_out):
            return self.fitted_at_start, self.fitted
        return self.kept_out_at_start, self.kept_out

    @property
    def chance(self) -> float:
        """The gain in the squared residual that another draw of the noise might give."""
        return 2 * self.judging[1] ** 2 / max(self.n_judging, 1) ** 0.5


def has_signal(share: float) -> bool:
    """Return whether data with this share of waves are more than noise."""
    return share >= _FAINT


def is_clearly_better(ratio: float) -> bool:
    """Return whether one residual, over another, shows a better reading of the data."""
    return ratio**2 < 1 - _CLEAR_GAIN


def needs_explaining(unexplained: float, residual: float) -> bool:
    """Return whether a fit is poor enough to try other readings of the data."""
    return unexplained > _NEGLIGIBLE or residual > _HOPELESS


def judge(measures: Measures) -> Tree:
    """Return the "verdict" and its "reasons"."""
    failures, doubts = [*_failures(measures)], [*_doubts(measures)]
    verdict = "failed" if failures else "doubtful" if doubts else "good"
    return {"verdict": verdict, "reasons": failures + doubts or [*_merits(measures)]} | {
        "unresolved": _unresolved(measures)
    }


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
    if not has_signal(m.signal_share):
        yield "The data look like noise: neighbouring traces are not alike."
        return
    cause = min(m.other_readings, key=m.other_readings.__getitem__, default="")
    worst, is_poor = np.fmax(m.fitted, m.kept_out), m.unexplained > _UNEXPLAINED
    if cause and is_clearly_better(m.other_readings[cause]):
        yield (
            f"The data are fitted better with {cause}, which leaves"
            f" {_percent(m.other_readings[cause])} of the residual. Check how they were described."
        )
    elif worst > _HOPELESS and not len(m.empty_frequencies):
        advice = "Check the positions and the order of the shots; or cycles were skipped."
        # A source that is estimated can always bring the residual down to 1.
        if worst > _WRONG_SCALE:
            advice = f"If the wavelet or the data's scale is unknown, set estimate_source. {advice}"
        yield f"The model explains almost nothing: the residual is {_percent(worst)}. {advice}"
    # No 2D model puts all of a real record in step.
    elif (
        (skipped := _skipped(m))
        and is_poor
        and (not m.field_data or m.out_of_step_in_median > _LOST)
    ):
        yield skipped
    elif m.kept_out > m.kept_out_at_start and is_poor:
        yield f"{_kept_out(m)}: the model has not learnt the earth."


def _skipped(m: Measures) -> str:
    if m.out_of_step > _FEW:
        return (
            f"{_percent(m.out_of_step)} of the traces are over a quarter of a period out of step,"
            f" so cycles were skipped, or stations are misplaced. {_REMEDY}"
        )
    if m.out_of_step_at_start > _FEW / 2 and m.unexplained > _UNEXPLAINED:
        # A wrong model can bring the strongest wave back into step, but not the others with it.
        return (
            f"Cycles were skipped: at the lowest frequency the start was out of step on"
            f" {_percent(m.out_of_step_at_start)} of the traces, and waves of"
            f" {_percent(m.unexplained)} are still not explained. {_REMEDY}"
        )
    return ""


def _doubts(m: Measures) -> Iterator[str]:
    """Causes come before the symptoms that they explain."""
    if len(m.empty_frequencies) and has_signal(m.signal_share):
        listed = _listed([f"{frequency:g}" for frequency in m.empty_frequencies])
        yield f"The data at {listed} Hz hold only noise. Leave those frequencies out of the bands."
    if len(m.muted_shots):
        yield (
            f"Shot no. {_listed([*map(str, m.muted_shots)])} fits far worse than the others, and"
            " was muted. Check its position."
        )
    if m.gain_of_free_speeds > defaults.PHYSICS_GAIN:
        yield (
            "The rock cannot fit the data: free speeds and density would explain"
            f" {_percent(min(m.gain_of_free_speeds, 1))} of the waves that are left. Check the rock"
            " model and its constants, or invert for more parameters."
        )
    for name, share in m.on_bound.items():
        if share > _FEW:
            yield f"In {_percent(share)} of the cells, {name} lies on a bound."
    if not m.mesh_error <= _FEW:
        yield (
            "A finer mesh does not fit the memory, so the error of this one is unknown."
            if np.isnan(m.mesh_error)
            else f"A finer mesh changes the predicted data by {_percent(m.mesh_error)}. Raise the"
            " effort or points_per_wavelength."
        )
    if m.unexplained > _UNEXPLAINED:
        yield (
            f"Waves with {_percent(m.unexplained)} of the data's amplitude are not explained. "
            + (
                "That is usual for real records, but leaves the model unproven."
                if m.field_data
                else "More iterations may help; or the wavelet or the physics is wrong."
            )
        )
    if m.out_of_step > _FEW / 2 and m.unexplained > _NEGLIGIBLE:
        yield (
            f"{_percent(m.out_of_step)} of the traces are over a quarter of a period out of step,"
            " so some cycles may have been skipped."
        )
    yield from _doubts_of_gain(m)
    for number, errors in m.blind_wells.items():
        if worse := [name for name, error in errors.items() if error > _NO_GAIN]:
            yield (
                f"At blind well {number}, the model is no better than the start in"
                f" {_listed(worse)}."
            )


def _doubts_of_gain(m: Measures) -> Iterator[str]:
    before, after = m.judging
    if m.n_judging < 1:
        yield "The data are too few: the estimated sources alone fit them, in any model."
    elif np.isnan(m.kept_out) and m.needs_kept_out:
        yield "No shot was kept out to check the fit. That needs four, or validation_shots."
    elif m.kept_out > max(_OVERFITTED * m.fitted, _NEGLIGIBLE):
        yield (
            f"The kept-out shots have a residual of {_percent(m.kept_out)}, and the fitted ones"
            f" {_percent(m.fitted)}: the shots are too few for so free a model."
        )
    # Double differences cancel the mesh's error.
    elif m.waves_at_start <= max(
        m.chance**0.5, 0 if m.survey == "monitor" else defaults.LEAST_PHYSICS
    ):
        if not m.survey:
            yield "The start already fits the data to within their noise, so they add nothing."
    elif before**2 - after**2 < max(_CLEAR_GAIN * m.waves_at_start**2, m.chance):
        what = (
            "the surveys' difference" if m.survey == "monitor" else "the waves that the start left"
        )
        yield (
            f"The residual went from {_percent(before)} to {_percent(after)}, which is no clear"
            f" gain: most of {what} is not explained."
        )


def _unresolved(m: Measures) -> list[str]:
    return [name for name, share in m.resolved.items() if share < _CLEAR_GAIN]


def _merits(m: Measures) -> Iterator[str]:
    if m.added_physics:
        yield f"The data show {_listed([*m.added_physics])}, which was inverted for too."
    if names := _unresolved(m):
        yield f"The error bars do not show that the data resolve {_listed(names)}."
    yield (
        f"The residual of the fitted shots went from {_percent(m.fitted_at_start)} to"
        f" {_percent(m.fitted)}."
    )
    if not np.isnan(m.kept_out):
        yield f"{_kept_out(m)}."
    for number, errors in m.blind_wells.items():
        if listed := _listed([f"{error:.2f} in {name}" for name, error in errors.items()]):
            yield f"At blind well {number}, the error over that of the start is {listed}."


def _kept_out(m: Measures) -> str:
    return (
        f"The residual of the kept-out shots went from {_percent(m.kept_out_at_start)} to"
        f" {_percent(m.kept_out)}"
    )


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"
