"""A config's inversion, with its files read and checked: all that is needed before it solves."""

from dataclasses import dataclass, replace
from pathlib import Path

from hpcfwi.config.forward import band_frequencies, build_synthetic
from hpcfwi.config.inversion import (
    build_frozen,
    build_optimiser,
    build_prior,
    build_stages,
    build_weighting,
    with_default_bands,
)
from hpcfwi.config.load import Config
from hpcfwi.config.methods import build_solver_options
from hpcfwi.config.models import build_models
from hpcfwi.config.schema.inversion import TimeLapseSection
from hpcfwi.config.surveys import build_survey, data_name, observed_data
from hpcfwi.config.time_lapse import require_no_hidden_difference
from hpcfwi.config.wells import build_inversion_wells
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.fwi.arguments import Arguments, soft_problem
from hpcfwi.fwi.arrivals import FirstArrivals
from hpcfwi.fwi.effort import Effort
from hpcfwi.fwi.inversion import Inversion, require_invertible
from hpcfwi.fwi.report import Report
from hpcfwi.fwi.stages import Band, as_misfit, bands_of, freed
from hpcfwi.fwi.time_lapse import TimeLapseReport
from hpcfwi.fwi.uncertainty import UncertaintyOptions
from hpcfwi.hpc.run import Capacity
from hpcfwi.inverse.priors.base import Prior, PriorSum
from hpcfwi.io.pick_table import read_picks
from hpcfwi.rock import Han
from hpcfwi.rock.departures import base_of
from hpcfwi.rock.shaly_sand import ShalySand
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.options import choose_method
from hpcfwi.survey import Data
from hpcfwi.survey.repeat import matched
from hpcfwi.waves.method import WaveMethod
from hpcfwi.wells.well import Well

#: Data, or how to make them.
Observed = Data | ForwardProblem
#: The keys of [inversion] that are arguments of the engine.
_AS_THEY_ARE = (
    *("parameters", "estimate_source", "effort", "validation_shots", "field_data"),
    "add_physics",
    *("bounds", "logarithmic", "spreads", "correlations"),
)


@dataclass(frozen=True)
class SurveyJob:
    """The inversion of one survey, with the plans of its bands for the starting model."""

    inversion: Inversion
    plans: list[SolvePlan]
    observed: Observed
    truth: EarthModel | None


@dataclass(frozen=True)
class InversionJob:
    baseline: SurveyJob
    #: The second survey of a time lapse.
    monitor: SurveyJob | None
    report: Report
    uncertainty: UncertaintyOptions | None
    #: The factor on the automatic prior.
    regularisation: float

    @property
    def surveys(self) -> list[SurveyJob]:
        return [self.baseline, self.monitor] if self.monitor else [self.baseline]


def build_inversion(config: Config, capacity: Capacity) -> InversionJob:
    with error_context(f"{config.name}:"):
        return _Builder(config, capacity).job()


