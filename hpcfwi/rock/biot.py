"""Biot's porous rock: a frame of grains, and one or two fluids that flow through it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from hpcfwi.arrays import Complex, Mask, Real
from hpcfwi.errors import InputError
from hpcfwi.rock.base import Parameter, RockModel
from hpcfwi.rock.mesoscopic import Phase, effective_moduli
from hpcfwi.rock.mixing import (
    Moduli,
    biot_modulus,
    brie,
    geometric,
    hashin_shtrikman,
    hill,
    reuss,
    voigt,
)
from hpcfwi.rock.porous import Porous, flow_density

Flow = Literal["johnson", "low_frequency"]
FluidMixing = Literal["wood", "voigt", "brie", "patchy"]
Composite = Literal["lower", "upper", "geometric"]
#: Arrays by name, or dual numbers in their place.
Values = Mapping[str, Any]

#: The endings of the parameters that are best searched by their logarithms.
SPAN_DECADES = "permeability", "viscosity"

_POROSITY = Parameter("porosity", "", (0, 1), bounds=(0.01, 0.6), spread=0.05)
_PERMEABILITY = Parameter("permeability", "m2", (0, 1e-6), bounds=(1e-20, 1e-9), spread=1e-12)
_CONSOLIDATION = [Parameter("consolidation", "1", (0, 1e5), bounds=(0, 500), spread=5)]
_DRY = [
    Parameter(name, "Pa", (1e4, 1e12), bounds=(1e7, 1e11), spread=2e9, vanishes_in_fluid=True)
    for name in ("dry_bulk_modulus", "dry_shear_modulus")
]
_GRAINS = [
    Parameter("grain_bulk_modulus", "Pa", (1e6, 1e12), bounds=(1e9, 1.5e11), spread=5e9),
    Parameter("grain_density", "kg/m3", (25, 25000), bounds=(1000, 5500), spread=100),
    Parameter("grain_shear_modulus", "Pa", (1e6, 1e12), bounds=(1e9, 1.5e11), spread=5e9),
]
_FLUID = [
    Parameter("fluid_bulk_modulus", "Pa", (1e4, 1e11), bounds=(1e5, 4e9), spread=7e8),
    Parameter("fluid_density", "kg/m3", (0.05, 15000), bounds=(1, 1300), spread=270),
    Parameter("viscosity", "Pa s", (0, 1e7), bounds=(1e-6, 1e3), spread=1e-3),
]
_GAS = [
    Parameter("saturation", "", (0, 1), bounds=(0, 1), spread=0.3),
    *(replace(p, name="gas_" + p.name.removeprefix("fluid_")) for p in _FLUID),
]
_CEMENTATION = Parameter("cementation", "1", (1, 8), bounds=(1, 4), spread=0.3)
_TORTUOSITY = Parameter("tortuosity", "1", (1, 1e6), bounds=(1, 100), spread=1)
_RADIUS = Parameter("patch_radius", "m", (1e-6, 1e3), bounds=(1e-3, 10), spread=0.05)
_INCLUSIONS = [
    Parameter("inclusion_fraction", "", (0, 1), bounds=(0, 0.5), spread=0.02),
    replace(_RADIUS, name="inclusion_radius"),
]
# A second mineral, whatever it is, and a second rock that is made of it.
_CLAY = Parameter("clay", "", (0, 1), bounds=(0, 1), spread=0.15)
_MINERAL = [replace(p, name=p.name.replace("grain", "clay")) for p in _GRAINS]
_FACIES = [
    replace(_CLAY, name="facies_fraction"),
    *(replace(p, name=f"facies_{p.name}") for p in (_POROSITY, *_CONSOLIDATION, _PERMEABILITY)),
]
# Morency & Tromp's (2008) widely used frame lies 4 % above the Voigt bound.
_STIFFEST = 1.05


@dataclass(frozen=True)
class Biot(RockModel):
    """Biot's porous rock is a frame of grains, with one or two fluids that flow through it.

    `porous` gives the coefficients of Biot's equations, which `Porous` states. `medium` is their
    elastic limit at low frequency, Gassmann's. The `parameters` depend on the form of the rock, and
    are in SI units: permeability in m2, viscosity in Pa s, moduli in Pa, densities in kg/m3.

    A porosity of 0 is an elastic solid with the frame's moduli, and one of 1 is open water.
    """

    name = "biot"

    parameters: tuple[Parameter, ...] = ()
    flow: Flow = "johnson"
    fluid_mixing: FluidMixing = "wood"
    composite: Composite = "lower"
    brie_exponent: float = 5.0

    def __post_init__(self) -> None:
        if not 1 <= self.brie_exponent <= 100:
            raise InputError(f"brie_exponent is {self.brie_exponent:g}, outside 1 to 100.")

    @staticmethod
    def described_by(keys: Collection[str], **options: Any) -> "Biot":
        """Return the form of the rock that has these parameters."""
        dry = bool({p.name for p in _DRY} & {*keys})
        patchy = options.get("fluid_mixing") == "patchy"
        gas = "fluid_mixing" in options or {p.name for p in _GAS} & {*keys}
        double = "composite" in options or any(key.startswith("inclusion_") for key in keys)
        facies = any(key.startswith("facies_") for key in keys)
        mineral = any(key.startswith("clay") for key in keys)
        for clash, choice in (
            (facies and "clay" in keys, "clay or a facies_fraction"),
            (facies and dry, "a second facies or the dry moduli"),
            (dry and "consolidation" in keys, "consolidation or the dry moduli"),
            ("tortuosity" in keys and "cementation" in keys, "cementation or tortuosity"),
            (patchy and double, "patchy saturation or inclusions"),
        ):
            if clash:
                raise InputError(f"takes {choice}, not both.")
        if "patch_radius" in keys and not patchy:
            raise InputError('patch_radius needs fluid_mixing = "patchy".')
        frame = [_POROSITY, *(_DRY if dry else _CONSOLIDATION), _PERMEABILITY]
        moduli = 2 if dry and "grain_shear_modulus" not in keys else 3
        second = [*(_FACIES if facies else [_CLAY]), *_MINERAL[:moduli]]
        inclusions = [*_INCLUSIONS, *(replace(p, name=f"inclusion_{p.name}") for p in frame)]
        parameters = [
            *frame,
            *_GRAINS[:moduli],
            *(second if mineral or facies else []),
            *_FLUID,
            _TORTUOSITY if "tortuosity" in keys else _CEMENTATION,
            *(_GAS if gas else []),
            *([_RADIUS] if patchy else []),
            *(inclusions if double else []),
        ]
        return Biot(tuple(parameters), **options)

    def medium(self, values: Real) -> Real:
        return np.stack(self.coefficients(self._named(values), None)[:3])

    def porous(self, values: Real, omega: complex | Complex) -> Porous:
        """Return Biot's coefficients at `omega` (rad/s), for values (n_parameters, ...)."""
        return self.coefficients(self._named(values), omega)

    def is_fluid(self, values: Real) -> Mask:
        return values[0] == 1

    def is_solid(self, values: Real) -> Mask:
        with np.errstate(all="ignore"):
            flawed = np.any([wrong for wrong, _, _ in self.flaws(values)], axis=0)
        return super().is_solid(values) & ~flawed

    def coefficients(self, given: Values, omega: complex | Complex | None) -> Porous:
        """Return Biot's coefficients; without `omega`, only the relaxed moduli and density hold."""
        given = _composed(given)
        solid, water = given["porosity"] == 0, given["porosity"] == 1
        if not (solid | water).any():
            return self._rock(given, omega)
        modulus, density, _ = self._fluid(given)
        rock = self._rock(_with_pores(given, solid | water), omega)
        elastic = Porous.without_pores(*_frame(given), given["grain_density"])
        fluid = Porous.without_pores(modulus, np.zeros(()), density)
        return fluid.where(water, elastic.where(solid, rock))

    def flaws(self, values: Real) -> Iterator[tuple[Mask, str, str]]:
        given = _composed(self._named(values))
        rock, grains = given["porosity"] < 1, given["grain_bulk_modulus"]
        pores, double = rock & (given["porosity"] > 0), "inclusion_fraction" in given
        for prefix in ("", "inclusion_") if double else ("",):
            part, cells = _inclusions(given) if prefix else given, pores if prefix else rock
            porosity = part["porosity"]
            if prefix:
                yield pores & (porosity % 1 == 0), "inclusion_porosity", "must lie between 0 and 1"
            yield pores & (part["permeability"] == 0), f"{prefix}permeability", "must be above 0"
            for name, dry in zip(("bulk", "shear"), _frame(part), strict=True):
                key, grain = f"{prefix}dry_{name}_modulus", f"grain_{name}_modulus"
                if key in given:
                    share = np.minimum(_STIFFEST * (1 - porosity), 1)
                    bound = share * given[grain] if grain in given else np.inf
                    cause = f"must lie between 0 and (1 - {prefix}porosity) {grain}"
                    yield cells & ((dry <= 0) | (dry > bound)), key, cause
        stiff = given["fluid_bulk_modulus"] >= grains
        yield pores & stiff, "fluid_bulk_modulus", "must lie below grain_bulk_modulus"
        if "saturation" in given or double:
            for key in {"viscosity", "gas_viscosity"} & {*given}:
                yield pores & (given[key] == 0), key, "must be above 0 with two fluids or frames"

    def _named(self, values: Real) -> Values:
        return dict(zip(self.names, values, strict=True))

    def _fluid(self, given: Values) -> tuple[Real, Real, Real]:
        """Bulk modulus, density and viscosity. That of a mixture is Teja & Rice's (1981)."""
        liquid = given["fluid_bulk_modulus"], given["fluid_density"], given["viscosity"]
        if "saturation" not in given:
            return liquid
        saturation, (modulus, density, viscosity) = given["saturation"], liquid
        moduli = saturation, modulus, given["gas_bulk_modulus"]
        exponent = {"voigt": 1.0, "brie": self.brie_exponent}.get(self.fluid_mixing)
        return (
            brie(*moduli, exponent) if exponent else reuss(*moduli),
            voigt(saturation, density, given["gas_density"]),
            geometric(saturation, viscosity + 1e-300, given["gas_viscosity"] + 1e-300),
        )

    def _rock(self, given: Values, omega: complex | Complex | None) -> Porous:
        host, rock = self._single(given, omega)
        if self.fluid_mixing == "patchy":
            fraction, radius = 1 - given["saturation"], given["patch_radius"]
            host = _phase(given, given["fluid_bulk_modulus"], given["viscosity"])
            spheres = _phase(given, given["gas_bulk_modulus"], given["gas_viscosity"])
            pure, reference = rock, host.shear
        elif "inclusion_fraction" in given:
            fraction, radius = given["inclusion_fraction"], given["inclusion_radius"]
            spheres, filled = self._single(_inclusions(given), omega)
            pure = rock = Porous(*(voigt(fraction, *two) for two in zip(filled, rock, strict=True)))
            softer = (spheres.shear.real < host.shear.real) == (self.composite != "upper")
            bound = (
                np.where(softer, spheres.dry, host.dry),
                np.where(softer, spheres.shear, host.shear),
            )
            _, shear = hashin_shtrikman(fraction, spheres[:2], host[:2], bound)
            if self.composite == "geometric":
                shear = geometric(fraction, spheres.shear, host.shear)
            rock, reference = rock._replace(shear=shear), bound[1]
        else:
            return rock
        # The slope at no spheres is the limit from above, where an inversion for gas begins.
        alone, fraction = fraction == 1, fraction + 1e-14 * (fraction == 0)
        bulk, coupling, storage = effective_moduli(
            host, spheres, np.where(alone, 0.5, fraction), radius, reference, omega
        )
        return pure.where(alone, rock._replace(bulk=bulk, coupling=coupling, storage=storage))

    def _single(self, given: Values, omega: complex | Complex | None) -> tuple[Phase, Porous]:
        porosity, (modulus, density, viscosity) = given["porosity"], self._fluid(given)
        phase, flow = _phase(given, modulus, viscosity), density
        if omega is not None:
            tortuosity = given.get("tortuosity")
            factor = (
                porosity ** -given["cementation"] if tortuosity is None else tortuosity / porosity
            )
            flow = flow_density(omega, phase.resistance, density * factor, self.flow == "johnson")
        bulk, coupling, storage = phase.moduli()
        whole = voigt(porosity, density, given["grain_density"])
        return phase, Porous(bulk, phase.shear, whole, coupling, storage, density, flow)


