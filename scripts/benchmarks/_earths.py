"""Seeded earths of real rock, which owe nothing to the package's rock models or constants.

An earth is 2.6 km wide and 0.8 km deep, and is defined at every point. Lengths are in m, with z
down from the sea's surface, or on land from the ground. All else is in SI units.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
from _log_pieces import LOG_STEP, SLOWNESS_UNIT, Frames, compacted, lithologies, public_data
from _pore_fluids import GRAIN_DENSITY, Fluid, brine, gas, grain_modulus, mixture, saturated_modulus
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

FloatArray = NDArray[np.float64]
#: Porosity, clay, saturation, vp, vs and density, with the labels `unit` (the bed) and `trap`.
Rock = dict[str, NDArray]

SHAPE, SPACING = (81, 261), 10.0  # the grid of the truth, whose samples are cells' centres
WIDTH, SEA_FLOOR = 2600.0, 75.0
LOGGED, DATUM = (290.0, 680.0), 25.0  # the depths of the log's ends; the rig floor's height
FINE_STEP = 0.25
FINE_Z = np.arange(FINE_STEP / 2, 805, FINE_STEP)
FINE_X = np.arange(0, WIDTH + 1, 5.0)
_SEA = {"porosity": 0, "clay": 0, "saturation": 1, "vp": 1500, "vs": 0, "density": 1010}


def average(values: FloatArray, edges: FloatArray) -> FloatArray:
    """Return the means of a fine section [z, x] between successive depths, [layer, x]."""
    cumulative = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0, dtype=float)
    position = np.clip(edges / FINE_STEP, 0, len(values))
    row = np.minimum(position.astype(int), len(values) - 1)
    integral = cumulative[row] + (position - row)[:, None] * values[row]
    return np.diff(integral, axis=0) / np.diff(position)[:, None]


def shear_average(shear: FloatArray, edges: FloatArray) -> FloatArray:
    """Return the harmonic means of the shear modulus, which are 0 wherever there is water."""
    is_fluid = shear == 0
    harmonic = 1 / average(1 / np.where(is_fluid, 1e9, shear), edges)
    return np.where(average(is_fluid, edges) > 1e-6, 0, harmonic)


def _wander(rng: np.random.Generator, length: float) -> FloatArray:
    """Return a random curve over FINE_X, of deviation 1 and this correlation length."""
    wavenumbers, phases = rng.normal(0, 2**0.5 / length, 16), rng.uniform(0, 2 * np.pi, 16)
    return np.cos(np.outer(FINE_X, wavenumbers) + phases).sum(axis=1) / 8**0.5


class Earth(ABC):
    """An earth with one vertical well, and all that follows from its rock at every point."""

    seed: int
    surface: float  # the depth of the sea floor, or 0 on land
    well: float  # its x, a multiple of SPACING
    trap_saturations: FloatArray  # of water, in the traps 1, 2, ...; the first is the well's

    @abstractmethod
    def _sediment(self, z: FloatArray, columns: NDArray[np.int_]) -> Rock:
        """Return the rock at depths below the surface, in these columns of FINE_X."""

    def at(self, z: FloatArray, columns: NDArray[np.int_]) -> Rock:
        """Return the rock or the sea at rising depths `z` in these columns of FINE_X, [z, x]."""
        sea_rows = ((np.count_nonzero(z < self.surface), 0), (0, 0))
        return {
            name: np.pad(values, sea_rows, constant_values=_SEA.get(name, 0))
            for name, values in self._sediment(z[z >= self.surface], columns).items()
        }

    @cached_property
    def fine(self) -> Rock:
        """The earth at the scale of the logs, on FINE_Z and FINE_X."""
        return self.at(FINE_Z, np.arange(len(FINE_X)))

    @cached_property
    def logs(self) -> Rock:
        """The rock along the logged part of the well, with its `depth`."""
        depth = np.arange(*LOGGED, LOG_STEP)
        column = self.at(depth, np.flatnonzero(np.isclose(FINE_X, self.well)))
        return {name: values[:, 0] for name, values in column.items()} | {"depth": depth}

    @cached_property
    def truth(self) -> Rock:
        """The earth on the grid: Backus's average for the speeds, and that by volume for the rest.

        Saturation is weighted by pore volume. A cell is in a `trap`, or is `unseen`, if half of it
        is. Unseen beds are those of which the well has logged under 2 m.
        """
        fine = {name: values[:, ::2] for name, values in self.fine.items()}
        edges = SPACING * (np.arange(SHAPE[0] + 1) - 0.5)
        means = {name: average(fine[name], edges) for name in ("porosity", "clay", "density")}
        gas_volume = average(fine["porosity"] * (1 - fine["saturation"]), edges)
        modulus = 1 / average(1 / (fine["density"] * fine["vp"] ** 2), edges)
        shear = shear_average(fine["density"] * fine["vs"] ** 2, edges)
        seen = np.flatnonzero(np.bincount(self.logs["unit"]) * LOG_STEP >= 2)
        traps = [average(fine["trap"] == label, edges) >= 0.5 for label in (1, 2)]
        return means | {
            "saturation": 1 - gas_volume / np.maximum(means["porosity"], 1e-9),
            "vp": np.sqrt(modulus / means["density"]),
            "vs": np.sqrt(shear / means["density"]),
            "unit": fine["unit"][:: round(SPACING / FINE_STEP)],
            "trap": np.select(traps, [1, 2]),
            "unseen": average(~np.isin(fine["unit"], [0, *seen]), edges) >= 0.5,
            "trap_saturation": self.trap_saturations,
            "well": np.array(self.well),
        }

    def tomogram(self) -> FloatArray:
        """Return vp from the slowness smoothed by 60 m in z and 200 m in x, and 2 % wrong."""
        vp, is_rock = self.truth["vp"].copy(), self.truth["vs"][:, 0] > 0
        slowness = gaussian_filter(1 / vp[is_rock], (6, 20), mode="nearest")
        noise = np.random.default_rng([self.seed, 1]).normal(size=slowness.shape)
        error = gaussian_filter(noise, (12, 40))
        vp[is_rock] = (1 + 0.02 * error / np.sqrt(np.mean(error**2))) / slowness
        return vp

    def write_log(self, path: Path) -> None:
        """Write the well's logs as a LAS file, by depth below the rig floor."""
        logs = self.logs
        curves = {
            "DEPT.M": logs["depth"] + DATUM,
            "DT.US/F": SLOWNESS_UNIT / logs["vp"],
            "DTS.US/F": SLOWNESS_UNIT / logs["vs"],
            "RHOB.G/C3": logs["density"] / 1000,
            "PHIT.V/V": logs["porosity"],
            "VSH.V/V": logs["clay"],
            "SW.V/V": logs["saturation"],
        }
        first, last = curves["DEPT.M"][[0, -1]]
        header = ["~Version", "VERS. 2.0 :", "WRAP. NO :", "~Well", f"STRT.M {first:.4f} :"]
        header += [f"STOP.M {last:.4f} :", f"STEP.M {LOG_STEP} :", "NULL. -999.25 :"]
        header += ["WELL. A-1 :", f"LOC. {self.well:g} : x along the line in m", "~Parameter"]
        header += [f"EKB.M {DATUM} : above z = 0", "~Curve", *(f"{name} :" for name in curves)]
        table = np.transpose([*curves.values()])
        np.savetxt(path, table, "%10.4f", header="\n".join([*header, "~ASCII"]), comments="")


