"""The keys of a config that a resumed run must share with the run that it continues.

Left out as harmless are paths, the ranks, the memory, the direct solver, the limit on iterations,
bands or frequencies that are not yet begun, and [uncertainty]. A key that is added later must be
left out at its default, or older files would no longer resume.
"""

from hpcfwi.config.load import Config
from hpcfwi.config.problems import InversionJob, SurveyJob
from hpcfwi.fwi.checkpoint import described, fingerprint_of, fingerprint_of_data
from hpcfwi.fwi.stages import Band
from hpcfwi.io.checkpoints import digest
from hpcfwi.rock_inversion.problem import RockInversion
from hpcfwi.simulation import fingerprints
from hpcfwi.simulation.fingerprints import Fingerprint
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.time_domain import TimeDomainSimulation
from hpcfwi.survey import Data

_MODELLING_KEYS = ("noise", "seed", "record_length", "time_step", "highest_frequency")
_OF_THE_MACHINE = ("direct", "ranks_per_solve", "memory_per_rank")
_PER_BAND_OR_HARMLESS = {"data", "iterations", "bands", "stages", "parameters", "bounds"}
#: These are stored as what they come to.
_RESOLVED = {"wells", "validation_shots", "estimate_source", "dip", "picks"}
#: These are stored with their values even where the config leaves them out.
_OF_THE_OPTIMISER = ("tolerance", "inner_iterations", "inner_solver")


def forward_settings(config: Config, problem: ForwardProblem | TimeDomainSimulation) -> Fingerprint:
    sections = config.sections
    keys = fingerprints.of_model("[truth]" if sections.truth else "[model]", problem.model)
    keys |= fingerprints.of_wavelet(problem.recording.wavelet)
    if isinstance(problem, ForwardProblem):
        keys |= {f"[modelling] {key}": getattr(sections.modelling, key) for key in _MODELLING_KEYS}
        return fingerprints.of_simulation(problem.plan.simulation) | keys
    given = sections.model_dump(include={"boundary", "solver", "modelling"}, exclude_defaults=True)
    for name, section in given.items():
        keys |= {f"[{name}] {key}": v for key, v in section.items() if key not in _OF_THE_MACHINE}
    return keys | fingerprints.of_survey(problem.survey)


def inversion_settings(config: Config, job: InversionJob, n_begun: int) -> Fingerprint:
    """Return those of a run that has begun so many bands."""
    sections, baseline, monitor = config.sections, job.baseline, job.monitor
    assert sections.inversion
    inversion, observed = baseline.inversion, baseline.observed
    begun = [band for survey in job.surveys for band in survey.inversion.bands][:n_begun]
    if isinstance(observed, Data):
        settings = fingerprints.of_wavelet(observed.wavelet)
    else:
        settings = forward_settings(config, observed)
    apart = _PER_BAND_OR_HARMLESS | _RESOLVED
    keys = sections.inversion.model_dump(exclude=apart, exclude_defaults=True)
    if inversion.source_by:
        keys["estimate_source"] = inversion.source_by == "shot" or "shared"
    if sections.inversion.dip is not None:
        keys["dip"] = described(inversion.prior)
    if sections.inversion.picks:
        keys["picks"] = described(inversion.prior)
    optimiser = inversion.optimiser
    keys |= {key: getattr(optimiser, key) for key in _OF_THE_OPTIMISER if hasattr(optimiser, key)}
    keys |= {"regularisation": job.regularisation}
    settings |= {f"[inversion] {key}": value for key, value in keys.items()}
    settings |= fingerprint_of(inversion, job.report, begun) | _of_data("data", baseline, begun)
    if sections.prior:
        settings |= fingerprints.of_model("[prior]", inversion.reference)
    if monitor and sections.time_lapse and (later := begun[len(inversion.bands) :]):
        settings |= _of_data("monitor data", monitor, later)
        for key in ("double_differences", "station_tolerance"):
            settings[f"[time_lapse] {key}"] = getattr(sections.time_lapse, key)
        settings["[time_lapse] first band"] = len(inversion.bands) + 1
        settings |= fingerprints.of_model("[monitor]", monitor.truth) if monitor.truth else {}
    return settings


def attributes_settings(config: Config, problem: RockInversion) -> Fingerprint:
    assert config.sections.attributes
    apart, cells = {"data", "deviations", "relative_deviations"}, problem.cells
    keys = config.sections.attributes.model_dump(exclude=apart, exclude_defaults=True)
    keys |= {
        "best_cells": problem.options.best_cells,
        "initial_models": problem.options.initial_models,
    }
    keys |= {"data": digest(cells.observed), "deviations": digest(problem.deviations)}
    keys |= {"bounds": [*problem.box.bounds.items()]}
    known = {
        name: digest(values) if values.ndim else float(values)
        for name, values in cells.known.items()
    }
    return (
        fingerprints.of_rock(cells.rock)
        | {f"[model] {name}": value for name, value in known.items()}
        | {f"[attributes] {key}": value for key, value in keys.items()}
    )


def _of_data(title: str, survey: SurveyJob, begun: list[Band]) -> Fingerprint:
    return (
        fingerprint_of_data(title, survey.observed, begun)
        if isinstance(survey.observed, Data)
        else {}
    )
