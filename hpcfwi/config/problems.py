"""A config with its files read and checked: all that a command needs before it solves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.inversion import Strategy, build_strategy
from hpcfwi.config.load import Config, ConfigSource, load_config
from hpcfwi.config.methods import build_method, require_suitable
from hpcfwi.config.modelling import build_record, listed_frequencies
from hpcfwi.config.models import build_models
from hpcfwi.config.rocks import require_derivatives
from hpcfwi.config.schema.inversion import TimeLapseSection
from hpcfwi.config.surveys import build_survey, build_wavelet, observed_data
from hpcfwi.config.time_lapse import require_no_hidden_difference
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.schedule import Capacity
from hpcfwi.survey import Data, Survey, Wavelet
from hpcfwi.survey.repeat import matched
from hpcfwi.waves.method import Method
from hpcfwi.waves.sizing import INVERSION, MODELLING, SYNTHETIC, MeshPolicy

# Synthetic data for an inversion come from a mesh this much finer, so that it cannot cheat.
_FINER = 1.25


@dataclass(frozen=True)
class Modelling:
    config: Config
    model: EarthModel
    simulator: Simulation
    plan: SolvePlan
    wavelet: Wavelet | None
    times: Real | None  # of seismograms
    medium: Any  # the model, as the method takes it
    seed: int  # of the noise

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
    truth: EarthModel | None
    simulator: Simulation
    plans: list[SolvePlan]  # of each band, for the starting model
    observed: Data | Modelling  # or how to make them
    monitor: Data | Modelling | None = None  # likewise, of a later survey
    monitor_truth: EarthModel | None = None

    def of_band(self, band: int) -> Data | Modelling:
        return (
            self.monitor if self.monitor and band >= self.strategy.monitor_band else self.observed
        )

    def weights(self, plan: SolvePlan, data: Data | Modelling) -> Real:
        """By offset, [frequency, component, source, receiver]; zero for data that do not count."""
        survey, section = plan.simulator.survey, self.strategy.section
        offsets = survey.offsets()
        weights = np.interp(offsets, *np.transpose(section.offset_weights or [[0, 1]]))
        weights *= (offsets >= section.min_offset) & (offsets <= (section.max_offset or np.inf))
        recorded = data.recorded if isinstance(data, Data) else True
        weights = np.broadcast_to(recorded * weights, survey.shape)
        return np.stack([weights * mesh.resolved_pairs(survey) for mesh in plan.meshes])


#: Data or how to make them, and what simulates them in an inversion.
_Survey = tuple[Data | Modelling, Simulation]


def prepare_modelling(source: ConfigSource | Config, capacity: Capacity) -> Modelling:
    """For the truth if there is one, else the model; at the bands' frequencies if none is given."""
    config = source if isinstance(source, Config) else load_config(source)
    with error_context(f"{config.name}:"):
        model, truth, *_ = build_models(config)
        method, survey = build_method(config, truth or model), build_survey(config, model.grid)
        simulator = _simulator(config, method, truth or model, survey, capacity)
        return _modelling(config, truth or model, simulator, MODELLING)


def prepare_inversion(source: ConfigSource | Config, capacity: Capacity) -> Inversion:
    config = source if isinstance(source, Config) else load_config(source)
    with error_context(f"{config.name}:"):
        if (section := config.sections.inversion) is None:
            raise InputError("[inversion] is missing.")
        start, truth, prior, later = build_models(config)
        method = build_method(config, start)
        if method.explicit and not start.tops:
            raise InputError(f'[model] tops is missing, which method "{method.name}" inverts.')
        with error_context("[model]"):
            require_derivatives(start)
        strategy = build_strategy(config, section, start, prior, method)

        def survey(file: str | None, earth: EarthModel | None, name: str) -> _Survey:
            if file is not None:
                data = observed_data(config, start.grid, file, _in_bands(config), name)
                simulator = _simulator(config, method, start, data.survey, capacity)
                return data, replace(simulator, damping=data.damping)
            if earth is None:
                model = "[truth]" if name == "[inversion]" else "[monitor]"
                raise InputError(
                    f"{name} data is missing, and there is no {model} to model them in."
                )
            simulator = _simulator(
                config, method, start, build_survey(config, start.grid), capacity
            )
            finer = replace(simulator, cells=earth.cells, method=method.finer(_FINER))
            return _modelling(config, earth, finer, SYNTHETIC), simulator

        surveys, lapse = [survey(section.data, truth, "[inversion]")], config.sections.time_lapse
        if lapse:
            surveys.append(_repeat(survey(lapse.data, later, "[time_lapse]"), surveys[0], lapse))
            require_no_hidden_difference(config)
        plans, medium = [], method.medium(start)
        for number, band in enumerate(strategy.bands):
            repeated = number >= strategy.monitor_band
            file = lapse.data if lapse and repeated else section.data
            with error_context("[time_lapse] bands:" if repeated else "[inversion] bands:"):
                for frequency in band:
                    where = file or "[modelling] frequencies"
                    _require_frequency(surveys[repeated][0], frequency, where)
                    if lapse and lapse.double_differences:
                        _require_frequency(surveys[0][0], frequency, section.data or where)
                plans.append(SolvePlan(surveys[repeated][1], medium, band, INVERSION))
        (observed, simulator), monitor = surveys[0], surveys[-1][0] if lapse else None
        inversion = Inversion(config, strategy, truth, simulator, plans, observed, monitor, later)
        for number, plan in enumerate(plans):
            _require_signal(inversion, plan, inversion.of_band(number))
        return inversion


