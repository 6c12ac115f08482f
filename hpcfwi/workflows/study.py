"""A config with its files read and checked: all that a command needs before it solves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.inversion import Strategy, build_strategy
from hpcfwi.config.load import Config, ConfigSource, load_config
from hpcfwi.config.methods import build_method, require_suitable
from hpcfwi.config.modelling import build_record
from hpcfwi.config.models import build_models
from hpcfwi.config.rocks import require_derivatives
from hpcfwi.config.surveys import build_survey, build_wavelet, observed_data
from hpcfwi.errors import InputError, blame
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.hpc.machine import MemoryLimit
from hpcfwi.survey import Data, Model, Survey, Wavelet
from hpcfwi.waves.method import Method
from hpcfwi.waves.sem.method import SpectralElements
from hpcfwi.waves.sizing import INVERSION, MODELLING, SYNTHETIC, Effort
from hpcfwi.workflows.plan import Plan, Simulator
from hpcfwi.workflows.schedule import Capacity

# Synthetic data for an inversion come from a mesh this much finer, so that it cannot cheat.
_FINER = 1.25


@dataclass(frozen=True)
class Modelling:
    config: Config
    model: Model
    simulator: Simulator
    plan: Plan
    wavelet: Wavelet | None
    times: Real | None  # of seismograms
    medium: Any  # the model, as the method takes it

    def warnings(self) -> list[str]:
        plan, survey = self.plan, self.simulator.survey
        found = self.simulator.method.warnings(plan.meshes, np.array(plan.frequencies))
        near = ~np.all([mesh.resolved_pairs(survey) for mesh in plan.meshes], axis=0)
        if near.any():
            found.append(
                f"{near.sum():,} of {near.size:,} source-receiver pairs, at offsets up to"
                f" {survey.offsets()[near].max():.3g} m, are too close for the mesh and less"
                " accurate. An inversion mutes such pairs."
            )
        return found


@dataclass(frozen=True)
class Inversion:
    config: Config
    strategy: Strategy
    truth: Model | None
    simulator: Simulator
    plans: list[Plan]  # of each band, for the starting model
    observed: Data | Modelling  # or how to make them

    def weights(self, plan: Plan) -> Real:
        """By offset, [frequency, component, source, receiver]; zero for data that do not count."""
        survey, section = self.simulator.survey, self.strategy.section
        offsets = survey.offsets()
        weights = np.interp(offsets, *np.transpose(section.offset_weights or [[0, 1]]))
        weights *= (offsets >= section.min_offset) & (offsets <= (section.max_offset or np.inf))
        recorded = self.observed.recorded if isinstance(self.observed, Data) else True
        weights = np.broadcast_to(recorded * weights, survey.shape)
        return np.stack([weights * mesh.resolved_pairs(survey) for mesh in plan.meshes])


def prepare_modelling(source: ConfigSource | Config, capacity: Capacity) -> Modelling:
    """For the truth if there is one, else the model; at the bands' frequencies if none is given."""
    config = source if isinstance(source, Config) else load_config(source)
    with blame(f"{config.name}:"):
        model, truth, _ = build_models(config)
        method, survey = build_method(config, truth or model), build_survey(config, model.grid)
        simulator = _simulator(config, method, truth or model, survey, capacity)
        return _modelling(config, truth or model, simulator, MODELLING)


def prepare_inversion(source: ConfigSource | Config, capacity: Capacity) -> Inversion:
    config = source if isinstance(source, Config) else load_config(source)
    with blame(f"{config.name}:"):
        if (section := config.sections.inversion) is None:
            raise InputError("[inversion] is missing.")
        start, truth, prior = build_models(config)
        if not isinstance(method := build_method(config, start), SpectralElements):
            raise InputError(
                f'[solver] method "{method.name}" can model but not invert. With method = "sem",'
                " porous rock is inverted as the elastic solid of its lowest frequencies."
            )
        with blame("[model]"):
            require_derivatives(start)
        with blame("[inversion]"):
            strategy = build_strategy(config, section, start, prior)
        observed: Data | Modelling
        if section.data is not None:
            observed = observed_data(config, start.grid, section.data, _in_bands(config))
            simulator = replace(
                _simulator(config, method, start, observed.survey, capacity),
                damping=observed.damping,
            )
        elif truth:
            simulator = _simulator(
                config, method, start, build_survey(config, start.grid), capacity
            )
            finer = replace(simulator, cells=truth.cells, method=method.finer(_FINER))
            observed = _modelling(config, truth, finer, SYNTHETIC)
        else:
            raise InputError(
                "[inversion] data is missing, and there is no [truth] to model them in."
            )
        with blame("[inversion] bands:"):
            for frequency in (f for band in strategy.bands for f in band):
                _require_frequency(observed, frequency, section.data or "[modelling] frequencies")
            medium = start.medium()
            plans = [Plan(simulator, medium, band, INVERSION) for band in strategy.bands]
        inversion = Inversion(config, strategy, truth, simulator, plans, observed)
        for plan in plans:
            _require_signal(inversion, plan)
        return inversion


