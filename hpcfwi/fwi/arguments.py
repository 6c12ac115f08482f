"""A user's choices, from Python or a config, made into an `Inversion` with all its defaults."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, require_type, suggest
from hpcfwi.fwi.dead_traces import at_frequencies
from hpcfwi.fwi.effort import Effort, usual_damping
from hpcfwi.fwi.expectations import Expectations, expectations
from hpcfwi.fwi.inversion import (
    Inversion,
    default_optimiser,
    default_prior,
    require_invertible,
    source_grouping,
    usual_source_estimation,
)
from hpcfwi.fwi.smears import without_smears
from hpcfwi.fwi.stages import Band, Stage, as_prior, bands_of, freed, with_departures
from hpcfwi.fwi.unknowns import Unknowns, active_cells
from hpcfwi.fwi.validation import kept_out_shots
from hpcfwi.fwi.weighting import Weighting
from hpcfwi.hpc.ranks import Replicated
from hpcfwi.hpc.run import Capacity
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.inverse.optimisers.base import Optimiser
from hpcfwi.inverse.optimisers.lbfgs import LBFGS
from hpcfwi.inverse.priors.base import Prior, PriorSum
from hpcfwi.inverse.priors.geological import GeologicalPrior
from hpcfwi.records.ambient import AmbientNoise
from hpcfwi.rock.departures import Departing, base_of
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.simulation.simulate import as_options, require_inside
from hpcfwi.survey import Data
from hpcfwi.waves.method import WaveMethod
from hpcfwi.wells.rock_from_wells import softened
from hpcfwi.wells.thin_beds import anisotropy_of
from hpcfwi.wells.well import Well, as_wells, logs_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class Arguments:
    """`InverseProblem` and `run_inversion` describe them."""

    parameters: Sequence[str] | None
    misfit: Replicated[Misfit]
    estimate_source: bool | str | None
    weighting: Weighting | None
    prior: Prior | Sequence[Prior] | None
    reference: EarthModel | None
    bounds: Mapping[str, Sequence[float]] | None
    frozen: ArrayLike | None
    spreads: Mapping[str, float] | None
    correlations: Mapping[str, float] | None
    logarithmic: Sequence[str] | None
    solver: SolverOptions | None
    optimiser: Optimiser | str | None = None
    effort: str = "normal"
    wells: Sequence[Well] = ()
    validation_shots: float | Sequence[int] | None = 0
    field_data: bool = False
    #: Whether the misfit was left open, so that wild traces are muted.
    mutes_outliers: bool = False
    add_physics: bool = False
    #: Whether it is an `InverseProblem`: the rock and the damping stay, and the Hessian is exact.
    is_fixed_problem: bool = False

    def inversion(
        self, start: EarthModel, observed: Data, stages: list[Stage], capacity: Capacity
    ) -> tuple[Inversion, list[SolvePlan], Data]:
        """Return the inversion, the plans of its bands, and the data at their frequencies."""
        require_inside(start, observed.survey)
        bands = bands_of(stages, base_of(start.rock), self.parameters)
        start = freed(start, {name for band in bands for name in band.parameters})
        whole, frequencies = observed, sorted({f for band in bands for f in band.frequencies})
        with error_context("observed:"):
            damping = observed.damping if self.is_fixed_problem else usual_damping(observed)
            bands = [band.with_data(observed, damping) for band in bands]
            if observed.times is not None:
                observed = at_frequencies(observed, frequencies, damping)
            for frequency in frequencies:
                observed.index(frequency)
        options = as_options(self.solver)
        options = options if self.is_fixed_problem else options.for_data(whole, start)
        simulation = Simulation.of(start, observed.survey, observed.damping, options, capacity)
        require_invertible(start, simulation.method)
        if self.reference is not None:
            start.require_alike("reference", self.reference)
        with error_context("wells:"):
            arguments = replace(self, wells=as_wells(self.wells, start))
        if not self.is_fixed_problem:
            start, bands = soft_problem(start, bands, arguments.wells)
        inversion = arguments.assemble(start, simulation, bands, whole)
        return inversion, inversion.checked_plans(observed, observed.wavelet, ""), observed

    def assemble(
        self, start: EarthModel, simulation: Simulation, bands: list[Band], observed: Data | None
    ) -> Inversion:
        """Return the inversion of these bands. `start` has the rock that the wells calibrated."""
        effort, method = Effort.named(self.effort), simulation.method
        weighting = Weighting() if self.weighting is None else self.weighting
        require_type("weighting", weighting, Weighting)
        reported = start
        if method.has_anisotropy and not (start.cells.anisotropy or start.cells.acoustic):
            start = _with_thin_beds(start, self.wells)
            simulation = replace(simulation, cells=start.cells)
        reference = start.taking(self.reference) if self.reference else start
        with error_context("frozen:"):
            active = active_cells(start, method, self.frozen)
        prior = default_prior(start, method) if self.prior is None else as_prior(self.prior)
        terms = [term for band in bands for term in band.own.get("prior", prior).terms]
        geological = [term for term in terms if isinstance(term, GeologicalPrior)]
        for term in geological:
            term.require_suitable(active.shape, bool(start.tops))
        names = [name for name in start.names if any(name in b.parameters for b in bands)]
        if geological and self.reference is None:
            reference = without_smears(start, names, active)
        given = self.bounds, self.logarithmic, self.spreads, self.correlations
        expected = expectations(
            reference,
            names,
            Expectations.given(*given),
            self.wells,
            relative=bool(geological),
        )
        for k, band in enumerate(bands := bands.copy()):
            if "prior" in band.own:
                own = band.own | {"prior": _with_lengths(band.own["prior"], expected)}
                bands[k] = band = replace(band, own=own)
            if "weighting" in band.own:
                own = band.own | {"weighting": band.own["weighting"].for_data(observed)}
                bands[k] = replace(band, own=own)
        estimate_source = self.estimate_source
        if self.is_fixed_problem:
            weighting = replace(weighting, receiver_terms=bool(weighting.receiver_terms))
        if estimate_source is None and observed is not None:
            is_stated = self.is_fixed_problem and not observed.imported
            estimate_source = not is_stated and usual_source_estimation(observed)
        exact = self.is_fixed_problem or not method.has_rough_products
        in_time = observed if observed is not None and observed.times is not None else None
        return Inversion(
            start=start.fixing(~active),
            reported_start=reported,
            reference=reference,
            simulation=replace(simulation, method=effort.method(method)),
            bands=bands,
            unknowns=Unknowns.of(start, names, active, expected),
            weighting=weighting.for_data(observed),
            misfit=self.misfit,
            source_by=source_grouping(False if estimate_source is None else estimate_source),
            prior=_with_lengths(prior, expected),
            optimiser=as_optimiser(self.optimiser, method, effort),
            kept_out=kept_out_shots(self.validation_shots, simulation.survey),
            wells=tuple(self.wells),
            bed_lengths=expected.bed_lengths,
            seismograms=in_time,
            ambient=AmbientNoise.of(in_time) if in_time and not self.is_fixed_problem else None,
            hessian_stride=0 if exact else effort.hessian_stride(simulation.survey),
            is_sequential=effort.is_sequential and self.reference is None,
            # One frequency does not fix what all the earlier ones have changed.
            guesses_spreads=not (self.spreads or expected.bed_lengths[0] or effort.is_sequential),
            field_data=self.field_data,
            mutes_outliers=self.mutes_outliers,
            guesses_top=observed is not None
            and as_options(self.solver).leaves_top_open(observed, start),
            adds_physics=self.add_physics and method.has_anisotropy,
        )


def soft_problem(
    start: EarthModel,
    bands: list[Band],
    wells: Sequence[Well],
    constants: Collection[str] | None = None,
    *,
    keep_law: bool = False,
) -> tuple[EarthModel, list[Band]]:
    """Return the start in a rock that may depart from its model, and the bands that let it.

    The moduli are held to the model unless the start or a well has speeds to show otherwise.
    `softened` describes the other arguments.
    """
    keep_law |= not wells and not any("saturation" in band.parameters for band in bands)
    has_speeds = isinstance(start.rock, Departing) or any(
        np.isfinite(logs_of(well)["vp"]).any() for well in wells if not well.blind
    )
    start = softened(start, wells, constants, keep_law=keep_law)
    return start, with_departures(bands, start, of_moduli=has_speeds)


def as_optimiser(given: Optimiser | str | None, method: WaveMethod, effort: Effort) -> Optimiser:
    """Return a user's optimiser, or the built-in one of that name for this effort."""
    if given is None or isinstance(given, str):
        built_in = {"gauss_newton": default_optimiser(method), "lbfgs": LBFGS()}
        if (name := given or "gauss_newton") not in built_in:
            raise InputError(f"optimiser cannot be '{name}'. {suggest(name, built_in)}")
        return effort.optimiser(built_in[name])
    require_type("optimiser", given, Optimiser)
    return given


def _with_thin_beds(start: EarthModel, wells: Sequence[Well]) -> EarthModel:
    """Without their anisotropy the speeds would come out too high, and the beds too deep."""
    found = anisotropy_of(wells, start)
    if np.allclose([*found.values()], 0):
        return start
    means = (f"{name} {values[start.cells.rock].mean():.2g}" for name, values in found.items())
    log.info(f"From the wells: their thin beds give a mean {' and '.join(means)}")
    return start.replace(**found)


def _with_lengths(prior: Prior, expected: Expectations) -> Prior:
    """Give each geological prior the wells' lengths, where it has none of its own."""
    across, along = expected.bed_lengths
    return PriorSum(
        tuple(
            replace(term, across=term.across or across, along=term.along or along)
            if isinstance(term, GeologicalPrior)
            else term
            for term in prior.terms
        )
    )
