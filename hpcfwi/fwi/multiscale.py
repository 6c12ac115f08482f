"""The way from the starting model through all bands."""

import logging
from dataclasses import replace
from time import monotonic

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.config.problems import Inversion
from hpcfwi.earth import EarthModel
from hpcfwi.errors import error_context
from hpcfwi.fwi.objective import BandObjective
from hpcfwi.fwi.state import Journal
from hpcfwi.fwi.weighting import Band, double_differences, make_band
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.ranks import Team
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.survey import Data
from hpcfwi.waves.sizing import INVERSION

log = logging.getLogger(__name__)


def descend(team: Team, inversion: Inversion, data: list[Data], journal: Journal) -> BandObjective:
    """Go on from where the journal stands to the end. Returns the last band's objective.

    `data` are those of the survey, and then of a monitor survey.
    """
    iterations, last = inversion.strategy.optimiser.iterations, len(inversion.plans)
    work = sum(plan.schedule.duration for plan in inversion.plans[journal.band :]) * iterations
    with Progress(work) as progress:
        while True:
            if journal.state and journal.state.stop and journal.band + 1 < last:
                progress.skip(_spare(inversion, journal))
                journal.next_band()
            objective = _objective(team, inversion, data, journal)
            _invert_band(inversion, objective, journal, progress)
            if journal.band + 1 == last:
                return objective


def _objective(
    team: Team, inversion: Inversion, data: list[Data], journal: Journal
) -> BandObjective:
    strategy, plan, start = inversion.strategy, _plan(inversion, journal), journal.band_start
    names, lapse = strategy.released[journal.band], inversion.config.sections.time_lapse
    listed = ", ".join(f"{frequency:g}" for frequency in plan.frequencies)
    if (count := len(plan.frequencies)) > 8:
        listed = f"{count} frequencies from {min(plan.frequencies):g} to {max(plan.frequencies):g}"
    log.info(
        f"Band {journal.band + 1}/{len(strategy.bands)}: {listed} Hz"
        + " of the monitor survey" * bool(journal.baseline)
        + f", for {', '.join(names)}" * bool(strategy.section.stages or lapse)
        + f"; {sum(mesh.unknowns for mesh in plan.meshes):,} {plan.simulator.method.counted};"
        + f" {plan.schedule.describe()}"
    )

    def fitted(band: Band, model: EarthModel) -> Complex:
        team.gather("begin", band)
        team.sum("misfit", plan.simulator.method.medium(model, names))
        return team.sum("predicted")

    observed = data[bool(journal.baseline)]
    if journal.baseline and lapse and lapse.double_differences:
        # On this band's meshes, so that their errors cancel too.
        earlier = make_band(inversion, replace(data[0], recorded=observed.recorded), plan)
        observed = double_differences(earlier, fitted(earlier, journal.baseline), observed)
    band = make_band(inversion, observed, plan)
    if band.loss != "least_squares":
        band = make_band(inversion, observed, plan, fitted(band, start))
    least, prior = journal.least_earlier_misfit(), journal.baseline
    return BandObjective(team, band, start, strategy, names, least, prior)


def _plan(inversion: Inversion, journal: Journal) -> SolvePlan:
    """Meshes for the model at the start of the band. They stay as they are within it."""
    simulator = inversion.plans[journal.band].simulator
    medium = simulator.method.medium(journal.band_start)
    if isinstance(medium, np.ndarray):
        # A few cells that stray towards zero stiffness must not refine the whole mesh.
        medium[:2] = np.maximum(medium[:2], 0.5 * inversion.strategy.start.medium()[:2])
    with error_context(f"{inversion.config.name}: [inversion] bands:"):
        return SolvePlan(simulator, medium, inversion.strategy.bands[journal.band], INVERSION)


def _spare(inversion: Inversion, journal: Journal) -> float:
    """The work that the band was allowed, and did not need."""
    used = journal.state.iteration if journal.state else 0
    left = max(inversion.strategy.optimiser.iterations - used, 0)
    return left * inversion.plans[journal.band].schedule.duration


def _invert_band(
    inversion: Inversion, objective: BandObjective, journal: Journal, progress: Progress
) -> None:
    strategy, clock, work = inversion.strategy, monotonic(), inversion.plans[journal.band]
    state = journal.state
    if not (state and state.stop):
        # At the band's start also when resuming, so that the steps are those of an unbroken run.
        first = strategy.optimiser.start(objective, objective.start)
        objective.draw_probes()
    if state:
        objective.misfit(state.point)
        progress.skip(state.iteration * work.schedule.duration)
    else:
        journal.begin(state := first)
        log.info(
            f"  start: misfit {first.misfit:.3e},"
            f" on {100 * np.mean(objective.band.weights > 0):.0f} % of the pairs"
        )
        # A smooth start has no reflections to explain them with.
        excused = (
            strategy.section.estimate_source or inversion.config.sections.solver.reflections_only
        )
        if first.misfit > 0.4 and not journal.band and not excused:
            log.warning(
                "The starting model explains little of the data. If their wavelet or scale is"
                " unknown, set estimate_source = true; otherwise begin at a lower frequency."
            )
    while not state.stop:
        state = strategy.optimiser.step(objective, state)
        errors = journal.record(state, objective.model(state.point), monotonic() - clock)
        clock = monotonic()
        line = f"  iteration {state.iteration}: misfit {state.misfit:.3e},"
        line += f" {state.products} products, step {state.step_length:.2g}"
        line += "; error of " * bool(errors) + ", ".join(f"{n} {e:.3f}" for n, e in errors.items())
        progress.advance(work.schedule.duration, line)
    log.info(f"Band {journal.band + 1}/{len(strategy.bands)} ends: {state.stop}")
