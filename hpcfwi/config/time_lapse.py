"""[time_lapse] data, checked against those of the baseline."""

import numpy as np

from hpcfwi.config.load import Config
from hpcfwi.config.surveys import data_name
from hpcfwi.errors import InputError
from hpcfwi.survey import Data


def require_no_hidden_difference(config: Config) -> None:
    """A key of the config replaces what both files say, so the files must agree in it."""
    sections, lapse = config.sections, config.sections.time_lapse
    if not (lapse and lapse.data and sections.inversion and sections.inversion.data):
        return
    old, new = (config.data(given) for given in (sections.inversion.data, lapse.data))

    def moved(name: str) -> bool:
        one, other = (getattr(data.survey, name) for data in (old, new))
        return one.shape != other.shape or bool(
            np.linalg.norm(one - other, axis=1).max() > lapse.station_tolerance + 1e-9
        )

    for section, key, differ in (
        ("sources", "positions", moved("sources")),
        ("receivers", "positions", moved("receivers")),
        ("sources", "kind", len({old.survey.source_kind, new.survey.source_kind} - {None}) > 1),
        ("sources", "phase", old.survey.source_phase != new.survey.source_phase),
        ("sources", "wavelet", _wavelets_differ(old, new)),
    ):
        if differ and getattr(getattr(sections, section), key) is not None:
            raise InputError(
                f"[{section}] {key} would hold for both surveys, but"
                f" {data_name(sections.inversion.data)} and"
                f" {data_name(lapse.data)} differ in that. Leave it out, and each keeps its own."
            )


def _wavelets_differ(old: Data, new: Data) -> bool:
    if not (old.wavelet and new.wavelet):
        return False
    one, other = (w.spectrum(2 * np.pi * old.frequencies) for w in (old.wavelet, new.wavelet))
    return bool(np.linalg.norm(one - other) > 1e-6 * np.linalg.norm(one))
