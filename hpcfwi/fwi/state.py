"""Where an inversion stands, and how it got there."""

from dataclasses import dataclass, field

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.errors import counted
from hpcfwi.inverse.optimisers.base import OptimiserState
from hpcfwi.io.hdf5 import Tree


@dataclass(frozen=True, repr=False)
class Iteration:
    """What a callback gets after each iteration. Printing it gives one line.

    Attributes
    ----------
    band
        The number of the band, from 1.
    iteration
        The number of the iteration within that band, from 1.
    frequencies
        Those of the band, in Hz.
    misfit
        After the step, without the prior. Misfits compare only within a band.
    prior
        The prior's value after the step, or None if it sets its own weights.
    step_length
        The fraction of the optimiser's step that the line search took.
    hessian_products
        How many the step needed.
    model
        The model after the step.
    errors
        With a truth, |found - true| / |start - true| of each parameter that starts wrong.
    seconds
        The time that the iteration took.
    """

    band: int
    iteration: int
    frequencies: tuple[float, ...]
    misfit: float
    prior: float | None
    step_length: float
    hessian_products: int
    model: EarthModel
    errors: dict[str, float]
    seconds: float

    def __repr__(self) -> str:
        return f"band {self.band}, {self.summary()}"

    def summary(self) -> str:
        """Return its line in the log."""
        line = (
            f"iteration {self.iteration}: misfit {self.misfit:.3e},"
            f" {counted(self.hessian_products, 'product')}, step {self.step_length:.2g}"
        )
        if self.prior is not None:
            line += f", prior {self.prior:.3e}"
        return f"{line}; {listed_errors(self.errors)}" if self.errors else line


def listed_errors(errors: dict[str, float]) -> str:
    """Return a model's errors as the log shows them."""
    return "error of " + ", ".join(f"{name} {error:.3f}" for name, error in errors.items())


@dataclass
class InversionState:
    """Models here are in the parameters that the optimiser changes."""

    model: EarthModel
    band_start: EarthModel
    #: The band that is being inverted, from 0.
    band: int = 0
    #: Within that band; None until its first misfit is known.
    optimiser: OptimiserState | None = None
    #: The result of the first survey of a time lapse, once the second has begun.
    baseline: EarthModel | None = None
    #: The groups of these names in a result.
    history: Tree = field(default_factory=dict)
    bands: Tree = field(default_factory=dict)
    #: Whether `optimiser` is another version's, whose variables need not be this one's.
    is_migrated: bool = False
    #: The parameters of the missing physics with which the run has begun again.
    added: list[str] = field(default_factory=list)

    @property
    def band_has_ended(self) -> bool:
        return bool(self.optimiser and self.optimiser.stop_reason)

    def begin_again(self, start: EarthModel, added: list[str]) -> None:
        """Forget all bands, for a `start` that has these parameters too."""
        vars(self).update(vars(InversionState(start, start, added=self.added + added)))

    def next_band(self) -> None:
        self.band, self.band_start, self.optimiser = self.band + 1, self.model, None
        self.is_migrated = False

    def least_earlier_misfit(self) -> float:
        """Return the least relative misfit of the bands before this one."""
        misfits = self.history.get(
            "relative_misfit" if "relative_misfit" in self.history else "misfit", []
        )
        rows = zip(misfits, self.history.get("band", []), strict=True)
        return min((misfit for misfit, number in rows if number <= self.band), default=np.inf)

    def begin_band(self, first: OptimiserState, highest_frequency: float) -> None:
        self.optimiser = first
        row = {"highest_frequency": highest_frequency, "start_misfit": first.misfit, "stop": ""}
        _append(self.bands, row)

    def record(self, iteration: Iteration, relative_misfit: float | None) -> None:
        """Add a row to the history. A user's own misfit has its `relative_misfit` beside it."""
        assert self.optimiser
        self.bands["stop"][-1] = self.optimiser.stop_reason
        for name in iteration.errors if self.history else ():
            # A monitor survey may join a run later. Until then nothing of its change was found.
            self.history["error"].setdefault(name, np.ones(len(self.history["misfit"])))
        row: Tree = {
            "misfit": iteration.misfit,
            "band": iteration.band,
            "hessian_products": iteration.hessian_products,
            "step_length": iteration.step_length,
            "seconds": iteration.seconds,
            "error": iteration.errors,
        }
        _append(
            self.history,
            row if relative_misfit is None else row | {"relative_misfit": relative_misfit},
        )


def _append(columns: Tree, row: Tree) -> None:
    """Text grows in lists, numbers in arrays, and a dictionary in a group of columns."""
    for name, value in row.items():
        if isinstance(value, dict):
            _append(columns.setdefault(name, {}), value)
        else:
            column = [*columns.get(name, []), value]
            columns[name] = column if isinstance(value, str) else np.array(column)
