"""Frequency continuation: the way from the starting model through all bands of one survey."""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.errors import counted, error_context, named
from hpcfwi.fwi.checkpoint import Checkpointer
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.missing_physics import kinds_of, missing_physics
from hpcfwi.fwi.objective import BandLinearisation, BandObjective
from hpcfwi.fwi.report import Report
from hpcfwi.fwi.state import InversionState, Iteration
from hpcfwi.fwi.trials import with_fitting_top
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.hpc.timing import phase
from hpcfwi.inverse.losses import Loss
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.inverse.optimisers.base import OptimiserState
from hpcfwi.shipped import is_built_in
from hpcfwi.simulation.band import BandSimulation
from hpcfwi.simulation.frequency_domain import SolvePlan
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.survey import Data

log = logging.getLogger(__name__)

_SHORT = 0.3  # of a whole step
#: It is called on rank 0 after each iteration and its checkpoint. Returning True ends the run.
Callback = Callable[[Iteration], object]


@dataclass
class Progression:
    """What the surveys of one run share: the ranks, the state, and who is told of its changes."""

    pool: WorkerPool[ShotWorker]
    state: InversionState
    report: Report
    n_bands: int
    checkpointer: Checkpointer | None
    callback: Callback | None
    #: Whether the callback has asked to stop.
    interrupted: bool = False

    def begin_again(self, start: EarthModel, added: list[str]) -> None:
        """Go back to a `start` that has these parameters too."""
        self.state.begin_again(start, added)
        self.report = self.report.freeing(added)
        if self.checkpointer:
            self.checkpointer.begin_again(self.report)

    def finish_checkpoint(self) -> None:
        if self.checkpointer:
            self.checkpointer.finish()


