"""A config's modelling, planned and checked."""

from dataclasses import replace

from hpcfwi.config.load import Config
from hpcfwi.config.methods import build_solver_options
from hpcfwi.config.models import build_models
from hpcfwi.config.surveys import build_survey, build_wavelet
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.run import Capacity
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.recording import Recording
from hpcfwi.simulation.time_domain import TimeDomainSimulation
from hpcfwi.survey import Survey
from hpcfwi.waves.sizing import SYNTHETIC

# Synthetic data for an inversion come from a mesh this much finer, so that it cannot cheat.
_FINER = 1.25
_OF_SEISMOGRAMS = ("record_length", "time_step", "highest_frequency")


def build_forward(config: Config, capacity: Capacity) -> ForwardProblem | TimeDomainSimulation:
    """Plan the data of the [truth] if there is one, and else those of the [model]."""
    sections, section = config.sections, config.sections.modelling
    with error_context(f"{config.name}:"):
        models = build_models(config)
        model = models.truth or models.model
        options, survey = build_solver_options(config, model), build_survey(config, model.grid)
        in_time = options.steps_in_time(model.grid)
        recording = _recording(config, survey, None if in_time else model, seismograms=True)
        if not in_time:
            simulation = Simulation.of(model, survey, recording.damping, options, capacity)
            return ForwardProblem.of(model, simulation, recording)
        if section.snapshots and max(section.snapshots) > (section.record_length or -1):
            raise InputError("[modelling] snapshots must be times in s within a record_length.")
        spacing = sections.grid.spacing if sections.grid else None
        return TimeDomainSimulation.of(
            model, survey, recording, options, capacity, spacing, (*section.snapshots,)
        )


def build_synthetic(config: Config, truth: EarthModel, simulation: Simulation) -> ForwardProblem:
    """Plan the data that an inversion with this `simulation` makes for itself."""
    finer = replace(simulation, cells=truth.cells, method=simulation.method.finer(_FINER))
    return ForwardProblem.of(
        truth, finer, _recording(config, simulation.survey, truth, seismograms=False), SYNTHETIC
    )


def band_frequencies(config: Config) -> list[float]:
    """Return all frequencies (Hz) that the bands of [inversion] and [time_lapse] name."""
    if (section := config.sections.inversion) is None:
        return []
    stages = [stage.bands or section.bands for stage in section.stages or ()] or [section.bands]
    stages += [lapse.bands] if (lapse := config.sections.time_lapse) else []
    return sorted({frequency for bands in stages for band in bands or () for frequency in band})


def _recording(
    config: Config, survey: Survey, model: EarthModel | None, *, seismograms: bool
) -> Recording:
    section, wavelet = config.sections.modelling, build_wavelet(config)
    keys = section.model_dump(include={"frequencies", "damping", "noise", "seed"})
    if seismograms and (
        of_record := section.model_dump(include={*_OF_SEISMOGRAMS}, exclude_none=True)
    ):
        keys |= of_record
    else:
        keys["frequencies"] = section.frequencies or band_frequencies(config)
    with error_context("[modelling]"):
        return Recording.plan(survey, wavelet, model=model, **keys)
