"""Saving an inversion's state after each iteration, and going on from it."""

import logging
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from hpcfwi.errors import InputError
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.report import Report
from hpcfwi.fwi.stages import Band
from hpcfwi.fwi.state import InversionState
from hpcfwi.hpc.timing import phase
from hpcfwi.inverse.optimisers.base import Optimiser, OptimiserState
from hpcfwi.io.checkpoints import Settings, require_same
from hpcfwi.io.output import Output
from hpcfwi.simulation import fingerprints
from hpcfwi.simulation.fingerprints import Fingerprint
from hpcfwi.survey import Data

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


class Checkpointer:
    """Keeps the two newest checkpoints. `fingerprint` gives that of so many bands, once begun."""

    def __init__(
        self, output: Output, report: Report, fingerprint: Callable[[int], Settings]
    ) -> None:
        self._output, self._report, self._fingerprint = output, report, lru_cache(1)(fingerprint)
        self._checkpoints = output.checkpoints("result.h5")
        self._saved: Path | None = None

    def save(self, state: InversionState) -> None:
        with phase("files"):
            models = {"band_start": state.band_start.values, "current": state.model.values}
            models |= {"baseline": state.baseline.values} if state.baseline else {}
            optimiser = {
                stored: getattr(state.optimiser, name) for name, stored in _STORED_NAMES.items()
            }
            tree = vars(self._report.result(state)) | {"optimiser": optimiser, "models": models}
            label = f"{len(state.history.get('misfit', [])):06}"
            if path := self._checkpoints.save(label, tree, self._fingerprint(state.band + 1)):
                self._checkpoints.remove(but=(path, self._saved))
                self._saved = path

    def restore(self, fresh: InversionState, optimiser: Optimiser) -> InversionState:
        """Return the newest saved state if the run resumes and there is one, and else `fresh`."""
        if not self._output.resume:
            return fresh
        if (newest := self._checkpoints.newest()) is None:
            self._require_no_lost_work()
            log.info(f"{self._output.folder} has no checkpoint yet: starting from the beginning")
            return fresh
        self._saved, tree = newest
        band = len(tree["bands"]["stop"]) - 1
        require_same(self._saved, tree, self._fingerprint(band + 1))
        models = {name: fresh.model.with_values(values) for name, values in tree["models"].items()}
        stored = {name: tree["optimiser"][key] for name, key in _STORED_NAMES.items()}
        within = optimiser.restore(OptimiserState(**stored))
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
    if report.truth:
        keys |= fingerprints.of_model("[truth]", report.truth)
    keys["[inversion] frozen"] = fingerprints.of_array(inversion.unknowns.active * 1)
    for number, (frequencies, names) in enumerate(begun, 1):
        keys[f"[inversion] bands, band {number},"] = frequencies
        keys[f"[inversion] parameters of band {number}"] = names
        for name in names:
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