class Multiscale:
    """The inversion of one survey's `data`, whose bands follow `first_band` others in the run.

    `plans` are those of the starting model, by which the time is foreseen. `adjust` may give other
    data for each band, once its solvers are built.
    """

    def __init__(
        self,
        inversion: Inversion,
        plans: list[SolvePlan],
        data: Data,
        progression: Progression,
        first_band: int = 0,
        adjust: Callable[[BandSimulation], Data] | None = None,
    ) -> None:
        added = [name for name in progression.state.added if name not in inversion.added]
        self.inversion, self.data, self._adjust = inversion.freeing(added), data, adjust
        progression.report = progression.report.freeing(added)
        self.progression, self._state = progression, progression.state
        self._first_band = first_band
        self._work = [plan.schedule.duration for plan in plans]
        self._last: BandLinearisation | None = None

    def run(self) -> None:
        """Go on from where the state stands to the last band's end, with any missing physics."""
        self.inversion = with_fitting_top(self.progression.pool, self.inversion, self.data)
        self._invert_bands()
        while names := self._missing_physics():
            log.warning(
                f"The data show {' and '.join(kinds_of(names))}, which the model lacks. The"
                f" inversion begins again, and is also for {', '.join(names)}."
            )
            self.inversion = self.inversion.freeing(names)
            self.progression.begin_again(self.inversion.start, names)
            self._invert_bands()

    def _missing_physics(self) -> list[str]:
        if self.progression.interrupted or self._state.baseline or not self.inversion.bands:
            return []
        with phase("optimiser"):
            self._last = self.last_linearisation()
            return missing_physics(self._last)

    def _invert_bands(self) -> None:
        state, iterations = self._state, self.inversion.optimiser.iterations
        end = self._first_band + len(self.inversion.bands)
        left = self._work[max(state.band + state.band_has_ended - self._first_band, 0) :]
        priors = [type(term).__name__ for term in self.inversion.prior.terms]
        log.info(f"Prior: {' + '.join(priors) or 'none'}")
        if shots := ", ".join(map(str, self.inversion.kept_out[:12] + 1)):
            more = " and more" if len(self.inversion.kept_out) > 12 else ""
            log.info(f"Kept out to judge the result: shot no. {shots}{more}")
        with (
            phase("optimiser"),
            Progress(iterations * sum(left)) as progress,
            ExitStack() as at_end,
        ):
            at_end.callback(self.progression.finish_checkpoint)
            while state.band + state.band_has_ended < end and not self.progression.interrupted:
                if state.band_has_ended:
                    state.next_band()
                self._last = None  # and with it the last band's data
                self._last = self._invert_band(self._objective(), progress)

    @property
    def n_begun(self) -> int:
        """How many of this survey's bands have begun."""
        return self._state.band - self._first_band + 1

    def last_linearisation(self) -> BandLinearisation:
        """Return that of the last iteration. A run that was resumed at its end solves it again."""
        if self._last:
            return self._last
        (objective := self._objective()).begin(goes_on=False)
        return self._resumed(objective)

    def objective_of(self, place: int, model: EarthModel) -> BandObjective:
        """Return that of this survey's band at `place`, which begins at `model`."""
        stage = self.inversion.bands[place]
        inversion = self.inversion.in_band(stage)
        with error_context(f"{named('bands')}:"):
            plan = inversion.plan(stage.frequencies, model, self.progression.pool)
        band = BandSimulation(self.progression.pool, plan)
        data = self._adjust(band) if self._adjust else stage.data or self.data
        least_misfit = self._state.least_earlier_misfit()
        return BandObjective(inversion, band, data, model, stage.parameters, least_misfit)

    def _objective(self) -> BandObjective:
        """Return that of the band where the state stands, and announce it."""
        state = self._state
        objective = self.objective_of(state.band - self._first_band, state.band_start)
        plan, names = objective.band.plan, objective.parameterisation.names
        frequencies = plan.frequencies
        listed = ", ".join(f"{frequency:g}" for frequency in frequencies)
        if len(frequencies) > 8:
            listed = (
                f"{len(frequencies)} frequencies from {min(frequencies):g} to {max(frequencies):g}"
            )
        survey = " of the monitor survey" if state.baseline else ""
        log.info(
            f"Band {state.band + 1}/{self.progression.n_bands}: {listed} Hz{survey},"
            f" for {', '.join(names)}; {sum(mesh.unknowns for mesh in plan.meshes):,}"
            f" {plan.simulation.method.counted}; {plan.schedule.describe()}"
        )
        return objective

    def _invert_band(self, objective: BandObjective, progress: Progress) -> BandLinearisation:
        state, optimiser, clock = self._state, self.inversion.optimiser, monotonic()
        work = self._work[state.band - self._first_band]
        # At the band's start also when resuming, so that the steps are those of an unbroken run.
        local = objective.begin(goes_on=not state.optimiser)
        if state.optimiser:
            local = self._resumed(objective)
            progress.skip(state.optimiser.iteration * work)
        else:
            self._begin_band(local)
        assert state.optimiser
        while not (state.band_has_ended or self.progression.interrupted):
            local, state.optimiser = optimiser.step(objective, local, state.optimiser)
            iteration = self._record(local, state.optimiser, monotonic() - clock)
            progress.advance(work, f"  {iteration.summary()}")
            if callback := self.progression.callback:
                self.progression.finish_checkpoint()
                answer = callback(iteration)
                self.progression.interrupted = isinstance(answer, bool | np.bool_) and bool(answer)
            clock = monotonic()
        progress.skip(max(optimiser.iterations - state.optimiser.iteration, 0) * work)
        reason = state.optimiser.stop_reason or "the callback asked to stop"
        log.info(f"Band {state.band + 1}/{self.progression.n_bands} ends: {reason}")
        _warn_of_short_steps(objective.inversion.misfit.value, state)
        return local

    def _resumed(self, objective: BandObjective) -> BandLinearisation:
        """Return the linearisation at which the optimiser stands."""
        state = self._state
        assert state.optimiser
        if state.is_migrated:
            x = objective.parameterisation.field(state.model)
            x = np.clip(x, objective.lower, objective.upper)
            state.optimiser, state.is_migrated = replace(state.optimiser, x=x, memory={}), False
        return objective.at(state.optimiser.x)

    def _begin_band(self, first: BandLinearisation) -> None:
        state, inversion, band = self._state, first.objective.inversion, first.objective.band
        state.begin_band(OptimiserState(first.x, first.misfit), max(band.plan.frequencies))
        if self.progression.checkpointer and not state.band:
            self.progression.checkpointer.save(state)
        used = np.mean(band.data.weights > 0)
        log.info(f"  start: misfit {first.misfit:.3e}, on {100 * used:.0f} % of the traces")
        if (wild := band.data.wild) is not None and wild.any():
            log.info(f"  {counted(int(wild.sum()), 'wild trace')} muted")
        if band.data.receiver_gains is not None and not inversion.weighting.receiver_terms:
            log.info("  the receivers' gains scatter, and are fitted")
        # A smooth start has no reflections to explain them with.
        excused = inversion.source_by or inversion.simulation.method.subtracts_direct_waves
        misfit = (
            first.misfit
            if isinstance(inversion.misfit.value, Loss)
            else first.waves.relative_misfit
        )
        if misfit > 0.4 and not state.band and not excused:
            log.warning(
                "The starting model explains little of the data. If their wavelet or scale is"
                " unknown, set estimate_source = true; otherwise begin at a lower frequency."
            )

    def _record(
        self, local: BandLinearisation, within: OptimiserState, seconds: float
    ) -> Iteration:
        state, progression = self._state, self.progression
        state.model = local.model
        iteration = Iteration(
            band=state.band + 1,
            iteration=int(within.iteration),
            frequencies=local.objective.band.plan.frequencies,
            misfit=float(within.misfit),
            prior=within.prior if local.objective.user_weighted else None,
            step_length=within.step_length,
            hessian_products=within.n_hessian_products,
            model=local.model,
            errors=progression.report.errors(state),
            seconds=seconds,
        )
        misfits = [self.inversion.in_band(band).misfit.value for band in self.inversion.bands]
        built_in = all(isinstance(misfit, Loss) for misfit in misfits)
        state.record(iteration, None if built_in else local.waves.relative_misfit)
        if progression.checkpointer:
            progression.checkpointer.save(state)
        return iteration


def _warn_of_short_steps(misfit: Misfit, state: InversionState) -> None:
    """With a user's own misfit, they mostly mean a wrong gradient or an unfit Hessian."""
    lengths = np.compress(
        np.equal(state.history["band"], state.band + 1), state.history["step_length"]
    )
    if not is_built_in(misfit) and np.median(lengths) < _SHORT:
        log.warning(
            f"The line search has cut the steps of band {state.band + 1} short. Check the adjoint"
            f" source of {type(misfit).__name__} with taylor_test. If that is right, let it return"
            " a hessian too."
        )
