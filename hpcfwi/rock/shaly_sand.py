"""Rocks of quartz and clay, with water and gas in the pores.

The three models and their default constants are those of Hu, Keating & Innanen (2019).
"""

from dataclasses import dataclass, fields

import numpy as np

from hpcfwi.arrays import Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.rock.base import Parameter, RockModel, medium_from_velocities
from hpcfwi.rock.inclusions import kuster_toksoz
from hpcfwi.rock.mixing import Moduli, hashin_shtrikman, hill, reuss, voigt

# By the last word of a constant's name. Each least value lies above any in GPa, MPa, km/s or g/cm3.
_RANGES = {
    "modulus": (1e4, np.inf, "in Pa"),
    "pressure": (1e3, np.inf, "in Pa"),
    "density": (25, np.inf, "in kg/m3"),
    "gas_density": (0.5, np.inf, "in kg/m3"),
    "critical_porosity": (0.1, 0.9, "as a fraction"),
    "cemented_porosity": (0.05, 0.9, "as a fraction"),
    "correction": (0, 1, "as a fraction"),
    "fraction": (0, 1, "as a fraction"),
    "aspect_ratio": (1e-4, 1, "as a pore's short axis over its long one"),
    "decay": (0, 30, "as a fall of the modulus's logarithm"),
    "number": (2, 50, "as the contacts of a grain"),
}


def constant_range(name: str) -> tuple[float, float, str]:
    return _RANGES.get(name, _RANGES.get(name.rpartition("_")[2], (20, np.inf, "in m/s")))


@dataclass(frozen=True, kw_only=True)
class ShalySand(RockModel):
    """The base of rocks whose parameters are the fractions porosity, clay and saturation.

    Clay is a fraction of the solid, and saturation is the water's fraction of the pores. The
    density is the mean by volume of the four constituents' densities, all in kg/m3.
    """

    quartz_density: float = 2650.0
    clay_density: float = 2550.0
    water_density: float = 1000.0
    gas_density: float = 100.0

    def __post_init__(self) -> None:
        for name, value in self.constants().items():
            least, most, unit = constant_range(name)
            if not least <= value <= most:
                raise InputError(
                    f"{name} is {value:g}, outside {least:g} to {most:g}. Give it {unit}."
                )

    def constants(self) -> dict[str, float]:
        numbers = (field.name for field in fields(self) if isinstance(field.default, float))
        return {name: getattr(self, name) for name in numbers}

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("porosity", "", limits=(0, 1), bounds=(0.01, 0.4), spread=0.05),
            Parameter("clay", "", limits=(0, 1), bounds=(0, 1), spread=0.15),
            Parameter("saturation", "", limits=(0, 1), bounds=(0, 1), spread=0.3),
        )

    def grain_density(self, clay: Real) -> Real:
        return voigt(clay, self.clay_density, self.quartz_density)

    def density(self, values: Real) -> Real:
        porosity, clay, saturation = values
        fluid = voigt(saturation, self.water_density, self.gas_density)
        return voigt(porosity, fluid, self.grain_density(clay))

    def porosity_of(self, density: Real, clay: Real, saturation: Real) -> Real:
        """Return the porosity that gives this density (kg/m3), within its bounds."""
        solid = self.grain_density(clay)
        fluid = voigt(saturation, self.water_density, self.gas_density)
        return np.clip((solid - density) / (solid - fluid), *self.parameters[0].bounds)