def _simulator(
    config: Config, method: Method, model: Model, survey: Survey, capacity: Capacity
) -> Simulator:
    sections, solver = config.sections, config.sections.solver
    require_suitable(method, survey)
    with blame("[solver] direct:"):
        direct = direct_solver(solver.direct)
    if (sharing := solver.ranks_per_solve or 1) > capacity.ranks:
        raise InputError(
            f"[solver] ranks_per_solve is {sharing}, but the run has {capacity.ranks}."
        )
    if sharing > 1 and not direct.parallel:
        raise InputError(f"[solver] ranks_per_solve above 1 needs MUMPS. {direct.warning}")
    asked = MemoryLimit(solver.memory_per_rank or np.inf, "[solver] memory_per_rank")
    capacity = Capacity(
        capacity.ranks,
        min(capacity.memory, asked),
        solver.ranks_per_solve if direct.parallel and method.factorises else 1,
    )
    damping, survey = sections.modelling.damping or 0.0, replace(survey, kind=survey.source_kind)
    return Simulator(model.cells, survey, damping, method, direct, capacity)


def _modelling(config: Config, model: Model, simulator: Simulator, effort: Effort) -> Modelling:
    section, wavelet, times = config.sections.modelling, build_wavelet(config), None
    with blame("[modelling]"):
        record = build_record(section, wavelet, simulator.survey) if effort is MODELLING else None
    if record:
        frequencies, times = record.frequencies.tolist(), record.times
        simulator = replace(simulator, damping=record.damping)
    elif not (frequencies := section.frequencies or _in_bands(config)):
        raise InputError("[modelling] frequencies is missing.")
    medium = simulator.method.medium(model)
    with blame(f"[modelling] {'record_length' if record else 'frequencies'}:"):
        if len(set(frequencies)) < len(frequencies):
            raise InputError(f"one is named twice in {frequencies}.")
        plan = Plan(simulator, medium, frequencies, effort)
    return Modelling(config, model, simulator, plan, wavelet, times, medium)


def _in_bands(config: Config) -> list[float]:
    if (section := config.sections.inversion) is None:
        return []
    stages = [stage.bands or section.bands for stage in section.stages or ()] or [section.bands]
    return sorted({f for bands in stages for band in bands or () for f in band})


def _require_frequency(observed: Data | Modelling, frequency: float, where: str) -> None:
    if isinstance(observed, Data):
        with blame(f"{where}:"):
            observed.index(frequency)
    elif frequency not in observed.plan.frequencies:
        raise InputError(f"{frequency:g} Hz is not among {where}.")


def _require_signal(inversion: Inversion, plan: Plan) -> None:
    data, section = inversion.observed, inversion.strategy.section
    for frequency, weights in zip(plan.frequencies, inversion.weights(plan), strict=True):
        if not weights.any():
            raise InputError(
                f"[inversion] min_offset, max_offset, offset_weights: at {frequency:g} Hz they"
                " leave no recorded pair that is clear of the source."
            )
        if isinstance(data, Data) and not data.values[data.index(frequency)][weights > 0].any():
            raise InputError(f"[inversion] data: all values at {frequency:g} Hz are zero.")
        if data.wavelet and not data.wavelet.spectrum(np.array([2 * np.pi * frequency])).any():
            raise InputError(f"[sources] wavelet: its samples do not reach {frequency:g} Hz.")
    table = np.transpose(section.frequency_weights or [[0, 1]])
    if not np.interp(plan.frequencies, *table).any():
        raise InputError(f"[inversion] frequency_weights: all are 0 at {[*plan.frequencies]} Hz.")
