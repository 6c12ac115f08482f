"""The control of real_rock.py: seeded gas fields of the package's own rock and solver.

They are easy, since porosity and clay nearly follow from the facies. The data have 5 % noise and an
unknown wavelet, and come from a finer mesh.

Sands alternate with thicker shales. Two anticlines each trap gas in one sand, down to a flat
contact, and a sealing fault lies between them. One well is drilled. A seed fixes the earth; the
`KINDS` each change one thing about it.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import hpcfwi as hf

KINDS = {
    "plain": "the well passes through one of the two traps",
    "dry": "the well lies in the saddle between the traps, and finds only water",
    "lean": "the trap that is not drilled holds only a tenth of gas",
    "steep": "the folds are higher and narrower, with dips of 30 degrees or more",
    "other-rock": "the true rock is cemented sand, where soft sand is assumed",
}
SHALE, WET_SAND, GAS_SAND, LEAN_SAND = range(4)
WIDTH, DEPTH, SEA_FLOOR = 3000.0, 900.0, 95.0  # m
QUALITIES = {"qp": 100.0, "qs": 60.0}
_GAS_COLUMN, _RICH, _LEAN = 55.0, 0.3, 0.9  # m; and the water saturations of the traps
FREQUENCIES = [3.0, 4.0, 5.0, 7.5, 11.0, 16.0, 24.0]  # Hz
CONFIG = """\
grid = {{ shape = {shape}, spacing = {spacing} }}
boundary = {{ top = "free" }}

[model]
rock = "soft_sand"
porosity = "porosity.npy"
clay = "clay.npy"
saturation = 1.0
qp = {qp}
qs = {qs}
sea_floor = {sea_floor}

[inversion]
data = "data.h5"
estimate_source = true
"""
WELL = 'wells = [{{ logs = ["well.las"], x = {:.1f} }}]\n'
ERROR_BARS = "\n[uncertainty]\n"  # which a well brings unasked


def make_grid(spacing: float) -> hf.Grid:
    """Return the fields' grid at this spacing in m."""
    return hf.Grid((round(DEPTH / spacing) + 1, round(WIDTH / spacing) + 1), spacing)


