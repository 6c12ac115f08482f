"""Forward modelling from Python's objects."""

from __future__ import annotations  # which keeps the signatures in help() short

import numpy as np
from numpy.typing import ArrayLike

from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context, require_number, require_type
from hpcfwi.hpc.ranks import on_root
from hpcfwi.hpc.run import Run
from hpcfwi.simulation.forward import ForwardProblem
from hpcfwi.simulation.frequency_domain import Simulation
from hpcfwi.simulation.options import SolverOptions
from hpcfwi.simulation.recording import Recording
from hpcfwi.simulation.time_domain import TimeDomainSimulation
from hpcfwi.simulation.time_loop import solve_in_time
from hpcfwi.survey import Data, Survey, Wavelet


def simulate(
    model: EarthModel,
    survey: Survey,
    frequencies: ArrayLike | None = None,
    *,
    wavelet: Wavelet | None = None,
    damping: float | None = None,
    record_length: float | None = None,
    time_step: float | None = None,
    noise: float = 0.0,
    seed: int = 0,
    solver: SolverOptions | None = None,
) -> Data:
    """Return the data that a survey would record in a model.

    In elastic rock it solves -omega^2 density u - div stress(u) = f, with time as exp(-i omega t)
    and omega = 2 pi frequency + i damping. The mesh is made for each frequency. Under MPI every
    rank must make this call; they share the work, and all get the data.

    Parameters
    ----------
    model
        The earth in which the waves travel.
    survey
        The sources and receivers. All must lie in the model's grid, or on its edge.
    frequencies
        In Hz.
    wavelet
        The sources' time function. Without one, their spectrum is 1 at every frequency.
    damping
        In 1/s; by default 0.
    record_length
        The length of the seismograms in s. With it, a `time_step` and a wavelet, the frequencies
        and the damping are chosen so that the data have `seismograms`.
    time_step
        The sample interval of the seismograms, in s.
    noise
        The RMS of Gaussian noise, as a fraction of the signal's in each shot.
    seed
        The seed of that noise.
    solver
        The method, its resolution and the free surface.
    """

    def task() -> Data:
        require_inside(model, survey)
        if wavelet is not None:
            require_type("wavelet", wavelet, Wavelet)
        require_number("noise", noise, at_least=0, at_most=1)
        require_number("seed", seed, at_least=0, whole=True)
        require_number("damping", damping or 0, at_least=0)
        for name, seconds in (("record_length", record_length), ("time_step", time_step)):
            require_number(name, 1 if seconds is None else seconds, above=0)
        run, options = Run(), as_options(solver)
        recording = Recording.plan(
            survey,
            wavelet,
            frequencies=None if frequencies is None else as_frequencies("frequencies", frequencies),
            damping=damping,
            noise=noise,
            seed=seed,
            record_length=record_length,
            time_step=time_step,
            model=None if options.steps_in_time(model.grid) else model,
        )
        if options.steps_in_time(model.grid):
            stepping = TimeDomainSimulation.of(
                model, survey, recording, options, run.capacity, model.grid.spacing
            )
            return solve_in_time(stepping, run)
        simulation = Simulation.of(model, survey, recording.damping, options, run.capacity)
        problem = ForwardProblem.of(model, simulation, recording)
        simulation.announce(run)
        return problem.solve(run)

    return on_root(task)


def require_inside(model: EarthModel, survey: Survey) -> None:
    """Refuse a model or a survey of another class, and stations outside the grid."""
    require_type("the model", model, EarthModel)
    require_type("the survey", survey, Survey)
    for name, positions in (("sources", survey.sources), ("receivers", survey.receivers)):
        with error_context(f"{name}:"):
            model.grid.require_inside(positions)


def as_options(solver: SolverOptions | None) -> SolverOptions:
    """Return a user's `solver`, or the defaults."""
    require_type("solver", options := SolverOptions() if solver is None else solver, SolverOptions)
    return options


def as_frequencies(name: str, given: ArrayLike) -> list[float]:
    """Return one frequency, or a sequence of them, as a list in Hz."""
    try:
        values = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or not len(values) or not np.all(np.isfinite(values) & (values > 0)):
        raise InputError(f"{name} must list frequencies above 0 Hz, not {given!r:.60}.")
    return values.tolist()
