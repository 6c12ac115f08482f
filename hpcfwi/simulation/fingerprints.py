"""What a result depends on, as checkpoints store it. A run resumes only if none of it has changed.

The keys are part of the file format, whatever the code calls these things. A key that is added
later must be left out at its default, or older files would no longer resume.
"""

import hashlib
from dataclasses import astuple
from typing import Any

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.io.checkpoints import digest
from hpcfwi.rock import KT, RockModel
from hpcfwi.rock.departures import base_of
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.survey import Data, Survey, Wavelet
from hpcfwi.survey.data import at_frequency
from hpcfwi.survey.survey import MOST_TRACES
from hpcfwi.waves.dg.method import HDG
from hpcfwi.waves.reflectivity.method import Reflectivity

Fingerprint = dict[str, Any]


def of_simulation(simulation: Simulation) -> Fingerprint:
    method: object = simulation.method
    shared = simulation.method
    keys: Fingerprint = {
        "[boundary] top": "free" if shared.free_top else "absorbing",
        "[boundary] pores": "sealed" if shared.sealed else "drained",
        "[solver] method": shared.name,
        "[solver] equivalent_elastic": shared.equivalent_elastic,
        "[solver] order": shared.order or "automatic",
        "[solver] points_per_wavelength": shared.points_per_wavelength or "automatic",
        "[modelling] damping": simulation.damping,
    }
    if simulation.accuracy:
        keys["[solver] accuracy"] = simulation.accuracy
    if isinstance(method, Reflectivity):
        keys["[solver] reflections_only"] = method.reflections_only
    if isinstance(method, HDG) and (mesh := method.user_mesh):
        keys["[mesh] file"] = of_array(np.r_[mesh.points[mesh.corners].ravel(), mesh.cells])
    return keys | of_survey(simulation.survey)


def of_survey(survey: Survey) -> Fingerprint:
    keys: Fingerprint = {}
    if survey.has_fibre:
        keys["[receivers] gauge_length"] = survey.gauge_length
        keys["[receivers] fibre"] = of_array(survey.fibres)
    return keys | {
        "[sources] phase": survey.source_phase,
        "[sources] kind": survey.source_kind,
        "[sources] positions": of_array(survey.sources),
        "[receivers] components": survey.components,
        "[receivers] positions": of_array(survey.receivers),
    }


def of_wavelet(wavelet: Wavelet | None) -> Fingerprint:
    return {"[sources] wavelet": wavelet and of_array(np.r_[wavelet.times, wavelet.values])}


def of_model(section: str, model: EarthModel) -> Fingerprint:
    grid, sea, losses = model.grid, model.sea, model.cells.attenuation
    keys: Fingerprint = {"tops": model.tops, "regions": model.regions}
    keys |= {name: of_array(model[name]) for name in model.rock.names}
    if sea:
        keys |= {"sea_floor": of_array(sea.floor), "water": [sea.speed, sea.density]}
    if losses:
        keys |= {"qp": of_array(losses.qp), "qs": of_array(losses.qs)}
        keys |= {"reference_frequency": losses.reference_frequency}
    if anisotropy := model.cells.anisotropy:
        keys |= {
            name: of_array(values) for name, values in vars(anisotropy).items() if values.any()
        }
    if relief := model.cells.relief:
        keys["surface"] = of_array(np.r_[relief.x, relief.z])
    of_grid = {
        "[grid] shape": grid.shape,
        "[grid] spacing": grid.spacing,
        "[grid] origin": grid.origin,
        "[grid] breadth": grid.ny and (grid.ny, grid.y0),
    }
    return (
        of_grid | of_rock(model.rock) | {f"{section} {key}": value for key, value in keys.items()}
    )


def of_rock(rock: RockModel) -> Fingerprint:
    """A rock's constants are stored under their own names, which are public."""
    keys: Fingerprint = {"[model] rock": rock.name}
    for key, value in vars(base_of(rock)).items():
        if isinstance(rock, KT) and (key, value) == ("aspect_ratio", 1):
            continue
        if isinstance(value, int | float | np.ndarray):
            keys[f"[model] constants {key}"] = of_array(np.asarray(value) * 1.0)
        elif isinstance(value, str):
            keys[f"[model] {key}"] = value
        elif isinstance(value, FluidLaw):
            keys[f"[model] {key}"] = of_array(np.array(astuple(value)))
    return keys


def of_spectra(data: Data, frequency: float) -> str:
    """Return the digest of one frequency's dense array, without making more than a row of it."""
    survey, table = data.survey, at_frequency(data, frequency)
    _, n_sources, n_receivers = survey.shape
    if n_sources * n_receivers > MOST_TRACES:
        return digest({"traces": survey.traces, "values": table})
    hashed = hashlib.sha256(repr(survey.shape).encode())
    for component in table:
        for shot in (range(number, number + 1) for number in range(n_sources)):
            hashed.update(survey.to_dense(component[survey.rows(shot)], shot).tobytes())
    return f"sha256:{hashed.hexdigest()}"


def of_array(array: Any) -> float | str:
    """In single precision, for another node's processor may round the last digits otherwise."""
    uniform = array.min() == array.max()
    return float(f"{array.flat[0]:.9g}") if uniform else digest(array.astype(np.float32))
