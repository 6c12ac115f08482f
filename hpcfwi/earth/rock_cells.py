"""Cells whose attributes are known, and some of whose rock is not."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.rock import Biot, RockModel, velocities
from hpcfwi.rock.porous import attributes


@dataclass(frozen=True, eq=False)
class RockCells:
    rock: RockModel
    known: dict[str, Real]  # a number, or a value for each cell
    observed: dict[str, Real]  # by attribute; NaN where a cell lacks it
    omega: float = 0.0
    physical_only: bool = False

    def residuals(self, unknowns: Mapping[str, Real], cells: Index, logarithmic: bool) -> Real:
        """Relative ones, [cell, model, attribute], of values [cell, model] in these cells.

        They are NaN for a model that is no rock, and 0 for an attribute that is missing.
        """
        known = {
            name: value[cells, None] if value.ndim else value[()]
            for name, value in self.known.items()
        }
        with np.errstate(all="ignore"):
            predicted, sound = self._predict(known | dict(unknowns))
            residuals = np.empty((*sound.shape, len(self.observed)))
            for k, (name, observed) in enumerate(self.observed.items()):
                ratios = predicted[name] / (data := observed[cells, None])
                np.copyto(ratios, 1, where=np.isnan(data))
                sound &= (ratios > 0) & (ratios < 1e100)
                residuals[..., k] = np.log(ratios) if logarithmic else ratios - 1
        residuals[~sound] = np.nan
        return residuals

    def _predict(self, given: Mapping[str, Real]) -> tuple[dict[str, Real], Mask]:
        rock, shape = self.rock, np.broadcast(*given.values()).shape

        def stacked() -> Real:
            return np.stack([np.broadcast_to(given[name], shape) for name in rock.names])

        if isinstance(rock, Biot):
            medium: Any = rock.coefficients(given, self.omega)
            predicted, sound = attributes(medium, slow=False), np.ones(shape, bool)
        else:
            medium, sound = rock.medium(values := stacked()), rock.is_solid(values)
            predicted = dict(
                zip(("vp", "vs", "density"), (*velocities(medium), medium[2]), strict=True)
            )
        for wrong, _, _ in rock.flaws(stacked()) if self.physical_only else ():
            sound &= ~wrong
        return predicted, sound
