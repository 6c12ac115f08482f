"""Public well logs, emptied of their fluids and sorted by lithology, to build earths of.

A sample keeps its own porosity, clay, frame moduli and density, so their scatter is that of real
rock. Only smooth factors bring it from the well's depth to that of a shallow field.
"""

import os
from functools import cache
from pathlib import Path

import lasio
import numpy as np
from _pore_fluids import GRAIN_DENSITY, Fluid, dry_modulus, grain_modulus, mixture
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

#: Dry rock, [property, ...]: porosity, clay, bulk and shear modulus in Pa, and density in kg/m3.
Frames = NDArray[np.float64]
Logs = dict[str, NDArray[np.float64]]

LOG_STEP = 0.1524  # m
SLOWNESS_UNIT = 304800.0  # a speed in m/s times its slowness in us/ft
_CLEANEST, _SHALIEST = 0.2, 0.4  # the clay that parts sand, silt and shale


def public_data() -> Path:
    """Return the folder that HPCFWI_DATA names."""
    if not os.environ.get("HPCFWI_DATA"):
        raise SystemExit("Set HPCFWI_DATA to the folder of the public data, or use --tiny.")
    return Path(os.environ["HPCFWI_DATA"])


@cache
def lithologies(family: str) -> dict[str, Frames]:
    """Return the samples of "sand", "silt", "shale" and "foreign" rock, each in the logs' order.

    The foreign rock is a stretch of the logs unlike the rest, which is kept from the well.
    """
    frames, foreign = {"qsi": _qsi, "volve": _volve, "made-up": _made_up}[family]()
    kind = np.digitize(uniform_filter1d(frames[1], 21), [_CLEANEST, _SHALIEST])
    kind[foreign] = 3
    names = "sand", "silt", "shale", "foreign"
    return {name: frames[:, kind == index] for index, name in enumerate(names)}


def compacted(frames: Frames, burial: NDArray[np.float64]) -> Frames:
    """Return the rock under `burial` m of sediment. At about 450 m it is as it was given."""
    extra_porosity = 0.16 * np.exp(-burial / 130) - 5e-5 * (burial - 450)
    return _loosened(frames, extra_porosity, 0.14 + 1.15 * (1 - np.exp(-burial / 350)))


def _loosened(frames: Frames, extra_porosity: NDArray, stiffness: NDArray) -> Frames:
    """Return the rock with more pores, and with its frame's moduli multiplied by `stiffness`."""
    porosity, clay, bulk, shear, density = frames
    lighter = density - extra_porosity * GRAIN_DENSITY
    return np.array([porosity + extra_porosity, clay, bulk * stiffness, shear * stiffness, lighter])


def _drained(logs: Logs, water: Fluid, oil: Fluid) -> Frames:
    """Return the logs' rock without its fluids, by Gassmann's equation."""
    porosity, clay, density = logs["porosity"], logs["clay"].clip(0, 1), logs["density"]
    # An oil saturation that is computed in shale is an artefact of the clay's conductivity.
    fluid = mixture(water, oil, np.where(clay > _SHALIEST, 1, logs["saturation"].clip(0, 1)))
    shear, grain = density * logs["vs"] ** 2, grain_modulus(clay)
    bulk = density * logs["vp"] ** 2 - 4 / 3 * shear
    dry = dry_modulus(bulk, grain, fluid.modulus, porosity)
    # In a few samples the logs disagree so much that no frame explains them.
    dry = np.clip(dry, 0.3 * shear, np.minimum(4 * shear, 0.75 * grain))
    return np.array([porosity, clay, dry, shear, density - porosity * fluid.density])


def _qsi() -> tuple[Frames, NDArray[np.bool_]]:
    """QSI well 2, in the Glitne field. Its foreign rock is a tight sand."""
    table = np.genfromtxt(public_data() / "wells/qsiwell2.csv", delimiter=",", names=True)
    table = table[np.isfinite(table["PHI"] + table["SW"] + table["RHO"] + table["VP"])]
    columns = {"vp": "VP", "vs": "VS", "porosity": "PHI", "clay": "VSH", "saturation": "SW"}
    logs = {name: table[column] for name, column in columns.items()}
    logs["density"] = 1000 * table["RHO"]
    frames = _drained(logs, Fluid(2.8e9, 1090.0), Fluid(0.94e9, 780.0))
    return frames, (table["DEPTH"] > 2052) & (table["DEPTH"] < 2078)


def _volve() -> tuple[Frames, NDArray[np.bool_]]:
    """Volve's 15/9-19 A, below its chalk and source rock. Its foreign rock is a dense siltstone.

    This rock lies nearly 4 km deep. It is given the porosity and the stiffness of sands and shales
    at 450 m, by factors that depend on nothing but its clay.
    """
    wireline = lasio.read(public_data() / "wells/15_9-19A_logs.las")
    interpreted = lasio.read(public_data() / "wells/15_9-19_A_CPI.las", engine="normal")
    depth = wireline.index
    logs = {
        "vp": SLOWNESS_UNIT / wireline["DT"],
        "vs": SLOWNESS_UNIT / wireline["DTS"],
        "density": 1000 * wireline["RHOB"],
        "porosity": wireline["PHIT"],
        "clay": np.interp(depth, interpreted.index, interpreted["VSH"]),
        "saturation": np.interp(depth, interpreted.index, interpreted["SW"]),
    }
    is_valid = np.all([values >= 0 for values in logs.values()], axis=0)  # gaps are -999 or NaN
    kept = is_valid & (depth > 3706) & (logs["density"] > 2050) & (logs["porosity"] > 0.02)
    logs = {name: values[kept] for name, values in logs.items()}
    frames = _drained(logs, Fluid(2.9e9, 1060.0), Fluid(0.9e9, 720.0))
    frames = _loosened(frames, 0.09 + 0.09 * frames[1], 0.38 * np.exp(-0.3 * frames[1]))
    return frames, (depth[kept] > 3797) & (depth[kept] < 3821)


def _made_up() -> tuple[Frames, NDArray[np.bool_]]:
    """Random logs, for the tiny case and for tests that have no public data."""
    scatter = 5 * gaussian_filter1d(np.random.default_rng(0).normal(size=(4, 2000)), 7)
    clay = np.clip(np.linspace(0, 0.7, 2000) + 0.04 * scatter[0], 0, 1)
    porosity = 0.31 - 0.06 * clay + 0.015 * scatter[1]
    bulk, shear = 5e9 * np.exp(0.1 * scatter[2:] - 1.5 * clay)
    frames = np.array([porosity, clay, bulk, shear, GRAIN_DENSITY * (1 - porosity)])
    return frames, abs(np.arange(2000) - 900) < 60
