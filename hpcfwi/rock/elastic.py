"""No rock physics: the wave speeds and the density are the parameters."""

from dataclasses import dataclass

from hpcfwi.arrays import Real
from hpcfwi.rock.base import Parameter, RockModel, medium_from_velocities


@dataclass(frozen=True)
class Elastic(RockModel):
    """An isotropic solid given by vp, vs (m/s) and density (kg/m3). Where vs is 0, it is water."""

    name = "elastic"
    # The lower limits lie above any value in km/s or g/cm3.
    parameters = (
        Parameter("vp", "m/s", limits=(20, 20000), bounds=(300, 9000), spread=300),
        Parameter(
            "vs", "m/s", limits=(10, 15000), bounds=(100, 5500), spread=200, vanishes_in_fluid=True
        ),
        Parameter("density", "kg/m3", limits=(25, 25000), bounds=(800, 4000), spread=150),
    )

    def medium(self, values: Real) -> Real:
        return medium_from_velocities(*values)
