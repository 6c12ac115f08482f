"""The logs that hpcfwi uses: their mnemonics, and how their units can be told."""

from typing import NamedTuple

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.units import UNITS, factor


class Kind(NamedTuple):
    unit: str
    mnemonics: str  # the preferred first
    typical: tuple[float, float]  # of a whole log
    possible: tuple[float, float]  # of one sample
    slownesses: str = ""

    @property
    def names(self) -> list[str]:
        return [*self.mnemonics.split(), *self.slownesses.split()]

    @property
    def units(self) -> list[str]:
        return [*UNITS[self.unit], *UNITS["s/m"]] if self.slownesses else [*UNITS[self.unit]]

    def in_si(self, values: Real, unit: str) -> Real | None:
        """None if the unit is of another kind."""
        if (size := factor(unit, self.unit)) is not None:
            return values * size
        if self.slownesses and (size := factor(unit, "s/m")):
            return 1 / (size * np.where(abs(values) < 1e-30, np.nan, values))
        return None

    def is_plausible(self, values: Real) -> bool:
        """Of a log in SI units. A fraction is often zero over most of a well."""
        if not (positive := values[values > 0]).size:
            return not self.unit
        typical = np.quantile(positive, 0.5 if self.unit else 0.9)
        return bool(self.typical[0] <= typical <= self.typical[1])


DEPTH = ["depth", "dept", "md", "measured_depth", "dep", "tvd", "tvdss", "z"]
# Total porosity comes before effective, since the rock models count clay as a solid. A neutron
# log is neither, and is taken only by name.
KINDS = {
    "vp": Kind(
        "m/s", "vp pvel velp p_velocity", (1300, 7000), (300, 9000), "dt dtc dtco dtp dt4p ac"
    ),
    "vs": Kind("m/s", "vs svel vels s_velocity", (80, 4200), (30, 5500), "dts dtsm dtsh dt4s acs"),
    "density": Kind("kg/m3", "density rhob rho rhoz den dens zden", (1200, 3600), (800, 6000)),
    "porosity": Kind(
        "", "porosity phi por poro phit phif tpor phie epor phid dphi", (0.008, 0.8), (-0.1, 1)
    ),
    "clay": Kind("", "clay vclay vcl vsh vshale shale", (0.012, 1.2), (-0.2, 1.2)),
    "saturation": Kind("", "saturation water_saturation sw swt swe", (0.015, 1.5), (-0.1, 2)),
}