@dataclass(frozen=True, kw_only=True)
class Han(ShalySand):
    """In Han's rock the speeds fall linearly with porosity and clay.

    vp = vp_intercept - vp_porosity * porosity - vp_clay * clay, and vs likewise. These constants
    are in m/s. Saturation changes only the density.
    """

    name = "han"

    vp_intercept: float = 6000.0
    vp_porosity: float = 7000.0
    vp_clay: float = 2000.0
    vs_intercept: float = 4000.0
    vs_porosity: float = 6000.0
    vs_clay: float = 1500.0

    def _speeds(self, values: Real) -> tuple[Real, Real]:
        porosity, clay, _ = values
        return (
            self.vp_intercept - self.vp_porosity * porosity - self.vp_clay * clay,
            self.vs_intercept - self.vs_porosity * porosity - self.vs_clay * clay,
        )

    def medium(self, values: Real) -> Real:
        return medium_from_velocities(*self._speeds(values), self.density(values))

    def is_solid(self, values: Real) -> Mask:
        # Squaring would hide a negative speed.
        return super().is_solid(values) & (np.minimum(*self._speeds(values)) > 0)

    def inverse(self, vp: Real, vs: Real, density: Real) -> Real:
        """Porosity, clay and saturation from speeds and density, each clipped to its bounds.

        The map is ill-conditioned: by default, 10 m/s in vp moves porosity by 0.01, clay by 0.04.
        """
        slopes = [[self.vp_porosity, self.vp_clay], [self.vs_porosity, self.vs_clay]]
        deficits = [self.vp_intercept - vp, self.vs_intercept - vs]
        porosity, clay = np.tensordot(np.linalg.inv(slopes), deficits, axes=1)
        porosity = np.clip(porosity, *self.parameters[0].bounds)
        clay = np.clip(clay, *self.parameters[1].bounds)
        fluid = (density - (1 - porosity) * self.grain_density(clay)) / porosity
        saturation = (fluid - self.gas_density) / (self.water_density - self.gas_density)
        return np.stack([porosity, clay, np.clip(saturation, *self.parameters[2].bounds)])


@dataclass(frozen=True, kw_only=True)
class Mixture(ShalySand):
    """The base of rocks that mix the moduli of their constituents, which are in Pa."""

    quartz_bulk_modulus: float = 37e9
    quartz_shear_modulus: float = 44e9
    clay_bulk_modulus: float = 21e9
    clay_shear_modulus: float = 10e9
    water_bulk_modulus: float = 2.25e9
    gas_bulk_modulus: float = 0.04e9

    def grains(self, clay: Real) -> Moduli:
        return (
            hill(clay, self.clay_bulk_modulus, self.quartz_bulk_modulus),
            hill(clay, self.clay_shear_modulus, self.quartz_shear_modulus),
        )


@dataclass(frozen=True, kw_only=True)
class VRH(Mixture):
    """The moduli are one Voigt-Reuss-Hill average over the minerals and the fluids.

    M = (sum(f_i M_i) + 1 / sum(f_i / M_i)) / 2, for volume fractions f_i and moduli M_i in Pa. The
    second term is 0 for the shear modulus. The map is not one-to-one.
    """

    name = "vrh"

    def medium(self, values: Real) -> Real:
        porosity, clay, saturation = values
        fluids = saturation, self.water_bulk_modulus, self.gas_bulk_modulus
        grains = clay, self.clay_bulk_modulus, self.quartz_bulk_modulus
        upper = voigt(porosity, voigt(*fluids), voigt(*grains))
        lower = reuss(porosity, reuss(*fluids), reuss(*grains))
        # Any fluid makes the lower bound of the shear modulus 0. It stays 0 without pores, too,
        # so that the map is smooth.
        shear = (1 - porosity) * voigt(clay, self.clay_shear_modulus, self.quartz_shear_modulus)
        return np.stack([(upper + lower) / 2, shear / 2, self.density(values)])


@dataclass(frozen=True, kw_only=True)
class KT(Mixture):
    """Kuster & Toksoz's rock has randomly turned pores in Hill-averaged grains, and a Voigt fluid.

    The pores are oblate spheroids of one `aspect_ratio`. For spheres, whose ratio is 1, the moduli
    (Pa) are the Hashin-Shtrikman upper bound of the grains and the fluid. The theory is one of few
    pores: at a porosity of several times the ratio, it gives no solid.
    """

    name = "kt"

    aspect_ratio: float = 1.0

    def medium(self, values: Real) -> Real:
        porosity, clay, saturation = values
        grains = self.grains(clay)
        fluid = voigt(saturation, self.water_bulk_modulus, self.gas_bulk_modulus)
        if self.aspect_ratio == 1:
            moduli = hashin_shtrikman(porosity, (fluid, 0 * fluid), grains, grains)
        else:
            moduli = kuster_toksoz(porosity, self.aspect_ratio, fluid, grains)
        return np.stack([*moduli, self.density(values)])