@dataclass
class _Bed:
    """A bed that passes sideways from one piece of the logs into another."""

    lithologies: list[str]  # of the two pieces
    thickness: FloatArray  # over FINE_X, in proportion to those of its neighbours
    starts: FloatArray  # of the two pieces, as shares of their lithologies' samples
    blend: FloatArray  # over FINE_X: the second piece's share


class LogEarth(Earth):
    """Beds cut from a real well's logs, in a seeded order, folded, faulted and compacted.

    `family` is "qsi", "volve" or "made-up". Two anticlines each trap gas in a different sand, down
    to a flat contact. The well passes through one trap or, if `dry`, between them. It misses a
    wedge of sand or silt, and a lens of foreign rock. The options leave a seed's beds as they are.
    """

    def __init__(
        self, family: str, seed: int, *, dry: bool = False, gas: bool = True, land: bool = False
    ) -> None:
        self.family, self.seed, self.surface = family, seed, 0.0 if land else SEA_FLOOR
        self._rng = rng = np.random.default_rng(seed)
        self._has_gas, self._eroded = gas, 28.0 if land else 0.0  # m of sediment, which stiffens
        self._gravity, self._salinity = rng.uniform(0.56, 0.75), rng.uniform(0.025, 0.08)
        self._geotherm = rng.uniform(4, 12), rng.uniform(0.025, 0.045)  # Celsius, and per m
        self.trap_saturations = rng.uniform(0.1, 0.9, 2)[: 2 if gas else 0]
        self._crests = rng.permutation(rng.uniform([650, 1750], [850, 1950]))
        self._saddle = self._crests.mean()
        near_crest = self._crests[0] + rng.uniform(-60, 60)
        self.well = SPACING * round((self._saddle if dry else near_crest) / SPACING)
        self._fault_slope, self._throw = rng.uniform(0.3, 0.5) * rng.choice([-1, 1]), 20.0
        self._beds, self._tops, reservoirs = self._stratigraphy()
        self._reservoirs = rng.permutation(reservoirs)
        self._columns = rng.uniform(35, 60, 2)

    def _stratigraphy(self) -> tuple[list[_Bed], FloatArray, list[int]]:
        """Return the beds, their tops [bed, x] before faulting, and which are the reservoirs."""
        rng = self._rng
        shapes = zip(self._crests, rng.uniform(85, 110, 2), rng.uniform(280, 340, 2), strict=True)
        folds = sum(high * np.exp(-(((FINE_X - at) / wide) ** 2)) for at, high, wide in shapes)
        upper = rng.uniform(450, 500)
        horizons = [
            np.full_like(FINE_X, self.surface),
            rng.uniform(240, 270) - 0.3 * folds + 6 * _wander(rng, 900),
            upper - folds + 6 * _wander(rng, 1200),
            upper + rng.uniform(150, 190) - folds + 6 * _wander(rng, 1200),
            950 - 0.8 * folds + 25 * _wander(rng, 1200),
        ]
        overburden = [self._bed("shale", 60), *self._run(150, ["shale", "shale", "silt"])]
        mixed = ["shale", "silt", "sand"]
        intervals = [
            overburden,
            [*self._run(150, mixed), self._bed("shale", 40, 0.15)],
            [self._bed("sand", 65, 0.1), *self._run(55, mixed), self._bed("shale", 35, 0.15)],
            [self._bed("sand", 70, 0.1), *self._run(210, mixed)],
        ]
        self._add_unseen_beds(intervals)
        tops = []
        for beds, (top, base) in zip(intervals, pairwise(horizons), strict=True):
            thickness = np.array([bed.thickness for bed in beds])
            above = np.cumsum(thickness, axis=0) - thickness
            tops.append(top + (base - top) * above / thickness.sum(axis=0))
        reservoirs = np.cumsum([len(beds) for beds in intervals])[1:3].tolist()
        return [*chain(*intervals)], np.vstack([*tops, horizons[-1]]), reservoirs

    def _bed(self, lithology: str, thickness: float, variation: float = 0.55) -> _Bed:
        """Return a bed whose thickness varies by this share, so that some beds pinch out."""
        swell, drift = (_wander(self._rng, self._rng.uniform(700, 2000)) for _ in range(2))
        varied = thickness * np.maximum(1 + variation * swell, 0)
        return _Bed([lithology] * 2, varied, self._rng.random(2), (1 + np.tanh(2 * drift)) / 2)

    def _run(self, total: float, choices: list[str]) -> list[_Bed]:
        """Return random beds of about this total thickness. Some change lithology sideways."""
        rng, beds = self._rng, []
        for thickness in rng.uniform(15, 50, round(total / 32)):
            beds.append(self._bed(str(rng.choice(choices)), thickness))
            if rng.random() < 0.6:
                beds[-1].lithologies[1] = str(rng.choice(choices))
        return beds

    def _add_unseen_beds(self, intervals: list[list[_Bed]]) -> None:
        """Insert a wedge and a lens on the far side of the saddle, where no well is drilled."""
        rng = self._rng
        beyond = (FINE_X - self._saddle) * np.sign(self._crests[1] - self._saddle)
        wedge = self._bed(str(rng.choice(["sand", "silt"])), rng.uniform(35, 55), 0.1)
        wedge.thickness *= np.clip((beyond - 100) / 600, 0, 1)
        lens = self._bed("foreign", rng.uniform(30, 45), 0.1)
        lens.thickness *= np.maximum(1 - ((beyond - rng.uniform(450, 700)) / 350) ** 2, 0)
        for bed, index in zip((wedge, lens), rng.permutation([1, 2]), strict=True):
            intervals[index].insert(rng.integers(1, len(intervals[index])), bed)

    def _sediment(self, z: FloatArray, columns: NDArray[np.int_]) -> Rock:
        x, depth = FINE_X[columns], z[:, None]
        # A normal fault through the saddle, which dies out in the overburden.
        side = np.sign(x - self._saddle - self._fault_slope * (depth - 550))
        slip = side * np.sign(self._fault_slope) * self._throw / 2
        restored = depth - slip * np.clip((depth - 150) / 150, 0, 1)
        unit = sum(restored >= top for top in self._tops[1:-1, columns])
        frames = self._frames(unit, restored, columns)
        porosity, clay, dry, shear, density = compacted(frames, depth - self.surface + self._eroded)
        trap = np.zeros_like(unit)
        for index in range(len(self.trap_saturations)):
            contact, closure = self._closure(index)
            inside = (unit == self._reservoirs[index]) & (restored < contact) & closure[columns]
            trap[inside & (side == np.sign(self._crests[index] - self._saddle))] = index + 1
        saturation = np.r_[1, self.trap_saturations][trap]
        fluid = mixture(*self._fluids(depth), saturation)
        bulk = saturated_modulus(dry, grain_modulus(clay), fluid.modulus, porosity)
        density = density + porosity * fluid.density
        return {
            "porosity": porosity,
            "clay": clay,
            "saturation": saturation,
            "vp": np.sqrt((bulk + 4 / 3 * shear) / density),
            "vs": np.sqrt(shear / density),
            "density": density,
            "unit": unit + 1,
            "trap": trap,
        }

    def _frames(self, unit: NDArray, restored: FloatArray, columns: NDArray[np.int_]) -> Frames:
        """Return the dry rock. Each piece of the logs is stretched to its bed's thickness."""
        frames = np.empty((5, *unit.shape))
        for index, bed in enumerate(self._beds):
            inside = unit == index
            column = np.broadcast_to(columns, unit.shape)[inside]
            top, base = self._tops[index : index + 2]
            share = (restored[inside] - top[column]) / (base - top)[column]
            along = share * np.percentile(base - top, 75) / LOG_STEP
            sources = (lithologies(self.family)[name] for name in bed.lithologies)
            first, second = (
                samples.take((along + start * samples.shape[1]).astype(int), axis=1, mode="wrap")
                for samples, start in zip(sources, bed.starts, strict=True)
            )
            frames[:, inside] = first + bed.blend[column] * (second - first)
        return frames

    def _closure(self, index: int) -> tuple[float, NDArray[np.bool_]]:
        """Return a trap's contact before faulting, short of spilling, and where on FINE_X it is."""
        top, offset = self._tops[self._reservoirs[index]], FINE_X - self._crests[index]
        near = abs(offset) <= abs(self._saddle - self._crests[index])
        spill = min(top[near & (offset < 0)].max(), top[near & (offset > 0)].max())
        return min(top[near].min() + self._columns[index], spill - 2), near

    def _fluids(self, depth: FloatArray) -> tuple[Fluid, Fluid]:
        """Return the brine and the gas, at hydrostatic pressure."""
        pressure = 101325 + 1025 * 9.81 * depth
        temperature = self._geotherm[0] + self._geotherm[1] * (depth - self.surface)
        water = brine(pressure, temperature, self._salinity)
        return water, gas(pressure, temperature, self._gravity)


