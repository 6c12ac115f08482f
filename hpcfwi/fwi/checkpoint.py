"""Saving an inversion's state after each iteration, and going on from it."""

import json
import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from copy import deepcopy
from dataclasses import fields, is_dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from hpcfwi.errors import InputError
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.migration import VERSION, is_of_another_version, migrated
from hpcfwi.fwi.report import Report
from hpcfwi.fwi.stages import Band
from hpcfwi.fwi.state import InversionState
from hpcfwi.hpc.ranks import Replicated
from hpcfwi.hpc.timing import phase
from hpcfwi.inverse.optimisers.base import Optimiser, OptimiserState
from hpcfwi.inverse.priors.base import PriorSum
from hpcfwi.io.checkpoints import Settings, require_same
from hpcfwi.io.output import Output
from hpcfwi.rock.departures import Departing
from hpcfwi.simulation import fingerprints
from hpcfwi.simulation.fingerprints import Fingerprint
from hpcfwi.survey import Data
from hpcfwi.version import __version__
from hpcfwi.wells.well import logs_of

log = logging.getLogger(__name__)

#: The name that a checkpoint gives each field of the optimiser's state.
_STORED_NAMES = {
    "x": "point",
    "misfit": "misfit",
    "iteration": "iteration",
    "step_length": "step_length",
    "n_hessian_products": "products",
    "stop_reason": "stop",
    "memory": "memory",
}

_LARGE = 100_000  # values of a model; a smaller checkpoint takes some milliseconds


class Checkpointer:
    """Keeps the two newest checkpoints. `fingerprint` gives that of so many bands, once begun.

    A large one is written by a thread while the next iteration goes on, until `finish` is called.
    """

    def __init__(
        self, output: Output, report: Report, fingerprint: Callable[[int], Settings]
    ) -> None:
        self._output, self._report, self._fingerprint = output, report, lru_cache(1)(fingerprint)
        self._checkpoints = output.checkpoints("result.h5")
        self._saved: Path | None = None
        self._writing: Future[None] | None = None

    def save(self, state: InversionState) -> None:
        self.finish()
        with phase("files"):
            if state.model.values.size < _LARGE:
                self._write(state)
                return
            # The models never change, but these do.
            growing = {
                name: deepcopy(getattr(state, name)) for name in ("history", "bands", "optimiser")
            }
            thread = ThreadPoolExecutor(1)
            self._writing = thread.submit(self._write, replace(state, **growing))
            thread.shutdown(wait=False)

    def begin_again(self, report: Report) -> None:
        """Let the next checkpoint replace all earlier ones, whose numbers are higher."""
        self.finish()
        self._report, self._saved = report, None

    def finish(self) -> None:
        """Wait until the last checkpoint is on the disk."""
        writing, self._writing = self._writing, None
        if writing:
            with phase("files"):
                writing.result()

    def _write(self, state: InversionState) -> None:
        models = {"band_start": state.band_start.values, "current": state.model.values}
        models |= {"baseline": state.baseline.values} if state.baseline else {}
        optimiser = {
            stored: getattr(state.optimiser, name) for name, stored in _STORED_NAMES.items()
        }
        tree = vars(self._report.result(state)) | {"optimiser": optimiser, "models": models}
        tree |= {"freed": " ".join(state.model.cells.freed), "added": " ".join(state.added)}
        label = f"{len(state.history.get('misfit', [])):06}"
        if path := self._checkpoints.save(label, tree, self._fingerprint(state.band + 1)):
            self._checkpoints.remove(but=(path, self._saved))
            self._saved = path

    def restore(self, fresh: InversionState, optimiser: Optimiser, n_bands: int) -> InversionState:
        """Return the newest saved state if the run resumes and there is one, and else `fresh`."""
        if not self._output.resume:
            return fresh
        if (newest := self._checkpoints.newest()) is None:
            self._require_no_lost_work()
            log.info(f"{self._output.folder} has no checkpoint yet: starting from the beginning")
            return fresh
        self._saved, tree = newest
        band = min(len(tree["bands"]["stop"]), n_bands) - 1
        settings = self._fingerprint(band + 1)
        if is_migrated := is_of_another_version(tree, settings):
            tree = migrated(self._saved, tree, settings, fresh.model)
        require_same(self._saved, tree, settings)
        added = tree.get("added", "").split()
        start, self._report = fresh.model, self._report.freeing(added)
        start = start.freeing([*start.cells.freed, *added])
        # A band that was not yet begun may have freed other parameters than it does now.
        stored = start.freeing(tree["freed"].split()) if "freed" in tree else start
        models = {name: start.taking(stored.with_values(v)) for name, v in tree["models"].items()}
        saved = {name: tree["optimiser"][key] for name, key in _STORED_NAMES.items()}
        within = optimiser.restore(OptimiserState(**saved))
        tree["bands"]["stop"][-1] = within.stop_reason
        log.info(
            f"Resuming from {self._saved}: band {band + 1}, after iteration {within.iteration}"
        )
        return InversionState(
            model=models["current"],
            band_start=models["band_start"],
            band=band,
            optimiser=within,
            baseline=models.get("baseline"),
            history=tree["history"],
            bands=tree["bands"],
            is_migrated=is_migrated,
            added=added,
        )

    def _require_no_lost_work(self) -> None:
        # The first checkpoint holds no work.
        worked = [path for path in self._checkpoints.paths() if not path.stem.endswith("-000000")]
        if worked or self._output.finished("result.h5"):
            raise InputError(
                f"{self._output.folder} holds earlier work, but no whole checkpoint to resume from."
                " Start afresh in another folder, or with --overwrite."
            )


