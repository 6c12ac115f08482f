"""Where an inversion stands and how it got there. A checkpoint is the journal, written down."""

import logging
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.problems import Inversion
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.timing import phase
from hpcfwi.inverse.optimisers.base import State
from hpcfwi.io.checkpoints import require_same
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.output import Output
from hpcfwi.io.result_file import Result
from hpcfwi.simulation.fingerprints import inversion_settings

log = logging.getLogger(__name__)

#: The name that a checkpoint gives each field of the optimiser's state.
_STORED_NAMES = {
    "point": "point",
    "misfit": "misfit",
    "iteration": "iteration",
    "step_length": "step_length",
    "products": "products",
    "stop": "stop",
    "memory": "memory",
}


class Journal:
    """Models here are in the optimiser's parameters."""

    def __init__(self, inversion: Inversion, output: Output | None) -> None:
        self._inversion, self._output = inversion, output
        self._settings = lru_cache(1)(partial(inversion_settings, inversion))
        self.band = 0
        self.model = self.band_start = inversion.strategy.working_start
        #: the result of the first survey, once the monitor's bands have begun
        self.baseline = None if inversion.strategy.monitor_band else self.model
        #: within the band; None until its first misfit is known
        self.state: State | None = None
        self._history: Tree = {}
        self._bands: Tree = {}
        self._saved: Path | None = None
        if output and output.resume:
            with error_context(f"{inversion.config.name}:"):
                self._resume(output)

    def next_band(self) -> None:
        self.band, self.band_start, self.state = self.band + 1, self.model, None
        if self.band == self._inversion.strategy.monitor_band:
            self.baseline = self.model

    def least_earlier_misfit(self) -> float:
        """Of the bands before this one."""
        rows = zip(self._history.get("misfit", []), self._history.get("band", []), strict=True)
        return min((misfit for misfit, number in rows if number <= self.band), default=np.inf)

    def begin(self, state: State) -> None:
        self.state = state
        highest = max(self._inversion.strategy.bands[self.band])
        _append(
            self._bands, {"highest_frequency": highest, "start_misfit": state.misfit, "stop": ""}
        )
        if not self.band:
            self._save()

    def record(self, state: State, model: EarthModel, seconds: float) -> dict[str, float]:
        """Note an iteration, and save a checkpoint. Returns the model's errors."""
        self.state, self.model = state, model
        self._bands["stop"][-1] = state.stop
        row = {"misfit": state.misfit, "band": self.band + 1, "hessian_products": state.products}
        errors = self._errors()
        for name in errors if self._history else ():
            # A monitor survey may join a run later. Until then nothing of its change was found.
            self._history["error"].setdefault(name, np.ones(len(self._history["misfit"])))
        _append(
            self._history,
            row | {"step_length": state.step_length, "seconds": seconds, "error": errors},
        )
        self._save()
        return errors

    def result(self, fit: Tree, timing: Tree) -> Result:
        strategy, truth = self._inversion.strategy, self._inversion.truth
        start, survey = strategy.start, self._inversion.simulator.survey
        geometry: Tree = {"x": start.grid.x, "z": start.grid.z}
        geometry |= {"sources": survey.sources, "receivers": survey.receivers}
        for name, model in (("tops", start), ("truth_tops", truth)):
            if model and model.tops:
                geometry[name] = np.array(model.tops)
        if start.regions:
            geometry["regions"] = list(start.regions)
        if start.cells.water.any():
            geometry["water"] = start.on_grid(start.cells.water[None])[0]
        parameters = (*start.rock.parameters, *self.model.rock.parameters)
        return Result(
            model=start.with_sea(strategy.rock_values(self.model)) | self.model.with_sea(),
            start=start.with_sea(),
            truth=truth.with_sea() if truth else {},
            units={parameter.name: parameter.unit or "fraction" for parameter in parameters},
            geometry=geometry,
            history=self._history,
            bands=self._bands,
            fit=fit,
            timing=timing,
            uncertainty={},
            time_lapse=self._time_lapse(),
        )

    def _time_lapse(self) -> Tree:
        if not self.baseline:
            return {}
        inversion, before, after = self._inversion, self.baseline.with_sea(), self.model.with_sea()
        tree = {
            "baseline": before,
            "change": {n: after[n] - before[n] for n in inversion.strategy.released[-1]},
        }
        if (truth := inversion.truth) and (later := inversion.monitor_truth):
            changes = truth.by_name(later.values - truth.values)
            tree["true_change"] = {name: changes[name] for name in tree["change"]}
        return tree

    def _errors(self) -> dict[str, float]:
        """|found - true| / |start - true| over the rock, for each parameter that starts wrong.

        With a monitor survey, they are the baseline's; and then those of the changes since.
        """
        inversion, truth = self._inversion, self._inversion.truth
        if truth is None:
            return {}
        start, baseline = inversion.strategy.start, self.baseline or self.model
        found = inversion.strategy.rock_values(baseline)
        errors = _relative_errors(start, found, start.values, truth, truth.values)
        if later := inversion.monitor_truth:
            changes = self.model.values - baseline.values, 0 * start.values
            own = _relative_errors(start, *changes, truth, later.values - truth.values)
            errors |= {f"{name}_change": error for name, error in own.items()}
        return errors

    def _save(self) -> None:
        if not (self._output and self.state):
            return
        with phase("files"):
            checkpoints = self._output.checkpoints("result.h5")
            models = {"band_start": self.band_start.values, "current": self.model.values}
            models |= {"baseline": self.baseline.values} if self.baseline else {}
            state = {stored: getattr(self.state, name) for name, stored in _STORED_NAMES.items()}
            tree = vars(self.result({}, {})) | {"optimiser": state, "models": models}
            label = f"{len(self._history.get('misfit', [])):06}"
            settings = self._settings(self.band + 1)
            if path := checkpoints.save(label, tree, settings, self._inversion.config.text):
                checkpoints.remove(but=(path, self._saved))
                self._saved = path

    def _resume(self, output: Output) -> None:
        checkpoints = output.checkpoints("result.h5")
        if (newest := checkpoints.newest()) is None:
            # The first checkpoint holds no work.
            worked = [path for path in checkpoints.paths() if not path.stem.endswith("-000000")]
            if worked or output.finished("result.h5"):
                raise InputError(
                    f"{output.folder} holds earlier work, but no whole checkpoint to resume from."
                    " Start afresh in another folder, or with --overwrite."
                )
            log.info(f"{output.folder} has no checkpoint yet: starting from the beginning")
            return
        self._saved, tree = newest
        self.band = len(tree["bands"]["stop"]) - 1
        require_same(self._saved, tree, self._settings(self.band + 1))
        self.band_start = self.model.with_values(tree["models"]["band_start"])
        self.model = self.model.with_values(tree["models"]["current"])
        if "baseline" in tree["models"]:
            self.baseline = self.model.with_values(tree["models"]["baseline"])
        state = State(**{name: tree["optimiser"][stored] for name, stored in _STORED_NAMES.items()})
        self.state = self._inversion.strategy.optimiser.restore(state)
        self._history, self._bands = tree["history"], tree["bands"]
        self._bands["stop"][-1] = self.state.stop
        log.info(
            f"Resuming from {self._saved}: band {self.band + 1},"
            f" after iteration {self.state.iteration}"
        )


def _relative_errors(
    model: EarthModel, found: Real, start: Real, truth: EarthModel, true: Real
) -> dict[str, float]:
    """Layers that both have count alike; other models are compared on the grid."""
    own, exact = np.array([found, start, ~model.cells.water + 0 * start]), true
    if model.tops != truth.tops:
        own, exact = np.array([model.on_grid(part) for part in own]), truth.on_grid(true)
    now, before, size = np.linalg.norm(own[2] * [*(own[:2] - exact), exact], axis=(2, 3))
    names = enumerate(model.rock.names)
    return {name: float(now[k] / before[k]) for k, name in names if before[k] > 1e-9 * size[k]}


def _append(columns: Tree, row: dict[str, Any]) -> None:
    """Text grows in lists, numbers in arrays, and a dictionary in a group of columns."""
    for name, value in row.items():
        if isinstance(value, dict):
            _append(columns.setdefault(name, {}), value)
        else:
            column = [*columns.get(name, []), value]
            columns[name] = column if isinstance(value, str) else np.array(column)
