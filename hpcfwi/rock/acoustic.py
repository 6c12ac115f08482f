"""No rock physics and no shear: the speed of sound and the density are the parameters."""

from dataclasses import dataclass

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.rock.base import RockModel, medium_from_velocities
from hpcfwi.rock.elastic import Elastic


@dataclass(frozen=True)
class Acoustic(RockModel):
    """Rock that is taken for a fluid, given by vp (m/s) and density (kg/m3)."""

    name = "acoustic"
    parameters = Elastic.parameters[::2]

    def medium(self, values: Real) -> Real:
        vp, density = values
        return medium_from_velocities(vp, 0 * vp, density)

    def is_solid(self, values: Real) -> Mask:
        """Return where the values are those of a stable medium, though it has no shear."""
        return np.all(np.isfinite(values) & (values > 0), axis=0)
