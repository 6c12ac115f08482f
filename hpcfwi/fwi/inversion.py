"""All that defines the inversion of one survey, apart from its data."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Index, Mask
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, named
from hpcfwi.fwi.dead_traces import check_values, without_marks
from hpcfwi.fwi.receiver_terms import gains_scatter, receiver_gains
from hpcfwi.fwi.stages import Band
from hpcfwi.fwi.unknowns import Unknowns
from hpcfwi.fwi.weighting import Weighting, outlier_thresholds
from hpcfwi.hpc.ranks import Replicated, WorkerPool
from hpcfwi.inverse.losses import Loss
from hpcfwi.inverse.misfits import Grouping, Misfit
from hpcfwi.inverse.optimisers.base import Optimiser
from hpcfwi.inverse.optimisers.gauss_newton import GaussNewton
from hpcfwi.inverse.priors.base import Prior, PriorSum
from hpcfwi.inverse.priors.gaussian import GaussianPrior
from hpcfwi.inverse.priors.geological import GeologicalPrior
from hpcfwi.records.ambient import AmbientNoise
from hpcfwi.rock.base import require_derivatives
from hpcfwi.simulation.accuracy import refine
from hpcfwi.simulation.band import BandData, BandWavefields
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.plausibility import doubts_of_lengths, doubts_of_scale
from hpcfwi.simulation.recording import warn_of_delay
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.survey import Data, Wavelet
from hpcfwi.survey.data import at_frequency, table_of
from hpcfwi.waves.method import WaveMethod
from hpcfwi.waves.sizing import INVERSION
from hpcfwi.wells.well import Well

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inversion:
    """Models here are in the parameters that the optimiser changes."""

    start: EarthModel
    #: The same in the result's rock, without any anisotropy that the wells or a test have added.
    reported_start: EarthModel
    #: What the priors draw the model to.
    reference: EarthModel
    simulation: Simulation
    bands: list[Band]
    unknowns: Unknowns
    weighting: Weighting
    misfit: Replicated[Misfit]
    #: What shares one estimated source: a "shot", or all shots of a "frequency". None if known.
    source_by: Grouping | None
    prior: Prior
    optimiser: Optimiser
    #: The shots that are not fitted, from 0.
    kept_out: Index
    wells: tuple[Well, ...]
    #: In m, across and along the beds, if the wells tell them.
    bed_lengths: tuple[float | None, float | None]
    #: The Hessian takes rough products of one shot in so many; 0 for the exact ones.
    hessian_stride: int
    #: Whether each band's default prior is centred on its own start, and holds no step back.
    is_sequential: bool
    #: Whether neither the user nor a well has given the spreads, so that the data may narrow them.
    guesses_spreads: bool
    #: Whether much of the residual is what no model explains.
    field_data: bool
    #: The data with their seismograms, if they have any.
    seismograms: Data | None
    #: The noise that those show.
    ambient: AmbientNoise | None
    #: The shots that were kept out, once they count again.
    judged: tuple[int, ...] = ()
    #: Whether wild traces are muted, and whether missing physics is sought.
    mutes_outliers: bool = False
    adds_physics: bool = False
    #: Whether the top was not stated, so that the data may choose it.
    guesses_top: bool = False
    #: The parameters of the physics that it has found.
    added: tuple[str, ...] = ()
    #: In a time lapse, "baseline" or "monitor".
    survey: str = ""

    @property
    def never_fitted(self) -> list[int]:
        return [*self.kept_out.tolist(), *self.judged]

    def in_band(self, band: Band) -> "Inversion":
        """Return the inversion with what the band's stage sets for itself."""
        damping = self.simulation.damping if band.damping is None else band.damping
        simulation, mutes = replace(self.simulation, damping=damping), "misfit" not in band.own
        return replace(
            self, simulation=simulation, mutes_outliers=self.mutes_outliers and mutes, **band.own
        )

    def freeing(self, names: Sequence[str], *, inverted: bool = True) -> "Inversion":
        """Return the inversion whose models have those of Q and the anisotropy that are named."""
        if not names:
            return self
        start, reference = (
            model.freeing([*model.cells.freed, *names]) for model in (self.start, self.reference)
        )
        return replace(
            self,
            start=start.fixing(~self.unknowns.active),
            reference=reference,
            simulation=replace(self.simulation, cells=start.cells),
            bands=[band.freeing(start, names if inverted else ()) for band in self.bands],
            unknowns=self.unknowns.freeing(start, names),
            added=(*self.added, *names),
        )

    def with_all_shots(self) -> "Inversion":
        """Return the inversion with no shot kept out."""
        return replace(self, kept_out=self.kept_out[:0], judged=(*self.never_fitted,))

    def plan(
        self,
        frequencies: Sequence[float],
        model: EarthModel,
        pool: WorkerPool[ShotWorker] | None = None,
    ) -> SolvePlan:
        """Return the meshes for a band that begins at `model`. They stay as they are within it.

        Only with a `pool` of ranks are they refined to meet an `accuracy`.
        """
        medium = self.simulation.method.medium(model)
        if isinstance(medium, np.ndarray):
            # A few cells that stray towards zero stiffness must not refine the whole mesh.
            medium[:2] = np.maximum(medium[:2], 0.5 * self.start.medium()[:2])
        simulation, policy = self.simulation, replace(INVERSION, in_segments=True)
        if pool and simulation.accuracy:
            simulation = refine(pool, simulation, medium, frequencies, policy).simulation
        return SolvePlan(simulation, medium, frequencies, policy)

    def checked_plans(
        self, data: Data | None, wavelet: Wavelet | None, key: str
    ) -> list[SolvePlan]:
        """Return each band's plan for the starting model, or refuse a band that cannot be inverted.

        Without `data`, which are still to be modelled, all traces count as recorded. Messages about
        the bands begin with their `key`.
        """
        plans = []
        for band in self.bands:
            inversion = self.in_band(band)
            with error_context(key):
                plans.append(inversion.plan(band.frequencies, self.start))
            inversion._require_signal(plans[-1], band.data or data, wavelet)
        if data and plans:
            frequencies = {f for band in self.bands if not band.data for f in band.frequencies}
            audible = data.trace_recorded & ~self.simulation.silent_traces()
            check_values(data, sorted(frequencies), audible)
            for doubt in self._doubts(max(frequency for p in plans for frequency in p.frequencies)):
                log.warning(doubt)
            if wavelet:
                warn_of_delay(wavelet)
        return plans

    def band_data(
        self,
        plan: SolvePlan,
        data: Data,
        first: BandWavefields | None = None,
        wild: Mask | None = None,
    ) -> BandData:
        """Return a band's data with their weights.

        A robust loss is scaled by the data, or better by how a `first` model has fitted them. That
        fit also gives any receiver terms, by which the data are divided, and tells how much the
        ambient noise matters. Traces that are `wild` do not count.
        """
        fitted = first.predicted() if first and self.needs_first_fit else None
        observed = table_of(data, [data.index(frequency) for frequency in plan.frequencies])
        omegas = np.array([self.simulation.omega(frequency) for frequency in plan.frequencies])
        wavelet = data.wavelet.spectrum(omegas) if data.wavelet else np.ones_like(omegas)
        observed = without_marks(observed)
        counted = self._counted(data) & (observed != 0) & (True if wild is None else ~wild)
        gains = None
        if self.weighting.receiver_terms is not False and fitted is not None:
            # Shots that are kept out have no say in the gains, also when they are judged.
            fitting = counted & ~np.isin(data.survey.traces[:, 0], self.never_fitted)
            weights = self.weighting.of_band(plan, observed, fitting, fitted)
            tables = data.survey, weights * observed, weights * fitted
            if self.weighting.receiver_terms or gains_scatter(*tables):
                gains = receiver_gains(*tables)
                observed = observed / gains[:, data.survey.traces[:, 1]]
        weights = self.weighting.of_band(
            plan, observed, counted, fitted if self.is_robust else None
        )
        if first and self.ambient and self.weighting.balance_frequencies:
            variances = self.ambient.variances(np.array(plan.frequencies), self.simulation.damping)
            weights = weights * first.noise.reweighted(weights, observed, variances[..., None])
        thresholds = np.full(len(omegas), np.inf)
        if self.is_robust:
            thresholds = outlier_thresholds(
                weights * (observed if fitted is None else observed - fitted)
            )
        return BandData(
            observed,
            weights,
            wavelet,
            thresholds,
            self.misfit,
            self.source_by,
            gains,
            self.hessian_stride,
            wild,
        )

    @property
    def needs_first_fit(self) -> bool:
        """Whether a band's weights need the data that its first model predicts."""
        return self.is_robust or self.weighting.receiver_terms is not False

    @property
    def is_robust(self) -> bool:
        """Whether the misfit needs thresholds for outliers."""
        return isinstance(self.misfit.value, Loss) and self.misfit.value.is_robust

    def _doubts(self, frequency: float) -> list[str]:
        """Return a sentence for each length that looks like km, at this highest frequency."""
        weighting, lengths = self.weighting, dict[str, float | None]()
        lengths["min_offset"] = weighting.min_offset
        lengths["offset_weights"] = (weighting.offset_weights or [[0]])[-1][0]
        for term in (term for term in self.prior.terms if isinstance(term, GeologicalPrior)):
            lengths |= {"length_across_beds": term.across, "length_along_beds": term.along}
        of_lengths = [] if self.start.tops else doubts_of_lengths(lengths, self.start.grid)
        return doubts_of_scale(self.start, self.simulation.survey, frequency) + of_lengths

    def _counted(self, data: Data | None) -> Mask:
        """Return which traces are recorded and not kept out."""
        fitted = ~np.isin(self.simulation.survey.traces[:, 0], self.kept_out)
        return data.trace_recorded & fitted if data else fitted

    def _require_signal(self, plan: SolvePlan, data: Data | None, wavelet: Wavelet | None) -> None:
        by_offset = self.weighting.by_offset(plan, self._counted(data))
        for frequency, weights in zip(plan.frequencies, by_offset, strict=True):
            if not weights.any():
                raise InputError(
                    f"{named('min_offset')}, max_offset, offset_weights: at {frequency:g} Hz they"
                    " leave no recorded pair that is clear of the source."
                )
            if data and not at_frequency(data, frequency)[weights > 0].any():
                raise InputError(f"{named('observed')}: all values at {frequency:g} Hz are zero.")
            if wavelet and not wavelet.spectrum(np.array([2 * np.pi * frequency])).any():
                raise InputError(
                    f"{named('wavelet')}: its samples do not reach {frequency:g} Hz. Are its times"
                    " in ms?"
                )
        if not self.weighting.by_frequency(plan.frequencies).any():
            raise InputError(
                f"{named('frequency_weights')}: all are 0 at {[*plan.frequencies]} Hz."
            )


