"""Sediments as packs of grains, with the pore fluid added by Gassmann's equation.

The formulas are those of Mavko, Mukerji & Dvorkin (2009), The Rock Physics Handbook.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.errors import InputError
from hpcfwi.rock.base import Parameter
from hpcfwi.rock.fluid_law import FluidLaw
from hpcfwi.rock.mixing import Moduli, Value, gassmann, hashin_shtrikman, reuss, sound_frame, voigt
from hpcfwi.rock.shaly_sand import Mixture


@dataclass(frozen=True, kw_only=True)
class Granular(Mixture):
    """The base of sands, which have a dry frame and a pore fluid.

    Gassmann's equation adds the fluid. With bulk moduli in Pa, and b = 1 - K_dry / K_grain:
    K = K_dry + b^2 / (porosity / K_fluid + (b - porosity) / K_grain).

    Without a `fluid_law`, water and gas share one pressure, so that a little gas softens the fluid
    greatly. Feldspar is a fraction of the grains that are not clay, and as dense as quartz.
    """

    critical_porosity: float = 0.4
    coordination_number: float = 9.0
    feldspar_fraction: float = 0.0
    feldspar_bulk_modulus: float = 75.6e9
    feldspar_shear_modulus: float = 25.6e9
    fluid_law: FluidLaw | None = None

    @property
    def highest_porosity(self) -> float:
        return self.critical_porosity

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        (porosity, *others), high = super().parameters, self.highest_porosity
        return replace(porosity, limits=(0, high), bounds=(0.01, high)), *others

    def grains(self, clay: Real) -> Moduli:
        def hill(of_clay: float, *sand: float) -> Real:
            share = np.array(self.feldspar_fraction)
            return (
                voigt(clay, of_clay, voigt(share, *sand))
                + reuss(clay, of_clay, reuss(share, *sand))
            ) / 2

        return (
            hill(self.clay_bulk_modulus, self.feldspar_bulk_modulus, self.quartz_bulk_modulus),
            hill(self.clay_shear_modulus, self.feldspar_shear_modulus, self.quartz_shear_modulus),
        )

    @abstractmethod
    def frame(self, porosity: Real, clay: Real, grains: Moduli) -> Moduli:
        """Return the bulk and the shear modulus of the dry rock, in Pa."""

    def fluid(self, values: Real) -> tuple[Real, Real]:
        """Return the pore fluid's bulk modulus (Pa) and density (kg/m3)."""
        mix = self.fluid_law or reuss
        return (
            mix(values[2], self.water_bulk_modulus, self.gas_bulk_modulus),
            voigt(values[2], self.water_density, self.gas_density),
        )

    def substituted(self, bulk: Real, shear: Real, before: Real, after: Real) -> Real:
        """Return the bulk modulus (Pa) that a rock with these moduli has with another pore fluid.

        `before` and `after` are its values, which differ in the fluid alone. Its frame follows from
        its own moduli by Gassmann's equation, and not from this model.
        """
        porosity, grains = before[0], self.grains(before[1])[0]
        new, old = self.fluid(after)[0], self.fluid(before)[0]
        dry = sound_frame(porosity, bulk, shear, grains, old)
        return bulk * gassmann(porosity, dry, grains, new) / gassmann(porosity, dry, grains, old)

    def medium(self, values: Real) -> Real:
        porosity, clay, (modulus, density) = values[0], values[1], self.fluid(values)
        dry, shear = self.frame(porosity, clay, grains := self.grains(clay))
        density = voigt(porosity, density, self.grain_density(clay))
        return np.stack([gassmann(porosity, dry, grains[0], modulus), shear, density])


@dataclass(frozen=True, kw_only=True)
class Pack(Granular):
    """The base of sands whose dry frame runs from the grains at no porosity to a pack of them."""

    @abstractmethod
    def pack(self, grains: Moduli) -> Moduli: ...

    def frame(self, porosity: Real, clay: Real, grains: Moduli) -> Moduli:
        """Return the dry moduli by the lower bound, as if smaller grains fill the pores."""
        pack = self.pack(grains)
        return hashin_shtrikman(porosity / self.highest_porosity, pack, grains, pack)


@dataclass(frozen=True, kw_only=True)
class SoftSand(Pack):
    """Soft sand joins a Hertz-Mindlin pack to the grains by the Hashin-Shtrikman lower bound.

    K_pack = (pressure (n (1 - critical_porosity) G / (pi (1 - nu)))^2 / 18)^(1/3), for the
    differential `pressure` in Pa, the `coordination_number` n, and the grains' shear modulus G and
    Poisson ratio nu. `shear_correction` is 1 for contacts that do not slip, and 0 without friction.
    """

    name = "soft_sand"

    pressure: float = 20e6
    shear_correction: float = 1.0

    def pack(self, grains: Moduli) -> Moduli:
        ratio, grip = _poisson(*grains), self.shear_correction
        contacts = self.coordination_number * (1 - self.critical_porosity)
        bulk = (self.pressure / 18 * (contacts * grains[1] / (np.pi * (1 - ratio))) ** 2) ** (1 / 3)
        return bulk, bulk * 3 * (2 + 3 * grip - ratio * (1 + 3 * grip)) / (5 * (2 - ratio))