def fingerprint_of(inversion: Inversion, report: Report, begun: Sequence[Band]) -> Fingerprint:
    """Return what every inversion depends on. Bands that are not yet begun may still change."""
    keys = fingerprints.of_simulation(inversion.simulation) | fingerprints.of_model(
        "[model]", report.start
    )
    if isinstance(inversion.start.rock, Departing):
        keys["[inversion] start's departures"] = fingerprints.of_array(
            inversion.start.rock_values()
        )
    if report.truth:
        keys |= fingerprints.of_model("[truth]", report.truth)
    keys["[inversion] frozen"] = fingerprints.of_array(inversion.unknowns.active * 1)
    keys[VERSION] = __version__
    if len(inversion.kept_out):
        keys["[inversion] validation_shots"] = (inversion.kept_out + 1).tolist()
    if ratio := inversion.unknowns.speed_ratio:
        keys["[inversion] bounds of vp/vs"] = ratio
    for number, well in enumerate((well for well in inversion.wells if not well.blind), 1):
        logs = fingerprints.of_array(np.nan_to_num([*logs_of(well).values()]))
        keys[f"[inversion] wells, well {number},"] = [well.x, well.datum, logs]
    for number, band in enumerate(begun, 1):
        keys[f"[inversion] bands, band {number},"] = band.frequencies
        keys[f"[inversion] parameters of band {number}"] = band.parameters
        own: Fingerprint = {name: described(choice) for name, choice in band.own.items()}
        own |= {} if band.damping is None else {"damping": band.damping}
        keys |= {f"[inversion] {name} of band {number}": value for name, value in own.items()}
        for name in band.parameters:
            keys[f"[inversion] bounds of {name}"] = np.round(
                inversion.unknowns.bounds[name], 6
            ).tolist()
    return keys


def fingerprint_of_data(title: str, data: Data, begun: Sequence[Band]) -> Fingerprint:
    """Return the digests of the data at the frequencies of these bands."""
    held = {frequency for band in begun for frequency in band.frequencies if data.holds(frequency)}
    return {
        f"[inversion] {title} at {f:g} Hz": fingerprints.of_spectra(data, f) for f in sorted(held)
    }


def described(choice: object) -> str:
    """Return the name of its class, with a dataclass's fields that are not at their default."""
    if isinstance(choice, PriorSum):
        return " + ".join(map(described, choice.terms))
    choice, parts = choice.value if isinstance(choice, Replicated) else choice, []
    for field in fields(choice) if is_dataclass(choice) else ():
        value = getattr(choice, field.name)
        if field.name == "iterations" and isinstance(choice, Optimiser):
            continue
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.size:
            parts.append(f"{field.name}={fingerprints.of_array(value * 1.0)}")
        elif isinstance(value, bool | int | float | str | list | tuple) and value != field.default:
            parts.append(
                f"{field.name}={json.dumps(value, default=lambda item: type(item).__name__)}"
            )
    return f"{type(choice).__name__}({', '.join(parts)})"