def _repeat(monitor: _Survey, baseline: _Survey, section: TimeLapseSection) -> _Survey:
    (data, simulator), first = monitor, baseline[0]
    if isinstance(data, Modelling) != isinstance(first, Modelling):
        raise InputError(
            "[time_lapse] data and [inversion] data go together: give both or neither."
        )
    if isinstance(data, Modelling):
        return replace(data, seed=data.seed + 1), simulator
    if not (section.double_differences and isinstance(first, Data)):
        return monitor
    with error_context(f"[time_lapse] data: {section.data}:"):
        return matched(data, first, section.station_tolerance), baseline[1]


def _simulator(
    config: Config, method: Method, model: EarthModel, survey: Survey, capacity: Capacity
) -> Simulation:
    sections, solver = config.sections, config.sections.solver
    require_suitable(method, survey)
    with error_context("[solver] direct:"):
        direct = direct_solver(solver.direct)
    if (sharing := solver.ranks_per_solve or 1) > capacity.ranks:
        raise InputError(
            f"[solver] ranks_per_solve is {sharing}, but the run has {capacity.ranks}."
        )
    if sharing > 1 and not direct.parallel:
        raise InputError(f"[solver] ranks_per_solve above 1 needs MUMPS. {direct.warning}")
    capacity = replace(
        capacity.within(solver.memory_per_rank),
        sharing=solver.ranks_per_solve if direct.parallel and method.factorises else 1,
    )
    damping, survey = sections.modelling.damping or 0.0, replace(survey, kind=survey.source_kind)
    return Simulation(model.cells, survey, damping, method, direct, capacity)


def _modelling(
    config: Config, model: EarthModel, simulator: Simulation, effort: MeshPolicy
) -> Modelling:
    section, wavelet, times = config.sections.modelling, build_wavelet(config), None
    with error_context("[modelling]"):
        record = build_record(section, wavelet, simulator.survey) if effort is MODELLING else None
    if record:
        frequencies, times = record.frequencies.tolist(), record.times
        simulator = replace(simulator, damping=record.damping)
    else:
        frequencies = listed_frequencies(section.frequencies or _in_bands(config), simulator.survey)
    medium = simulator.method.medium(model)
    with error_context(f"[modelling] {'record_length' if record else 'frequencies'}:"):
        plan = SolvePlan(simulator, medium, frequencies, effort)
    return Modelling(config, model, simulator, plan, wavelet, times, medium, section.seed)


def _in_bands(config: Config) -> list[float]:
    if (section := config.sections.inversion) is None:
        return []
    stages = [stage.bands or section.bands for stage in section.stages or ()] or [section.bands]
    stages += [lapse.bands] if (lapse := config.sections.time_lapse) else []
    return sorted({f for bands in stages for band in bands or () for f in band})


def _require_frequency(observed: Data | Modelling, frequency: float, where: str) -> None:
    if isinstance(observed, Data):
        with error_context(f"{where}:"):
            observed.index(frequency)
    elif frequency not in observed.plan.frequencies:
        raise InputError(f"{frequency:g} Hz is not among {where}.")


def _require_signal(inversion: Inversion, plan: SolvePlan, data: Data | Modelling) -> None:
    section = inversion.strategy.section
    for frequency, weights in zip(plan.frequencies, inversion.weights(plan, data), strict=True):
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
