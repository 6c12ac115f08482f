"""hpcfwi invert"""

import logging
from os import PathLike
from pathlib import Path
from time import monotonic

import numpy as np

from hpcfwi.config.load import ConfigSource
from hpcfwi.errors import blame
from hpcfwi.io.files import claim
from hpcfwi.io.result_file import Result, write_result
from hpcfwi.survey import Data, Model
from hpcfwi.workflows import model as modelling
from hpcfwi.workflows.history import Table, make_result, model_errors
from hpcfwi.workflows.objective import BandObjective
from hpcfwi.workflows.plan import Plan
from hpcfwi.workflows.progress import Progress
from hpcfwi.workflows.run import Run, lead
from hpcfwi.workflows.shots import Band
from hpcfwi.workflows.study import Inversion, Modelling, prepare_inversion

log = logging.getLogger(__name__)


def invert(
    config: ConfigSource, out: str | PathLike[str] | None = None, *, overwrite: bool = False
) -> Result:
    """Invert waveforms, and write `out`/result.h5 if `out` is given."""

    def task(run: Run) -> Result:
        inversion = prepare_inversion(config, run.ranks)
        require_memory(run, inversion)
        observed = inversion.observed
        if out is not None:
            for name in ("result.h5", "data.h5")[: 1 + isinstance(observed, Modelling)]:
                claim(Path(out, name), overwrite)
        run.announce(inversion.simulator.direct)
        if isinstance(observed, Modelling):
            observed = modelling.simulate(
                run, observed, None if out is None else Path(out, "data.h5")
            )
        result = _Descent(run, inversion, observed).through_bands()
        if out is not None:
            write_result(Path(out, "result.h5"), result, inversion.config.text)
            log.info(f"Wrote {Path(out, 'result.h5')}")
        return result

    return lead(task)


def require_memory(run: Run, inversion: Inversion) -> None:
    with blame(f"{inversion.config.name}: [inversion] bands:"):
        for plan in inversion.plans:
            plan.require_memory(run.resources)
    if isinstance(inversion.observed, Modelling):
        modelling.require_memory(run, inversion.observed)


def make_band(inversion: Inversion, data: Data, plan: Plan) -> Band:
    """Weights that give each frequency an equal say, and a misfit of 1/2 for predicting nothing."""
    observed = data.values[[data.index(frequency) for frequency in plan.frequencies]]
    usable = inversion.usable(plan)
    energies = np.sum(abs(observed * usable) ** 2, axis=(1, 2, 3), keepdims=True)
    weights = usable / np.sqrt(np.where(energies, energies, 1) * len(observed))
    return Band(inversion.simulator, plan, observed, weights, inversion.strategy.estimate_source)


class _Descent:
    """The way from the starting model through all bands."""

    def __init__(self, run: Run, inversion: Inversion, data: Data) -> None:
        self._run, self._inversion, self._data = run, inversion, data
        self._model = inversion.strategy.working_start
        self._history, self._bands = Table(), Table()

    def through_bands(self) -> Result:
        inversion = self._inversion
        work = [plan.duration(plan.tasks) for plan in inversion.plans]
        with Progress(sum(work) * inversion.strategy.optimiser.iterations) as progress:
            for number in range(len(work)):
                band = make_band(inversion, self._data, self._plan(number))
                self._model = self._invert(number, band, progress, work[number])
        fit = {
            "frequencies": np.array(band.plan.frequencies),
            "components": list(self._data.survey.components),
            "observed": band.observed,
            "predicted": self._run.team.sum("predicted"),
            "used": band.weights > 0,
        }
        return make_result(inversion, self._model, self._history, self._bands, fit)

    def _plan(self, number: int) -> Plan:
        """Meshes for the model as it stands. They stay as they are within the band."""
        inversion, medium = self._inversion, self._model.medium()
        # A few cells that stray towards zero stiffness must not refine the whole mesh.
        medium[:2] = np.maximum(medium[:2], 0.5 * inversion.strategy.start.medium()[:2])
        frequencies = inversion.strategy.bands[number]
        return Plan(inversion.simulator, medium, frequencies, self._run.ranks, inverting=True)

    def _invert(self, number: int, band: Band, progress: Progress, work: float) -> Model:
        strategy, clock = self._inversion.strategy, monotonic()
        objective = BandObjective(self._run.team, band, self._model, strategy)
        state = strategy.optimiser.start(objective, objective.start)
        first, name = state.misfit, f"Band {number + 1}/{len(strategy.bands)}"
        muted = 1 - np.mean(band.weights[:, self._data.recorded] > 0)
        log.info(
            f"{name}: {', '.join(f'{f:g}' for f in band.plan.frequencies)} Hz;"
            f" {sum(mesh.unknowns for mesh in band.plan.meshes):,} unknowns;"
            f" nearest {100 * muted:.0f} % of pairs muted; misfit {first:.3e}"
        )
        if first > 0.4 and not number and not strategy.estimate_source:
            log.warning(
                "The starting model explains little of the data. If their source is not of unit"
                " strength, set estimate_source = true; otherwise begin at a lower frequency."
            )
        while not state.stop:
            state = strategy.optimiser.step(objective, state)
            errors = model_errors(self._inversion, objective.model(state.point))
            self._history.append(
                misfit=state.misfit,
                band=number + 1,
                hessian_products=state.products,
                step_length=state.step_length,
                seconds=monotonic() - clock,
                error=errors,
            )
            clock = monotonic()
            line = f"  iteration {state.iteration}: misfit {state.misfit:.3e},"
            line += f" {state.products} products, step {state.step_length:.2g}"
            line += "; error of " * bool(errors) + ", ".join(
                f"{n} {e:.3f}" for n, e in errors.items()
            )
            progress.advance(work, line)
        progress.skip(work * (strategy.optimiser.iterations - state.iteration))
        log.info(f"{name} ends: {state.stop}")
        self._bands.append(
            highest_frequency=max(band.plan.frequencies), start_misfit=first, stop=state.stop
        )
        return objective.model(state.point)