def _composed(given: Values) -> Values:
    """Mix a second mineral or facies into the first."""
    mixed, clay = dict(given), given.get("clay")
    if (share := given.get("facies_fraction")) is not None:
        mixed["porosity"] = voigt(share, given["facies_porosity"], given["porosity"])
        clay = share * (1 - given["facies_porosity"]) / (1 - mixed["porosity"] + 1e-300)
        for name in ("consolidation", "permeability"):
            mixed[name] = geometric(share, given[f"facies_{name}"] + 1e-300, given[name] + 1e-300)
    for name, mean in (("bulk_modulus", hill), ("shear_modulus", hill), ("density", voigt)):
        if clay is not None and f"clay_{name}" in given:
            mixed[f"grain_{name}"] = mean(clay, given[f"clay_{name}"], given[f"grain_{name}"])
    return mixed


def _frame(given: Values) -> Moduli:
    """The dry moduli; from a consolidation parameter, those of Pride (2005)."""
    if "consolidation" not in given:
        return given["dry_bulk_modulus"], given["dry_shear_modulus"]
    solid, loose = 1 - given["porosity"], given["consolidation"] * given["porosity"]
    return (
        given["grain_bulk_modulus"] * solid / (1 + loose),
        given["grain_shear_modulus"] * solid / (1 + 1.5 * loose),
    )


def _phase(given: Values, fluid: Real, viscosity: Real) -> Phase:
    (dry, shear), grains = _frame(given), given["grain_bulk_modulus"]
    storage = biot_modulus(given["porosity"], dry, grains, fluid)
    return Phase(dry, shear, 1 - dry / grains, storage, viscosity / given["permeability"])


def _inclusions(given: Values) -> Values:
    names = (name for name in given if name.startswith("inclusion_"))
    return {**given, **{name.removeprefix("inclusion_"): given[name] for name in names}}


def _with_pores(given: Values, without: Mask) -> Values:
    """Harmless values in the cells that have no pores, whose results are not used."""
    moot = {"porosity": 0.1, "permeability": 1e-12, "viscosity": 1e-3, "gas_viscosity": 1e-3}
    moot |= {"dry_bulk_modulus": 1e5, "dry_shear_modulus": 1e5}
    moot |= {f"inclusion_{name}": value for name, value in moot.items()}
    return {n: np.where(without, moot[n], v) if n in moot else v for n, v in given.items()}