@dataclass(frozen=True)
class GasField:
    """One earth of the family. Positions are in m, with z down."""

    seed: int
    kind: str = "plain"

    def __post_init__(self) -> None:
        # Every kind draws the same numbers, so that a seed has the same beds in all of them.
        rng, steep = np.random.default_rng(self.seed), self.kind == "steep"
        n_beds = 24
        is_sand = np.arange(n_beds) % 2 == 1
        thickness = np.where(is_sand, rng.uniform(35, 70, n_beds), rng.uniform(60, 130, n_beds))
        tops = np.cumsum(thickness) - thickness - rng.uniform(100, 250)
        crests = rng.uniform([750, 1950], [1050, 2250])
        heights = rng.uniform(75, 105, 2) * (2.0 if steep else 1)
        sands = np.flatnonzero(is_sand)
        vars(self).update(
            _tops=tops,
            _is_sand=is_sand,
            _clay=np.where(
                is_sand, rng.uniform(0.06, 0.18, n_beds), rng.uniform(0.45, 0.65, n_beds)
            ),
            _porosity=np.where(is_sand, 0.31, 0.25) + rng.normal(0, 0.008, n_beds),
            # Three sinusoids along each bed, for its porosity and for its clay.
            _wavelengths=rng.uniform(500, 3000, (2, n_beds, 3)),
            _phases=rng.uniform(0, 2 * np.pi, (2, n_beds, 3)),
            crests=crests,
            _heights=heights,
            _widths=rng.uniform(330, 430, 2) * (0.55 if steep else 1),
            _fault=(rng.uniform(1400, 1600), rng.uniform(0.25, 0.55) * rng.choice([-1, 1])),
            _throw=rng.uniform(25, 45) * rng.choice([-1, 1]),
            _reservoirs=[sands[np.argmin(abs(tops[sands] - z))] for z in rng.uniform(480, 700, 2)],
            drilled=int(rng.integers(2)),
            _miss=rng.uniform(-40, 40),
        )

    @property
    def well(self) -> float:
        """The well's x."""
        return self._saddle if self.kind == "dry" else float(self.crests[self.drilled] + self._miss)

    @property
    def _saddle(self) -> float:
        between = np.linspace(*self.crests, 200)
        return float(between[self._folds(between).argmin()])

    def uplift(self, z: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return how far the folds and the fault have raised the rock that is now at (z, x)."""
        return self._folds(x) + self._throw * (self._beyond_fault(z, x) - 0.5)

    def at(self, z: np.ndarray, x: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return porosity, clay and saturation at any points, and the facies there."""
        z, x = np.broadcast_arrays(z, x)
        bed = np.searchsorted(self._tops, z + self.uplift(z, x)) - 1
        waves = np.sin(2 * np.pi * x[..., None] / self._wavelengths[:, bed] + self._phases[:, bed])
        wander = waves.sum(axis=-1) / 1.5**0.5  # with a deviation of 1
        facies = np.where(self._is_sand[bed], WET_SAND, SHALE)
        for k, reservoir in enumerate(self._reservoirs):
            side = (self._beyond_fault(z, x) == k) & ((x > self._saddle) == k)
            trap = side & (bed == reservoir) & (z < self._contact(k))
            facies[trap] = LEAN_SAND if self.kind == "lean" and k != self.drilled else GAS_SAND
        values = {
            "porosity": self._porosity[bed] - 0.07 * (z / DEPTH - 0.3) + 0.006 * wander[0],
            "clay": np.clip(self._clay[bed] + 0.02 * wander[1], 0, 1),
            "saturation": np.choose(facies, [1, 1, _RICH, _LEAN]),
        }
        return values, facies

    def truth(self, grid: hf.Grid) -> hf.EarthModel:
        values, _ = self.at(grid.z[:, None], grid.x)
        return self._model(grid, self._true_rock, values)

    def start(self, grid: hf.Grid) -> hf.EarthModel:
        """Return the truth smoothed by 120 m in z and 240 m in x, without its gas."""
        values, _ = self.at(grid.z[:, None], grid.x)
        widths = np.array([120, 240]) / grid.spacing
        smooth = {name: gaussian_filter(values[name], widths) for name in ("porosity", "clay")}
        return self._model(grid, "soft_sand", smooth | {"saturation": 1.0})

    def survey(self, n_shots: int = 30, n_receivers: int = 121) -> hf.Survey:
        """Return air guns over geophones on the sea floor."""
        shots = np.linspace(0, WIDTH, 2 * n_shots + 1)[1::2]
        stations = np.linspace(0, WIDTH, n_receivers)
        return hf.Survey(
            [[x, 10.0] for x in shots],
            [[x, SEA_FLOOR] for x in stations],
            "pressure",
            ["vx", "vz"],
        )

    def write_case(self, grid: hf.Grid, folder: Path, *, well: bool, tiny: bool) -> None:
        """Write a user's files, and last of all their config."""
        frequencies, survey = ([3.0], self.survey(2, 13)) if tiny else (FREQUENCIES, self.survey())
        data = hf.simulate(
            self.truth(grid),
            survey,
            frequencies,
            wavelet=hf.Wavelet.ricker(10.0),
            noise=0.05,
            seed=self.seed,
            solver=hf.SolverOptions(free_surface=True, points_per_wavelength=7.5),
        )
        hf.write_data(folder / "data.h5", data.replace(wavelet=None), overwrite=True)
        for name in ("porosity", "clay"):
            np.save(folder / f"{name}.npy", self.start(grid)[name])
        self.write_log(folder / "well.las")
        keys = {"shape": [*grid.shape], "spacing": grid.spacing, "sea_floor": SEA_FLOOR}
        text = CONFIG.format(**keys, **QUALITIES) + ("iterations = 1\n" if tiny else "")
        (folder / "invert.toml").write_text(text + (WELL.format(self.well) if well else ERROR_BARS))

    def write_log(self, path: Path) -> None:
        """Write the well's logs as a LAS file, every 0.5 m, with the errors of real tools."""
        depth = np.arange(SEA_FLOOR + 5, DEPTH, 0.5)
        values, _ = self.at(depth, np.array(self.well))
        grid = hf.Grid((len(depth), 2), 0.5)
        column = {name: np.c_[log, log] for name, log in values.items()}
        bulk, shear, density = hf.EarthModel(grid, self._true_rock, column).medium()[..., 0]
        noise = np.random.default_rng([self.seed, 1]).standard_normal((6, len(depth)))
        curves = {
            "DEPT.M": depth,
            "VP.M/S": np.sqrt((bulk + 4 * shear / 3) / density) * (1 + 0.01 * noise[0]),
            "VS.M/S": np.sqrt(shear / density) * (1 + 0.02 * noise[1]),
            "RHOB.G/C3": density / 1000 + 0.015 * noise[2],
            "PHIT.V/V": values["porosity"] + 0.008 * noise[3],
            "VCL.V/V": np.clip(values["clay"] + 0.03 * noise[4], 0, 1),
            "SW.V/V": np.clip(
                values["saturation"] + 0.03 * noise[5] * (values["saturation"] < 1), 0, 1
            ),
        }
        header = ["~Version", "VERS. 2.0 :", "WRAP. NO :", "~Well", "NULL. -999.25 :", "~Curves"]
        header += [*(f"{name} :" for name in curves), "~ASCII"]
        np.savetxt(
            path, np.transpose([*curves.values()]), "%.4f", header="\n".join(header), comments=""
        )

    def _folds(self, x: np.ndarray) -> np.ndarray:
        shapes = zip(self.crests, self._heights, self._widths, strict=True)
        return sum(height * np.exp(-(((x - at) / width) ** 2)) for at, height, width in shapes)

    def _contact(self, trap: int) -> float:
        """Return the depth to which a trap is filled, short of where its gas would spill."""
        crest, (at, slope) = self.crests[trap], self._fault
        top = self._tops[self._reservoirs[trap]] - self.uplift(DEPTH / 2, crest)
        flank = np.linspace(crest, at + slope * (top + _GAS_COLUMN - DEPTH / 2), 100)
        return top + min(_GAS_COLUMN, 0.9 * (self._folds(crest) - self._folds(flank).min()))

    def _beyond_fault(self, z: np.ndarray, x: np.ndarray) -> np.ndarray:
        at, slope = self._fault
        return x > at + slope * (z - DEPTH / 2)

    @property
    def _true_rock(self) -> str:
        return "cemented_sand" if self.kind == "other-rock" else "soft_sand"

    def _model(self, grid: hf.Grid, rock: str, values: dict) -> hf.EarthModel:
        return hf.EarthModel(grid, rock, values | QUALITIES, sea_floor=SEA_FLOOR)