@dataclass(frozen=True, kw_only=True)
class WollnerDvorkin(SoftSand):
    """Soft sand with the constants of Wollner & Dvorkin (2018). Its many contacts act as cement."""

    name = "wollner_dvorkin"

    coordination_number: float = 14.0
    pressure: float = 16.5e6
    quartz_bulk_modulus: float = 36.6e9
    quartz_shear_modulus: float = 45e9
    clay_shear_modulus: float = 7e9
    clay_density: float = 2650.0
    water_bulk_modulus: float = 2.61e9
    water_density: float = 1010.0
    gas_bulk_modulus: float = 0.06e9
    gas_density: float = 180.0


@dataclass(frozen=True, kw_only=True)
class StiffSand(SoftSand):
    """Stiff sand joins the pack of `SoftSand` to the grains by the upper bound instead."""

    name = "stiff_sand"

    def frame(self, porosity: Real, clay: Real, grains: Moduli) -> Moduli:
        return hashin_shtrikman(porosity / self.highest_porosity, self.pack(grains), grains, grains)


@dataclass(frozen=True, kw_only=True)
class LearntSand(Granular):
    """The rock "wells" has a dry frame whose moduli fall exponentially with porosity and clay.

    K_dry = frame_bulk_modulus * exp(-bulk_porosity_decay * porosity - bulk_clay_decay * clay), in
    Pa, and the shear modulus likewise. It holds no theory of the grains: an inversion fits these
    constants to its wells. The defaults are those of a soft, wet sandstone.
    """

    name = "wells"

    critical_porosity: float = 0.8
    water_bulk_modulus: float = 2.45e9
    water_density: float = 1030.0
    frame_bulk_modulus: float = 20e9
    frame_shear_modulus: float = 20e9
    bulk_porosity_decay: float = 4.0
    bulk_clay_decay: float = 1.0
    shear_porosity_decay: float = 4.0
    shear_clay_decay: float = 1.5

    def frame(self, porosity: Real, clay: Real, grains: Moduli) -> Moduli:
        bulk = self.frame_bulk_modulus * np.exp(
            -self.bulk_porosity_decay * porosity - self.bulk_clay_decay * clay
        )
        shear = self.frame_shear_modulus * np.exp(
            -self.shear_porosity_decay * porosity - self.shear_clay_decay * clay
        )
        # No frame is stiffer than Voigt's bound.
        return bulk / (1 + (bulk / (grains[0] * (1 - porosity))) ** 4) ** 0.25, shear


@dataclass(frozen=True, kw_only=True)
class SoftSandFluid(SoftSand):
    """Soft sand whose fluid's bulk modulus (Pa) and density (kg/m3) replace the saturation."""

    name = "soft_sand_fluid"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (
            *super().parameters[:2],
            Parameter("fluid_bulk_modulus", "Pa", (1e4, 2e10), bounds=(1e7, 3.5e9), spread=7e8),
            Parameter("fluid_density", "kg/m3", (2, 2500), bounds=(20, 1250), spread=270),
        )

    def fluid(self, values: Real) -> tuple[Real, Real]:
        return values[2], values[3]


@dataclass(frozen=True, kw_only=True)
class CementedSand(Pack):
    """In constant-cement sand (Avseth et al. 2000), cement coats the grains of the pack.

    It lowers the pack's porosity to `cemented_porosity`, a fraction. Its moduli are in Pa.
    """

    name = "cemented_sand"

    cemented_porosity: float = 0.37
    cement_bulk_modulus: float = 37e9
    cement_shear_modulus: float = 44e9

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cemented_porosity >= self.critical_porosity:
            raise InputError("cemented_porosity must lie below critical_porosity.")

    @property
    def highest_porosity(self) -> float:
        return self.cemented_porosity

    def pack(self, grains: Moduli) -> Moduli:
        """Dvorkin & Nur's (1996) fits for the normal and tangential stiffness of a contact."""
        bulk, shear = self.cement_bulk_modulus, self.cement_shear_modulus
        ratio, cement, solid = _poisson(*grains), _poisson(bulk, shear), 1 - self.critical_porosity
        radius = np.sqrt(2 * (self.critical_porosity - self.cemented_porosity) / (3 * solid))
        along = shear / (np.pi * grains[1])
        across = 2 * along * (1 - ratio) * (1 - cement) / (1 - 2 * cement)
        normal = sum(
            factor * across**power * radius**k for k, (factor, power) in enumerate(_NORMAL)
        )
        tangential = sum(
            np.polyval(factor, ratio) * along ** np.polyval(power, ratio) * radius**k
            for k, (factor, power) in enumerate(_TANGENTIAL)
        )
        contacts = self.coordination_number * solid
        pack_bulk = np.asarray(contacts * (bulk + 4 * shear / 3) * normal / 6)
        return pack_bulk, 0.6 * pack_bulk + 0.15 * contacts * shear * tangential


# For each power of the contact's radius: a factor, and an exponent of the cement's stiffness.
# The tangential ones are polynomials in the grains' Poisson ratio.
_NORMAL = (0.00024649, -1.9864), (0.20405, -0.89008), (-0.024153, -1.3646)
_TANGENTIAL = (
    ([9.654e-4, 4.945e-4, 3.1e-4], [0.01867, 0.4011, -1.8186]),
    ([0.0573, 0.0937, 0.202], [0.0274, 0.0529, -0.8765]),
    ([-0.0226, -0.0207, -0.023], [0.079, 0.1754, -1.342]),
)


def _poisson(bulk: Value, shear: Value) -> Real:
    return np.asarray((3 * bulk - 2 * shear) / (6 * bulk + 2 * shear))
