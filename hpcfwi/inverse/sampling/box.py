"""Bounded unknowns as points of the unit cube."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real


@dataclass(frozen=True)
class ParameterBox:
    bounds: dict[str, tuple[float, float]]
    logarithmic: tuple[str, ...] = ()

    def values(self, points: Real) -> dict[str, Real]:
        """Each unknown at points [..., axis]."""
        unknowns = {}
        for axis, (name, (low, high)) in enumerate(self.bounds.items()):
            share = points[..., axis]
            if name in self.logarithmic:
                unknowns[name] = np.minimum(low * np.exp(share * np.log(high / low)), high)
            else:
                unknowns[name] = np.minimum(low + share * (high - low), high)
        return unknowns
