"""A rock that may depart from its model, as real rock does."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.defaults import SPREADS_OF_DEPARTURES
from hpcfwi.rock.base import Parameter, RockModel
from hpcfwi.rock.granular import Granular
from hpcfwi.rock.shaly_sand import ShalySand

#: The departures of the P-wave modulus and of the shear modulus.
OF_MODULI = "modulus_departure", "shear_departure"
OF_DENSITY, OF_GAS = "density_departure", "gas_departure"
DEPARTURES = *OF_MODULI, OF_DENSITY, OF_GAS
_LIMITS = dict.fromkeys(DEPARTURES, (-20.0, 20.0)) | {OF_GAS: (-1.0, 1.0)}


@dataclass(frozen=True)
class Departing(RockModel):
    """A `base` rock of porosity, clay and saturation, with four more parameters that have no unit.

    The first three are the natural logarithms of factors on its P-wave modulus, its shear modulus
    and its density. They hold all that the base leaves out, such as compaction, cement and mud.

    The fourth lets the pores hold (1 + gas_departure) times as much gas as the saturation says, for
    the same moduli. A little gas softens rock as much as a lot, so only the density tells how much
    there is, and this lets it.
    """

    base: ShalySand

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.base.name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return *self.base.parameters, *(
            Parameter(name, "", limits, limits, SPREADS_OF_DEPARTURES[name])
            for name, limits in _LIMITS.items()
        )

    def medium(self, values: Real) -> Real:
        base, wet = self.base, np.stack([values[0], values[1], 1 + 0 * values[2]])
        bulk, shear, _ = base.medium(wet if isinstance(base, Granular) else values[:3])
        modulus, shear = np.exp(values[3:5]) * [bulk + 4 * shear / 3, shear]
        bulk = modulus - 4 * shear / 3
        if isinstance(base, Granular):
            # Gas softens the frame that the rock has, and not that of its model.
            bulk = base.substituted(bulk, shear, wet, values[:3])
        return np.stack([bulk, shear, np.exp(values[5]) * base.density(self.in_situ(values))])

    def in_situ(self, values: Real) -> Real:
        """Return porosity, clay and the water saturation that the density shows, (3, ...)."""
        return np.stack([values[0], values[1], 1 - (1 - values[2]) * (1 + values[6])])

    def matching(self, rock: Real, medium: Real) -> Real:
        """Return the values that have this porosity, clay and saturation, and this medium."""
        values = np.pad(rock, [(0, len(DEPARTURES))] + [(0, 0)] * (rock.ndim - 1))
        moduli = np.array([[1, 4 / 3, 0], [0, 1, 0], [0, 0, 1]])
        wanted = np.tensordot(moduli, medium, 1)
        # One pass is exact in wet rock. Gas needs more, as its effect depends on the departures.
        for _ in range(30 if np.any(rock[2] < 1) else 1):
            steps = np.log(wanted / np.tensordot(moduli, self.medium(values), 1))
            values[3:6] += np.where(rock[2] < 1, 0.5, 1) * steps
        return values


def base_of(rock: RockModel) -> RockModel:
    """Return the rock model without any departures."""
    return rock.base if isinstance(rock, Departing) else rock
