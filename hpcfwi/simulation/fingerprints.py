"""What a result depends on. A run resumes only if none of it has changed.

Left out as harmless: paths, the ranks, memory and direct solver, the limit on iterations, and
bands or frequencies that are not yet begun, and [uncertainty].

A key that is added later must be left out at its default, or older files would no longer resume.
"""

from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from hpcfwi.config.problems import Inversion, Modelling
from hpcfwi.earth import EarthModel
from hpcfwi.io.checkpoints import Settings, digest
from hpcfwi.rock import RockModel
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.time_domain import TimeDomainSimulation
from hpcfwi.survey import Data, Survey, Wavelet

_MODELLING_KEYS = ("noise", "seed", "record_length", "time_step", "highest_frequency")
_OF_THE_MACHINE = ("direct", "ranks_per_solve", "memory_per_rank")
_PER_BAND_OR_HARMLESS = ("data", "iterations", "bands", "stages", "parameters", "bounds")


def modelling_settings(modelling: Modelling) -> Settings:
    sections = modelling.config.sections
    keys = {f"[modelling] {key}": getattr(sections.modelling, key) for key in _MODELLING_KEYS}
    earth = _model("[truth]" if sections.truth else "[model]", modelling.model)
    return _simulator(modelling.simulator) | earth | keys | _wavelet(modelling.wavelet)


def stepping_settings(stepping: TimeDomainSimulation) -> Settings:
    sections = stepping.config.sections
    keys = sections.model_dump(include={"boundary", "solver", "modelling"}, exclude_defaults=True)
    keys["solver"] = {k: v for k, v in keys.get("solver", {}).items() if k not in _OF_THE_MACHINE}
    settings = {f"[{name}] {key}": v for name, own in keys.items() for key, v in own.items()}
    earth = _model("[truth]" if sections.truth else "[model]", stepping.model)
    return settings | _survey(stepping.survey) | earth | _wavelet(stepping.wavelet)


def inversion_settings(inversion: Inversion, bands_begun: int) -> Settings:
    strategy, data = inversion.strategy, inversion.observed
    settings = _wavelet(data.wavelet) if isinstance(data, Data) else dict(modelling_settings(data))
    settings |= _simulator(inversion.simulator) | _model("[model]", strategy.start)
    if inversion.truth:
        settings |= _model("[truth]", inversion.truth)
    if inversion.config.sections.prior:
        settings |= _model("[prior]", strategy.prior)
    keys = strategy.section.model_dump(exclude_defaults=True) | asdict(strategy.optimiser)
    keys = {key: value for key, value in keys.items() if key not in _PER_BAND_OR_HARMLESS}
    keys |= {"frozen": _values(strategy.active * 1), "regularisation": strategy.regularisation}
    for number, band in enumerate(strategy.bands[:bands_begun], 1):
        names = strategy.released[number - 1]
        keys |= {f"bands, band {number},": band, f"parameters of band {number}": names}
        keys |= {f"bounds of {n}": np.round(strategy.bounds[n], 6).tolist() for n in names}
        later = number > strategy.monitor_band
        for title, own in (("data", data), ("monitor data", inversion.monitor))[: 1 + later]:
            if isinstance(own, Data) and (held := [f for f in band if own.holds(f)]):
                keys |= {f"{title} at {f:g} Hz": digest(own.values[own.index(f)]) for f in held}
    if (lapse := inversion.config.sections.time_lapse) and bands_begun > strategy.monitor_band:
        own_keys = lapse.model_dump(include={"double_differences", "station_tolerance"})
        settings |= {f"[time_lapse] {key}": value for key, value in own_keys.items()}
        settings["[time_lapse] first band"] = strategy.monitor_band + 1
        settings |= _model("[monitor]", inversion.monitor_truth) if inversion.monitor_truth else {}
    return settings | {f"[inversion] {key}": value for key, value in keys.items()}


def rock_settings(rock: RockModel) -> dict[str, Any]:
    settings: dict[str, Any] = {"[model] rock": rock.name}
    for key, value in vars(rock).items():
        if isinstance(value, int | float | np.ndarray):
            settings[f"[model] constants {key}"] = _values(np.asarray(value) * 1.0)
        elif isinstance(value, str):
            settings[f"[model] {key}"] = value
        elif isinstance(value, FluidLaw):
            settings[f"[model] {key}"] = _values(np.array(astuple(value)))
    return settings


def _simulator(simulator: Simulation) -> dict[str, Any]:
    own = simulator.method.settings() | {"[modelling] damping": simulator.damping}
    own = {key: _values(v) if isinstance(v, np.ndarray) else v for key, v in own.items()}
    return own | _survey(simulator.survey)


def _survey(survey: Survey) -> dict[str, Any]:
    return {
        "[sources] phase": survey.phase,
        "[sources] kind": survey.kind,
        "[sources] positions": _values(survey.sources),
        "[receivers] components": survey.components,
        "[receivers] positions": _values(survey.receivers),
    }


def _wavelet(wavelet: Wavelet | None) -> dict[str, Any]:
    return {"[sources] wavelet": wavelet and _values(np.r_[wavelet.times, wavelet.values])}


def _model(section: str, model: EarthModel) -> dict[str, Any]:
    rock, sea, losses = model.rock, model.sea, model.cells.attenuation
    settings = {
        "[grid] shape": model.grid.shape,
        "[grid] spacing": model.grid.spacing,
        "[grid] origin": model.grid.origin,
        "[grid] breadth": model.grid.ny and (model.grid.ny, model.grid.y0),
    }
    keys: dict[str, Any] = {"tops": model.tops, "regions": model.regions}
    keys |= {name: _values(model[name]) for name in rock.names}
    if sea:
        keys |= {"sea_floor": _values(sea.floor), "water": [sea.speed, sea.density]}
    if losses:
        keys |= {"qp": _values(losses.qp), "qs": _values(losses.qs)}
        keys |= {"reference_frequency": losses.reference_frequency}
    return settings | rock_settings(rock) | {f"{section} {k}": v for k, v in keys.items()}


def _values(array: Any) -> Any:
    """In single precision, for another node's processor may round the last digits otherwise."""
    return float(f"{array.flat[0]:.9g}") if np.ptp(array) == 0 else digest(array.astype(np.float32))