class MarmousiEarth(Earth):
    """A seeded window of Marmousi2 around its shallow gas sand, which is its only trap.

    The speeds, the density and the gas are the model's own. Its water and its softest 140 to 220 m
    are cut off, and the window may be mirrored. It has no porosity, clay or saturation, so:

    - Its shales lie on one line of vs against vp, and its wet sands on another (Greenberg &
      Castagna 1992). Clay is 0.6 on the first, and 0.1 on the second and in the gas.
    - Porosity follows from the density, with grains of 2,650 and brine of 1,030 kg/m3.
    - The gas sand has the porosity of the wet sand with its shear modulus, which no fluid changes.
      Its saturation accounts for the density that it lacks.
    """

    _BRINE_DENSITY, _GAS_DENSITY = 1030.0, 40.0

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.seed, self.surface = seed, SEA_FLOOR
        top, left, direction = rng.integers(60, 69), rng.integers(125, 210), rng.choice([-1, 1])
        vp, vs, density = (
            self._read(name)[top : top + 73, left : left + SHAPE[1]][:, ::direction]
            for name in ("vp", "vs", "rho")
        )
        density, is_gas = 1000 * density, vp < 1400
        shale_line, sand_line = 0.770 * vp - 867.4, 0.804 * vp - 856.0
        sand = np.where(is_gas, 1, np.clip((vs - shale_line) / (sand_line - shale_line), 0, 1))
        # The model's wet sands have a density of 273.6 vp^0.261.
        sand_vp = np.linspace(1500, 2500, 200)
        sand_density = 273.6 * sand_vp**0.261
        sand_shear = sand_density * (0.804 * sand_vp - 856.0) ** 2
        wet = np.where(is_gas, np.interp(density * vs**2, sand_shear, sand_density), density)
        porosity = (GRAIN_DENSITY - wet) / (GRAIN_DENSITY - self._BRINE_DENSITY)
        saturation = 1 - (wet - density) / (porosity * (self._BRINE_DENSITY - self._GAS_DENSITY))
        self._cells = {
            "porosity": porosity,
            "clay": 0.6 - 0.5 * sand,
            "saturation": saturation,
            "vp": vp,
            "vs": vs,
            "density": density,
            "unit": np.select([is_gas, sand > 0.5], [3, 2], 1),
            "trap": is_gas.astype(int),
        }
        self.trap_saturations = np.array([np.median(saturation[is_gas])])
        self.well = SPACING * round(np.nonzero(is_gas)[1].mean() + rng.uniform(-10, 10))

    @staticmethod
    def _read(name: str) -> FloatArray:
        path = public_data() / f"marmousi2/full_10m/marmousi2_{name}_1701x350_dh10.bin"
        return np.fromfile(path, "<f4").reshape(1701, 350).T.astype(float)

    def _sediment(self, z: FloatArray, columns: NDArray[np.int_]) -> Rock:
        rows = ((z - self.surface) // SPACING).astype(int)
        # Every second fine column lies on the boundary of two cells, and takes the left one.
        return {name: values[np.ix_(rows, columns // 2)] for name, values in self._cells.items()}
