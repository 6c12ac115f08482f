"""A config's inversion, with its files read and checked: all that is needed before it solves."""

from dataclasses import dataclass, replace

from hpcfwi.config.forward import band_frequencies, build_synthetic
from hpcfwi.config.inversion import (
    build_frozen,
    build_optimiser,
    build_prior,
    build_stages,
    build_weighting,
)
from hpcfwi.config.load import Config
from hpcfwi.config.methods import build_solver_options
from hpcfwi.config.models import build_models
from hpcfwi.config.schema.inversion import InversionSection, TimeLapseSection
from hpcfwi.config.surveys import build_survey, data_name, observed_data
from hpcfwi.config.time_lapse import require_no_hidden_difference
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.fwi.inversion import Inversion, require_invertible, source_grouping
from hpcfwi.fwi.report import Report
from hpcfwi.fwi.stages import Band, Stage, bands_of
from hpcfwi.fwi.time_lapse import TimeLapseReport
from hpcfwi.fwi.uncertainty import UncertaintyOptions
from hpcfwi.fwi.unknowns import Unknowns
from hpcfwi.hpc.ranks import Replicated
from hpcfwi.hpc.run import Capacity
from hpcfwi.inverse.losses import LOSSES
from hpcfwi.rock import Han
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.options import choose_method
from hpcfwi.survey import Data
from hpcfwi.survey.repeat import matched
from hpcfwi.waves.method import WaveMethod

#: Data, or how to make them.
Observed = Data | ForwardProblem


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
        self._config, self._capacity = config, capacity
        self._section: InversionSection = config.sections.inversion
        self._start, self._truth, self._reference, self._later_truth = build_models(config)
        self._options = build_solver_options(config, self._start)
        self._method: WaveMethod = choose_method(self._options, self._start)
        require_invertible(self._start, self._method)

    def job(self) -> InversionJob:
        config, section, start = self._config, self._section, self._start
        lapse, uncertainty = config.sections.time_lapse, self._uncertainty()
        bands, later_bands = self._bands(lapse)
        with error_context("[inversion]"):
            prior, regularisation = build_prior(section, start, self._method)
            working, reference = start, self._reference or start
            if section.route == "two_step":
                if not isinstance(start.rock, Han) or any(
                    len(band.parameters) < 3 for band in bands
                ):
                    raise InputError(
                        'route = "two_step" needs rock = "han" and all three parameters.'
                    )
                working, reference = start.as_elastic(), reference.as_elastic()
                bands = [Band(band.frequencies, list(working.rock.names)) for band in bands]
            unknowns = self._unknowns(working, bands + later_bands)
            optimiser = build_optimiser(section, self._method)
        observed, simulation = self._observed(section.data, self._truth, "[inversion]", "[truth]")
        inversion = Inversion(
            start=working.fixing(~unknowns.active),
            reference=reference,
            simulation=simulation,
            bands=bands,
            unknowns=unknowns,
            weighting=build_weighting(section),
            misfit=Replicated(LOSSES[section.misfit]),
            source_by=source_grouping(section.estimate_source),
            prior=prior,
            optimiser=optimiser,
        )
        about = start, self._truth, simulation.survey, unknowns.active
        monitor = (
            self._monitor(lapse, replace(inversion, bands=later_bands), observed) if lapse else None
        )
        report = (
            TimeLapseReport(*about, later_bands[-1].parameters, self._later_truth)
            if lapse
            else Report(*about)
        )
        baseline = self._planned(
            inversion, observed, section.data, self._truth, "[inversion] bands:"
        )
        return InversionJob(baseline, monitor, report, uncertainty, regularisation)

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
        section, rock = self._section, self._start.rock
        with error_context("[inversion]"):
            bands = bands_of(build_stages(section), rock, section.parameters)
        if not lapse:
            return bands, []
        with error_context("[time_lapse]"):
            if section.route != "direct":
                raise InputError('needs [inversion] route = "direct".')
            stage = Stage(lapse.bands or section.bands or [bands[-1].frequencies])
            return bands if lapse.invert_baseline else [], bands_of([stage], rock, lapse.parameters)

    def _unknowns(self, working: EarthModel, bands: list[Band]) -> Unknowns:
        with error_context("frozen:"):
            frozen = build_frozen(self._config, self._section.frozen, self._start)
        names = {name for band in bands for name in band.parameters}
        keys = self._section.model_dump(
            include={"bounds", "logarithmic", "spreads", "correlations"}
        )
        return Unknowns.of(working, names, self._method, frozen=frozen, **keys)

    def _observed(
        self, given: str | Data | None, truth: EarthModel | None, section: str, truth_section: str
    ) -> tuple[Observed, Simulation]:
        config, start = self._config, self._start
        if given is not None:
            data = observed_data(config, start.grid, given, band_frequencies(config), section)
            return data, Simulation.of(
                start, data.survey, data.damping, self._options, self._capacity
            )
        if truth is None:
            raise InputError(
                f"{section} data is missing, and there is no {truth_section} to model them in."
            )
        survey, damping = build_survey(config, start.grid), config.sections.modelling.damping or 0.0
        simulation = Simulation.of(start, survey, damping, self._options, self._capacity)
        return build_synthetic(config, truth, simulation), simulation

    def _monitor(
        self, lapse: TimeLapseSection, inversion: Inversion, baseline: Observed
    ) -> SurveyJob:
        observed, simulation = self._observed(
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
        key, inversion = "[time_lapse] bands:", replace(inversion, simulation=simulation)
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


def _require_frequencies(
    observed: Observed, bands: list[Band], given: str | Data | None, key: str
) -> None:
    for frequency in (frequency for band in bands for frequency in band.frequencies):
        if isinstance(observed, Data):
            with error_context(f"{key} {data_name(given)}:"):
                observed.index(frequency)
        elif frequency not in observed.plan.frequencies:
            raise InputError(f"{key} {frequency:g} Hz is not among [modelling] frequencies.")
