"""[modelling]: the frequencies to solve, as they are listed or as a record in time needs them."""

from math import prod

from hpcfwi.config.schema.waves import ModellingSection
from hpcfwi.errors import InputError
from hpcfwi.hpc.machine import require_memory
from hpcfwi.survey import Record, Survey, Wavelet

_MOST_PERIODS, _MOST_FREQUENCIES = 20_000, 30_000


def listed_frequencies(given: list[float] | None, survey: Survey) -> list[float]:
    if not given:
        raise InputError("[modelling] frequencies is missing.")
    if len(given) > _MOST_FREQUENCIES:
        raise InputError(
            f"[modelling] frequencies gives {len(given):,}; the most is {_MOST_FREQUENCIES:,}."
        )
    if len(set(given)) < len(given):
        raise InputError(f"[modelling] frequencies: one is named twice in {given!r:.200}.")
    what = f"[modelling] frequencies: holding data of shape {[len(given), *survey.shape]}"
    require_memory(
        16 * len(given) * prod(survey.shape), what, "Model fewer frequencies or shots at a time."
    )
    return given


def build_record(
    section: ModellingSection, wavelet: Wavelet | None, survey: Survey
) -> Record | None:
    length, step = section.record_length, section.time_step
    if length is None and step is None and section.highest_frequency is None:
        return None
    if length is None or step is None or wavelet is None:
        raise InputError("seismograms need record_length, time_step and [sources] wavelet.")
    if section.frequencies is not None or section.damping is not None:
        raise InputError("record_length chooses its own frequencies and damping: remove those.")
    highest = section.highest_frequency or wavelet.highest_frequency()
    if step > min(0.5 / highest, length):
        raise InputError(
            f"time_step is {step:g} s, but frequencies up to {highest:.3g} Hz need"
            f" {min(0.5 / highest, length):.3g} s or less."
        )
    if highest * length > _MOST_PERIODS:
        raise InputError(
            f"record_length is {length:g} s, or {highest * length:,.0f} periods of"
            f" {highest:.3g} Hz; the most is {_MOST_PERIODS:,}."
        )
    if highest * (lead := max(-float(wavelet.times[0]), 0)) > _MOST_PERIODS:
        raise InputError(f"[sources] wavelet begins {lead:g} s before the record: too early.")
    # For each sample: the traces as they are stored, and a row of the transform that gives them.
    require_memory(
        (10 * prod(survey.shape) + 48 * highest * (length + lead)) * length / step,
        f"record_length of {length:g} s at a time_step of {step:g} s",
        "Raise time_step, or model fewer shots at a time.",
    )
    return Record.plan(length, step, highest, lead)
