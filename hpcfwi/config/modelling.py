"""[modelling]: the frequencies to solve, as they are listed or as a record in time needs them."""

import psutil

from hpcfwi.config.schema.waves import ModellingSection
from hpcfwi.errors import InputError
from hpcfwi.survey import Record, Survey, Wavelet

_MOST_FREQUENCIES = 20_000


def listed_frequencies(given: list[float] | None) -> list[float]:
    if not given:
        raise InputError("[modelling] frequencies is missing.")
    if len(set(given)) < len(given):
        raise InputError(f"[modelling] frequencies: one is named twice in {given}.")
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
    if highest * length > _MOST_FREQUENCIES:
        raise InputError(f"record_length is {length:g} s, or {highest * length:,.0f} periods.")
    components, sources, receivers = survey.shape
    size = 4 * components * sources * receivers * length / step
    if 2.5 * size > psutil.virtual_memory().total:
        raise InputError(
            f"the seismograms would take {size / 1e9:,.1f} GB, too much for this machine's memory."
            " Raise time_step, or model fewer shots at a time."
        )
    return Record.plan(length, step, highest, lead=max(-wavelet.times[0], 0))
