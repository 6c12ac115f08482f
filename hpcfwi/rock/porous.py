"""The coefficients of Biot's equations at one frequency, and the plane waves that they carry."""

from typing import Any, NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, Mask, Real

_TRAVELLING_LOSS = 0.25  # in a radian


class Porous(NamedTuple):
    """The coefficients of Biot's equations at one frequency, where time enters as exp(-i omega t).

    With u the solid's displacement, and w the fluid's relative to it times the porosity:

        stress = ((bulk - 2 shear / 3) div u + coupling div w) I + shear (grad u + grad u^T)
        -p = coupling div u + storage div w
        div stress + omega^2 (density u + fluid_density w) = 0
        -grad p + omega^2 (fluid_density u + flow_density w) = 0

    Moduli are in Pa, and densities in kg/m3. Where `storage` is 0 there are no pores, and where
    `shear` is 0 too, water.
    """

    bulk: Complex  # undrained
    shear: Complex
    density: Real
    coupling: Complex  # Biot's C
    storage: Complex  # Biot's M
    fluid_density: Real
    flow_density: Complex  # i viscosity / (omega permeability(omega))

    @staticmethod
    def without_pores(bulk: Complex, shear: Complex, density: Real) -> "Porous":
        nothing = np.zeros(np.shape(bulk == 0))
        return Porous(bulk, shear, density, nothing, nothing, nothing, nothing + 1)

    @property
    def has_pores(self) -> Mask:
        return self.storage != 0

    @property
    def is_water(self) -> Mask:
        return self.shear == 0

    @property
    def p_modulus(self) -> Complex:
        return self.bulk + 4 * self.shear / 3

    def where(self, chosen: Mask, other: "Porous") -> "Porous":
        return Porous(*(np.where(chosen, *pair) for pair in zip(self, other, strict=True)))

    def take(self, cells: Any) -> "Porous":
        """Return the coefficients of the cells with these flat indices."""
        return Porous(*(np.ravel(part)[cells] for part in self))


class Wave(NamedTuple):
    """One kind of plane wave. Where a medium lacks it, `exists` is false and the rest is moot."""

    exists: Mask
    slowness_squared: Complex
    flow: Complex  # w / u
    modulus: Complex  # the strain energy is modulus (k u)^2 / 2
    pressure: Complex  # -p / div u; without pores, p is the mean compression

    def wavenumber(self, omega: complex) -> Complex:
        return omega * np.sqrt(self.slowness_squared)


def plane_waves(medium: Porous) -> tuple[Wave, Wave, Wave]:
    """The fast P wave, the slow P wave and the S wave."""
    pores, stiffness = medium.has_pores, medium.p_modulus
    (fast, slow, square), (storage, shear) = _slownesses(medium), _moot_filled(medium)
    _, _, density, coupling, _, fluid, flow = medium

    def p_wave(exists: Mask, square: Complex, ratio: Complex) -> Wave:
        pressure = coupling + storage * ratio
        modulus = stiffness + (coupling + pressure) * ratio
        return Wave(exists, square, ratio, modulus, np.where(pores, pressure, medium.bulk))

    return (
        p_wave(pores | True, fast, (fluid - coupling * fast) / (storage * fast - flow)),
        p_wave(
            pores, slow, (density - stiffness * slow) / (coupling * slow - fluid + 1.0 * ~pores)
        ),
        Wave(~medium.is_water, square, -fluid / flow, shear, 0 * shear),
    )


def travels(medium: Porous, slow: Complex) -> Mask:
    """Where the slow wave, of this wavenumber or slowness, is meshed as the other waves are."""
    return medium.has_pores & (slow.imag < _TRAVELLING_LOSS * slow.real)


def attributes(medium: Porous, slow: bool = True) -> dict[str, Real]:
    """Phase speeds (m/s) and Q of the waves, and density. A missing wave has zeros."""
    by_name = {}
    names = (("vp", "qp"), ("v_slow", "q_slow"), ("vs", "qs"))
    present: tuple[Any, ...] = True, medium.has_pores, ~medium.is_water
    waves = zip(names, _slownesses(medium), present, strict=True)
    for (speed, quality), square, exists in [*waves][:: 1 if slow else 2]:
        lossless = square.imag == 0
        by_name[speed] = np.where(exists, 1 / np.sqrt(square).real, 0.0)
        ratio = np.where(lossless, np.inf, square.real / (square.imag + lossless))
        by_name[quality] = np.where(exists, ratio, 0.0)
    return by_name | {"density": medium.density.real + 0 * by_name["vp"]}


def _slownesses(medium: Porous) -> tuple[Complex, Complex, Complex]:
    """Return the squared slownesses, in forms that keep their digits below Biot's frequency."""
    stiffness, (storage, shear) = medium.p_modulus, _moot_filled(medium)
    _, _, density, coupling, _, fluid, flow = medium
    a = stiffness * storage - coupling**2
    b = density * storage + flow * stiffness - 2 * fluid * coupling
    c = density * flow - fluid**2 + 0j
    q = b / 2 * (1 + np.sqrt(1 - 4 * a * c / b**2))
    return c / q, q / a, c / (flow * shear)


def _moot_filled(medium: Porous) -> tuple[Complex, Complex]:
    """The storage and shear moduli, with harmless values for the waves that do not exist."""
    if np.all(pores := medium.has_pores):
        return medium.storage, medium.shear
    storage = np.where(pores, medium.storage, 1e-3 * medium.p_modulus / medium.density)
    return storage, medium.shear + medium.is_water


def flow_density(
    omega: complex | Complex, resistance: Real, inertia: Real, dynamic: bool = True
) -> Complex:
    """From viscosity over permeability, and the fluid's density times the formation factor.

    The `dynamic` permeability is that of Johnson, Koplik & Dashen (1987), with their number 8.
    """
    drag = np.sqrt(resistance * (resistance - 0.5j * omega * inertia)) if dynamic else resistance
    return inertia + 1j * drag / omega
