"""The cells of a rock-physics inversion, its unknowns, and how it searches."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.earth.rock_cells import RockCells
from hpcfwi.errors import counted
from hpcfwi.inverse.sampling.box import ParameterBox


@dataclass(frozen=True)
class SearchOptions:
    """The keys of these names in a config's [attributes], with every default filled in."""

    residuals: str
    seed: int
    restarts: int
    models: int
    initial_models: int
    new_models: int
    best_cells: int
    appraisal: str
    resamples: int
    ensembles: int


@dataclass(frozen=True, eq=False)
class RockInversion:
    options: SearchOptions
    box: ParameterBox
    cells: RockCells
    deviations: Real  # relative, [cell, attribute]
    stated: bool  # whether any of them are the user's
    faults: list[str]  # of each cell: why it cannot be inverted, or nothing

    @property
    def sound(self) -> Index:
        """The cells that can be inverted."""
        return np.flatnonzero([not fault for fault in self.faults])

    def describe(self, ranks: int) -> list[str]:
        options, box = self.options, self.box
        ranges = (
            f"{name} ({low:g} to {high:g}{', logarithmic' if name in box.logarithmic else ''})"
            for name, (low, high) in box.bounds.items()
        )
        typical = zip(
            self.cells.observed, np.median(self.deviations[self.sound], axis=0), strict=True
        )
        deviations = ", ".join(f"{name} {100 * deviation:.2g} %" for name, deviation in typical)
        assumed = "" if self.stated else " (assumed)"
        return [
            f"Cells:      {len(self.sound):,} of {len(self.faults):,}, on {counted(ranks, 'rank')}",
            f"Unknowns:   {', '.join(ranges)} of rock '{self.cells.rock.name}'",
            f"Deviations: {deviations}{assumed}",
            f"Search:     {counted(options.restarts, 'restart')} of {options.models:,} models"
            " in each cell",
        ]