class _Builder:
    def __init__(self, config: Config, capacity: Capacity) -> None:
        if config.sections.inversion is None:
            raise InputError("[inversion] is missing.")
        self._start, self._truth, self._reference, self._later_truth = build_models(config)
        self._free(config)
        self._options = build_solver_options(config, self._start)
        self._method: WaveMethod = choose_method(self._options, self._start)
        require_invertible(self._start, self._method)
        self._config, self._capacity = with_default_bands(config, self._start), capacity
        assert self._config.sections.inversion
        self._section = self._config.sections.inversion

    def _free(self, config: Config) -> None:
        """Give the models those of Q and the anisotropy that any band inverts for."""
        section = config.sections.inversion
        assert section
        parts = section, *(section.stages or ()), config.sections.time_lapse
        names = {name for part in parts if part for name in part.parameters or ()}
        with error_context("[inversion]"):
            self._start = freed(self._start, names - {"tilt"})
        self._truth, self._later_truth = (
            model and model.freeing(self._start.names) for model in (self._truth, self._later_truth)
        )

    def job(self) -> InversionJob:
        config, section, start = self._config, self._section, self._start
        lapse, uncertainty = config.sections.time_lapse, self._uncertainty()
        bands, later_bands = self._bands(lapse)
        with error_context("[inversion]"):
            prior, regularisation = build_prior(config, section, start, self._method)
            with error_context("wells:"):
                wells = build_inversion_wells(config, section.wells, start)
            if section.route == "direct":
                start, bands = self._softened(bands, wells)
            else:
                start = self._softened(bands, wells)[0].without_departures()
            working = start
            reference = self._reference and start.taking(self._reference)
            if section.route == "two_step":
                if not isinstance(start.rock, Han) or any(
                    band.parameters != [*start.rock.names] for band in bands
                ):
                    raise InputError(
                        'route = "two_step" needs rock = "han" and all three parameters.'
                    )
                working, reference = start.as_elastic(), reference and reference.as_elastic()
                bands = [replace(band, parameters=list(working.rock.names)) for band in bands]
            arguments = self._arguments(prior, reference, wells)
        observed, whole, simulation = self._observed(
            section.data, self._truth, "[inversion]", "[truth]"
        )
        with error_context("[inversion]"):
            bands = [band.with_data(whole, simulation.damping) for band in bands]
            if section.picks:
                with error_context("picks:"):
                    arrivals = self._arrivals(config.path(section.picks), whole or observed)
                arguments = replace(arguments, prior=prior + arrivals)
                bands = [_with_term(band, arrivals) for band in bands]
            inversion = arguments.assemble(working, simulation, bands + later_bands, whole)
        later_bands = inversion.bands[len(bands) :]
        inversion = replace(inversion, bands=inversion.bands[: len(bands)], reported_start=start)
        about = start, self._truth, simulation.survey, inversion.unknowns.active
        monitor = None
        if lapse:
            # The picks are those of the baseline.
            terms = tuple(t for t in inversion.prior.terms if not isinstance(t, FirstArrivals))
            later = replace(inversion, bands=later_bands, prior=PriorSum(terms), survey="monitor")
            inversion = replace(inversion, survey="baseline")
            monitor = self._monitor(lapse, later, observed)
        report = (
            TimeLapseReport(*about, later_bands[-1].parameters, self._later_truth)
            if lapse
            else Report(*about)
        )
        baseline = self._planned(
            inversion, observed, section.data, self._truth, "[inversion] bands:"
        )
        return InversionJob(baseline, monitor, report, uncertainty, regularisation)

    def _arrivals(self, path: Path, observed: Observed) -> FirstArrivals:
        return FirstArrivals.of(self._start, observed.survey, read_picks(path, observed.survey))

    def _uncertainty(self) -> UncertaintyOptions | None:
        wanted = self._config.sections.uncertainty
        if (
            self._start.tops
            and wanted
            and wanted.correlation_length
            and not self._method.has_dense_jacobian
        ):
            raise InputError(
                "[uncertainty] correlation_length needs a model on the grid, or method"
                ' "reflectivity".'
            )
        return wanted.to(UncertaintyOptions) if wanted else None

    def _bands(self, lapse: TimeLapseSection | None) -> tuple[list[Band], list[Band]]:
        """Return the bands of the baseline, and those of the monitor."""
        section, rock = self._section, base_of(self._start.rock)
        with error_context("[inversion]"):
            stages = build_stages(self._config, self._start, lambda: self._method)
            bands = bands_of(stages, rock, section.parameters)
        if not lapse:
            return bands, []
        with error_context("[time_lapse]"):
            if section.route != "direct":
                raise InputError('needs [inversion] route = "direct".')
            # The baseline's model is in step, so it needs no strongly damped first fits.
            later = [replace(s, parameters=None, damping=None, prior=None) for s in stages]
            later = [
                s for s, own in zip(later, stages, strict=True) if own.damping is None
            ] or later
            later = [replace(later[-1], bands=lapse.bands)] if lapse.bands else later
            return bands if lapse.invert_baseline else [], bands_of(later, rock, lapse.parameters)

    def _softened(self, bands: list[Band], wells: list[Well]) -> tuple[EarthModel, list[Band]]:
        """A rock from a file is calibrated already. A time lapse without wells keeps its law."""
        sections, rock = self._config.sections, base_of(self._start.rock)
        model = sections.model
        whole = isinstance(model.rock, str) and model.rock.lower().endswith(".toml")
        given = rock.constants() if whole and isinstance(rock, ShalySand) else model.constants
        constants = given if isinstance(model.rock, str) else None
        keep_law = model.fluid_law is not None or bool(sections.time_lapse and not wells)
        return soft_problem(self._start, bands, wells, constants, keep_law=keep_law)

    def _arguments(
        self, prior: Prior, reference: EarthModel | None, wells: list[Well]
    ) -> Arguments:
        section = self._section
        with error_context("frozen:"):
            frozen = build_frozen(self._config, section.frozen, self._start)
        return Arguments(
            **{key: getattr(section, key) for key in _AS_THEY_ARE},
            misfit=as_misfit(section.misfit),
            mutes_outliers=section.misfit is None,
            weighting=build_weighting(section),
            prior=prior,
            reference=reference,
            frozen=frozen,
            solver=self._options
            if self._config.sections.boundary.top
            else replace(self._options, free_surface=None),
            optimiser=build_optimiser(section, self._method),
            wells=wells,
        )

    def _observed(
        self, given: str | Data | None, truth: EarthModel | None, section: str, truth_section: str
    ) -> tuple[Observed, Data | None, Simulation]:
        """The second are the data as they were given, with any seismograms."""
        config, start = self._config, self._start
        if given is not None:
            data, whole = observed_data(
                config, start.grid, given, band_frequencies(config), section
            )
            return (
                data,
                whole,
                Simulation.of(start, data.survey, data.damping, self._options, self._capacity),
            )
        if truth is None:
            raise InputError(
                f"{section} data is missing, and there is no {truth_section} to model them in."
            )
        survey, damping = build_survey(config, start.grid), config.sections.modelling.damping or 0.0
        simulation = Simulation.of(start, survey, damping, self._options, self._capacity)
        method = Effort.named(self._section.effort).method(simulation.method)
        return build_synthetic(config, truth, replace(simulation, method=method)), None, simulation

    def _monitor(
        self, lapse: TimeLapseSection, inversion: Inversion, baseline: Observed
    ) -> SurveyJob:
        observed, _, simulation = self._observed(
            lapse.data, self._later_truth, "[time_lapse]", "[monitor]"
        )
        if type(observed) is not type(baseline):
            raise InputError(
                "[time_lapse] data and [inversion] data go together: give both or neither."
            )
        if isinstance(observed, ForwardProblem):
            # The two surveys have independent noise.
            observed = replace(
                observed, recording=replace(observed.recording, seed=observed.recording.seed + 1)
            )
        elif lapse.double_differences and isinstance(baseline, Data):
            with error_context(f"[time_lapse] data: {data_name(lapse.data)}:"):
                observed = matched(observed, baseline, lapse.station_tolerance)
            simulation = replace(inversion.simulation, survey=observed.survey)
        require_no_hidden_difference(self._config)
        of_baseline = inversion.simulation
        simulation = replace(simulation, method=of_baseline.method, cells=of_baseline.cells)
        kept_out = inversion.kept_out[inversion.kept_out < len(simulation.survey.sources)]
        key = "[time_lapse] bands:"
        inversion = replace(inversion, simulation=simulation, kept_out=kept_out)
        job = self._planned(inversion, observed, lapse.data, self._later_truth, key)
        if lapse.double_differences:
            _require_frequencies(baseline, inversion.bands, self._section.data, key)
        return job

    @staticmethod
    def _planned(
        inversion: Inversion,
        observed: Observed,
        given: str | Data | None,
        truth: EarthModel | None,
        key: str,
    ) -> SurveyJob:
        _require_frequencies(observed, inversion.bands, given, key)
        if isinstance(observed, Data):
            plans = inversion.checked_plans(observed, observed.wavelet, key)
        else:
            plans = inversion.checked_plans(None, observed.recording.wavelet, key)
        return SurveyJob(inversion, plans, observed, truth)


def _with_term(band: Band, term: Prior) -> Band:
    """Add the term to the prior of a band whose stage has its own."""
    if "prior" not in band.own:
        return band
    return replace(band, own=band.own | {"prior": band.own["prior"] + term})


def _require_frequencies(
    observed: Observed, bands: list[Band], given: str | Data | None, key: str
) -> None:
    for frequency in (frequency for band in bands for frequency in band.frequencies):
        if isinstance(observed, Data):
            with error_context(f"{key} {data_name(given)}:"):
                observed.index(frequency)
        elif frequency not in observed.plan.frequencies:
            raise InputError(f"{key} {frequency:g} Hz is not among [modelling] frequencies.")
