"""From a medium to the coefficients of the weak form, with the derivative of that map.

A medium is [property, z, x] in the model's cells: the bulk modulus, the shear modulus, the density,
and the freed ones of 1/Qp, 1/Qs, epsilon and delta. The coefficients are [name, z, x] in the cells
of the frame, and the matrix is linear in them.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.earth.anisotropy import stiffnesses
from hpcfwi.earth.attenuation import RECIPROCAL, ConstantQ
from hpcfwi.waves.sem.frame import BentFrame, Frame
from hpcfwi.waves.sem.weak_form import ENTRIES, weak_form

# An element that the sea floor cuts has displacement and pressure throughout. Each runs on beyond
# its own medium, through a massless one that is this much softer (Parvizian, Duester & Rank 2007).
_FICTITIOUS = 1e-8
_WATER_MODULUS, _WATER_IMPEDANCE = 2.25e9, 1.5e6  # typical ones, which only set scales
_MODULI = "bulk", "shear"

#: Values in each cell, by name.
Named = dict[str, Any]
#: The derivatives of one step of the map, [output][input]. An output that is absent is its input.
Partials = dict[str, Named]


class Coefficients:
    """The map at one frequency."""

    def __init__(self, frame: Frame, omega: complex) -> None:
        cells, anisotropy = frame.cells, frame.cells.anisotropy
        self.frame, self.omega = frame, omega if omega.imag else omega.real
        self.properties = "bulk", "shear", "density", *cells.freed
        self.form = weak_form(
            acoustic=cells.acoustic,
            isotropic=not anisotropy,
            skewed=frame.is_bent or bool(anisotropy and anisotropy.tilt.any()),
            bent=frame.is_bent,
        )
        #: Pa per unit of the unknown pressure, which then is of the size of a displacement
        self.pressure = _WATER_IMPEDANCE * abs(omega)
        self.dtype = complex if cells.attenuation or (cells.acoustic and omega.imag) else float

    @cached_property
    def fixed_losses(self) -> Complex:
        assert self.frame.cells.attenuation
        return self.frame.cells.attenuation.modulus_factors(self.omega)


class Linearised:
    """The coefficients of one medium, as `values`, and the derivative of the varied ones there."""

    def __init__(self, coefficients: Coefficients, medium: Real) -> None:
        self._map, self._frame, self._form = coefficients, coefficients.frame, coefficients.form
        self._steps: list[Partials] = []
        cells, named = self._frame.cells, self._carried(medium)
        if cells.attenuation:
            named |= self._viscoelastic(named, cells.attenuation)
        if cells.acoustic:
            named = self._of_fluid(named)
        else:
            water = self._of_water(named) if cells.water.any() else {}
            if water:
                soft = {"bulk": _FICTITIOUS * _WATER_MODULUS, "density": 0.0}
                soft["shear"] = soft["bulk"]
                named |= {name: np.where(cells.water, v, named[name]) for name, v in soft.items()}
            named |= water | ({} if "shear" in self._form.names else self._of_solid(named))
        present = [named[name] for name in self._form.names if name in named]
        self.values = np.array(np.broadcast_arrays(*present))

    def change(self, change: Real) -> Complex:
        """Return the change of the varied coefficients, for a change of the medium."""
        named = dict(zip(self._map.properties, change, strict=True))
        if self._frame.is_bent:
            named = {
                name: after * self._frame.carry(before * named[name])
                for name, (before, after) in self._around_carrying.items()
            }
        for step in self._steps:
            named |= {
                output: sum(slope * named[name] for name, slope in slopes.items())
                for output, slopes in step.items()
            }
        return self._in_rock(np.array([named[name] for name in self._varied]))

    def gradient(self, derivatives: Complex) -> Real:
        """The transpose of `change`."""
        named = dict(zip(self._varied, self._in_rock(derivatives), strict=True))
        for step in reversed(self._steps):
            for slopes, of_output in [(step[name], named.pop(name, 0)) for name in step]:
                for name, slope in slopes.items():
                    named[name] = named.get(name, 0) + slope * of_output
        blank = np.zeros(self._frame.cells.shape)
        parts = {name: named.get(name, blank).real for name in self._map.properties}
        if self._frame.is_bent:
            parts = {
                name: before * self._frame.carry_back(after * parts[name])
                for name, (before, after) in self._around_carrying.items()
            }
        return np.array([*parts.values()])

    @property
    def _varied(self) -> tuple[str, ...]:
        return self._form.names[: self._form.n_varied]

    def _in_rock(self, values: Complex) -> Complex:
        """Beside elastic rock, the water never changes."""
        cells = self._frame.cells
        return values * ~cells.water if cells.water.any() and not cells.acoustic else values

    def _carried(self, medium: Real) -> Named:
        """Moduli are averaged as compliances, as layers are that a wave crosses."""
        named = dict(zip(self._map.properties, medium, strict=True))
        self._around_carrying: dict[str, tuple[Real | float, Real | float]] = {}
        for name, values in named.items() if self._frame.is_bent else ():
            if name in _MODULI:
                compliance = _reciprocal(values)
                named[name] = _reciprocal(self._frame.carry(compliance))
                self._around_carrying[name] = compliance**2, named[name] ** 2
            else:
                named[name], self._around_carrying[name] = self._frame.carry(values), (1.0, 1.0)
        return named

    def _viscoelastic(self, named: Named, losses: ConstantQ) -> Named:
        bulk, shear = named["bulk"], named["shear"]
        if freed := {name: 1 / named[name] for name in RECIPROCAL if name in named}:
            losses = replace(losses, qp=freed.get("qp", losses.qp), qs=freed.get("qs", losses.qs))
        p_wave, s_wave = (
            losses.modulus_factors(self._map.omega) if freed else self._map.fixed_losses
        )
        step: Partials = {
            "bulk": {"bulk": p_wave, "shear": 4 / 3 * (p_wave - s_wave)},
            "shear": {"shear": s_wave},
        }
        if freed:
            by_qp, by_qs = losses.factor_slopes(self._map.omega) * [bulk + 4 / 3 * shear, shear]
            step["bulk"] |= {"qp": by_qp} if "qp" in freed else {}
            for output, slope in (("bulk", -4 / 3 * by_qs), ("shear", by_qs)):
                step[output] |= {"qs": slope} if "qs" in freed else {}
        self._steps.append(step)
        return {"bulk": p_wave * bulk + step["bulk"]["shear"] * shear, "shear": s_wave * shear}

    def _of_solid(self, named: Named) -> Named:
        anisotropy, stretch = self._frame.cells.anisotropy, self._frame.stretch
        fixed: Named = vars(anisotropy) if anisotropy else {"epsilon": 0.0, "delta": 0.0}
        epsilon, delta = ((fixed | named)[name] for name in ("epsilon", "delta"))
        c33, c55 = named["bulk"] + 4 / 3 * named["shear"], named["shear"]
        c11, c13 = stiffnesses(c33, c55, epsilon, delta)
        mean, root = (1 + delta) * c33 - c55, c13 + c55
        self._steps.append({"c33": {"bulk": 1.0, "shear": 4 / 3}, "c55": {"shear": 1.0}})
        step: Partials = {
            "c11": {"c33": 1 + 2 * epsilon},
            "c13": {"c33": (mean + delta * (c33 - c55)) / root, "c55": -mean / root - 1},
        }
        step["c11"] |= {"epsilon": 2 * c33} if "epsilon" in named else {}
        step["c13"] |= {"delta": c33 * (c33 - c55) / root} if "delta" in named else {}
        weights = _entry_weights(self._frame, self._varied) | {"density": {"density": stretch}}
        self._steps += [step, weights]
        named = named | {"c11": c11, "c13": c13, "c33": c33, "c55": c55}
        return {out: sum(w * named[name] for name, w in of.items()) for out, of in weights.items()}

    def _of_fluid(self, named: Named) -> Named:
        """Return the coefficients of acoustic rock."""
        values = self._fluid_terms(*self._buoyancy_and_compliance(named))
        sources = {name: "bulk" if name == "compliance" else "density" for name in values}
        self._steps.append({name: {by: -values[name] / named[by]} for name, by in sources.items()})
        return values

    def _of_water(self, named: Named) -> Named:
        """Return those of the water beside elastic rock, and the normal of the sea floor."""
        frame, water, scale = self._frame, self._frame.cells.water, self._map.pressure
        buoyancy, compliance = self._buoyancy_and_compliance(named)
        soft = _FICTITIOUS * _WATER_MODULUS
        values = self._fluid_terms(np.where(water, buoyancy, soft), np.where(water, compliance, 0))
        # At each cell's left and upper edge.
        left, top = (
            np.diff(scale * water, axis=k, prepend=scale * water.take([0], k)) for k in (1, 0)
        )
        if isinstance(frame, BentFrame):
            left = left * frame.edge_stretch[:, :-1]
            values["normal_x_of_top"] = -top * frame.edge_slope[:-1]
        return values | {"normal_x": left, "normal_z": top}

    def _buoyancy_and_compliance(self, named: Named) -> tuple[Complex, Complex]:
        scale = self._map.pressure
        return (scale / self._map.omega) ** 2 / named["density"], -(scale**2) / named["bulk"]

    def _fluid_terms(self, buoyancy: Complex, compliance: Complex) -> Named:
        if not self._frame.is_bent:
            return {"buoyancy": buoyancy, "compliance": compliance}
        stretch, slope = self._frame.stretch, self._frame.slope
        return {
            "buoyancy": buoyancy * stretch,
            "compliance": compliance * stretch,
            "buoyancy_zz": buoyancy * (1 + slope**2) / stretch,
            "buoyancy_xz": -buoyancy * slope,
        }


@lru_cache(4)
def _entry_weights(frame: Frame, names: tuple[str, ...]) -> Partials:
    """Return the weight of each stiffness in each entry of A, with the tilt and the relief."""
    anisotropy, stretch = frame.cells.anisotropy, frame.stretch
    tilt: Any = np.radians(anisotropy.tilt) if anisotropy else np.zeros(1)
    tilt = tilt if np.ptp(tilt) else tilt.flat[0]
    bed, axis = (np.cos(tilt), -np.sin(tilt)), (np.sin(tilt), np.cos(tilt))
    # The derivative along each of those directions, from those along x and zeta.
    along_bed, along_axis = ((x, (z - x * frame.slope) / stretch) for x, z in (bed, axis))

    def strains(i: int, a: int) -> tuple[Real, Real, Real]:
        """Those along the beds, along the axis, and of shear, of the gradient du_i/dx_a."""
        shear = bed[i] * along_axis[a] + axis[i] * along_bed[a]
        return bed[i] * along_bed[a], axis[i] * along_axis[a], shear

    weights: Partials = {}
    for name in (name for name in names if name in ENTRIES):
        u, v = (strains(*gradient) for gradient in ENTRIES[name])
        products = {"c11": u[0] * v[0], "c13": u[0] * v[1] + u[1] * v[0]}
        products |= {"c33": u[1] * v[1], "c55": u[2] * v[2]}
        weights[name] = {c: stretch * w for c, w in products.items() if np.any(w) or c == "c55"}
    return weights


def _reciprocal(moduli: Real) -> Real:
    """Water's shear modulus stays 0."""
    return 1 / np.where(moduli > 0, moduli, np.inf)