def source_grouping(estimate_source: object) -> Grouping | None:
    """Return what shares one estimated source, for a user's `estimate_source`."""
    if not isinstance(estimate_source, bool | str) or estimate_source not in _SOURCES:
        raise InputError(
            f'estimate_source must be True, False, "per_shot" or "shared", not {estimate_source!r}.'
        )
    return _SOURCES[estimate_source]


def usual_source_estimation(observed: Data) -> bool | str:
    """Return the `estimate_source` of data. A few traces cannot tell a source from the earth."""
    shots = observed.survey.traces[np.nonzero(observed.trace_recorded)[1], 0]
    if observed.wavelet or len(shots) < defaults.SHARING_TRACES:
        return observed.imported and not observed.wavelet
    return len(shots) >= defaults.SHARING_TRACES * len(np.unique(shots)) or "shared"


_SOURCES: dict[bool | str, Grouping | None] = {
    False: None,
    True: "shot",
    "per_shot": "shot",
    "shared": "frequency",
}


def default_prior(start: EarthModel, method: WaveMethod) -> Prior:
    """Return the prior of an inversion for which none is given."""
    if method.has_dense_jacobian:
        return GaussianPrior(usual_correlation_length(start))
    # Layers are few and their tops are given, so they need none.
    if start.tops:
        return PriorSum(())
    return GeologicalPrior()


def usual_correlation_length(model: EarthModel) -> float:
    """Return the thickness of the median layer or cell, in m."""
    return float(np.median(np.diff(model.cells.z)))


def default_optimiser(method: WaveMethod) -> GaussNewton:
    """Iterations are cheap where the Hessian is a small matrix, so there are more of them."""
    return GaussNewton(iterations=20) if method.has_dense_jacobian else GaussNewton()


def require_invertible(start: EarthModel, method: WaveMethod) -> None:
    """Refuse a model whose derivatives the method cannot take."""
    if method.has_dense_jacobian and not start.tops:
        raise InputError(f'{named("tops")} is missing, which method "{method.name}" inverts.')
    with error_context(named("model")):
        require_derivatives(start.rock, start.rock_values()[:, start.cells.rock])
