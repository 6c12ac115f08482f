"""Method "fd3d" on both grids, against the exact solution and reflectivity, and over a long time.

python scripts/volume.py [CASE ...]      All of them take a quarter of an hour on one core.
"""

import sys
from tempfile import TemporaryDirectory

import h5py
import numpy as np

import hpcfwi

GRIDS = "standard", "rotated"
MINERALS = {"grain_bulk_modulus": 36e9, "grain_shear_modulus": 44e9, "grain_density": 2650.0}
WATER = {"fluid_bulk_modulus": 2.25e9, "fluid_density": 1000.0, "viscosity": 1e-3}
SAND = {"porosity": 0.3, "consolidation": 20.0, "permeability": 1e-11, "cementation": 1.5}
SAND |= {"rock": "biot", "flow": "low_frequency"} | MINERALS | WATER
#: So runny that the slow wave travels.
RUNNY = SAND | {"porosity": 0.4, "consolidation": 5.0, "cementation": 1.0, "viscosity": 1e-7}
BEDS = {"porosity": [0.3, 0.15, 0.25], "consolidation": [20.0, 10.0, 15.0]}
ALL = ["ux", "uy", "uz", "wx", "wy", "wz", "p"]


def config(rock, kind, source, receivers, components=ALL, **sections):
    return {
        "model": rock,
        "sources": {"kind": kind, "positions": [source]},
        "receivers": {"components": components, "positions": receivers},
        "modelling": {"frequencies": [12.0, 20.0]},
    } | sections


def stepped(own, grid, *arguments, **options):
    solver = own.get("solver", {}) | {"method": "fd3d", "staggering": grid}
    return hpcfwi.model(own | {"solver": solver}, *arguments, **options)


def by_reflectivity(own):
    modelling = {key: value for key, value in own["modelling"].items() if key != "snapshots"}
    solver = own.get("solver", {}) | {"method": "reflectivity"}
    return hpcfwi.model(own | {"solver": solver, "modelling": modelling})


def errors(found, exact):
    """Relative, of each field over all its components. Both are arrays by component."""
    result = {}
    for field in dict.fromkeys(name[0] for name in exact):
        pair = ([own[name] for name in exact if name[0] == field] for own in (found, exact))
        ours, theirs = map(np.ravel, pair)
        result[field] = float(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs))
    return result


def against_exact(rock, kind, grid):
    offsets = np.array([[131.0, 22.0, 47.0], [-35.0, 88.0, 64.0], [52.0, -41.0, 118.0]])
    data = stepped(config(rock, kind, [0.0, 0.0, 0.0], offsets), grid)
    exact = [hpcfwi.green(rock, offsets, frequency, kind) for frequency in data.frequencies]
    return errors(data, {name: [own[name] for own in exact] for name in ALL})


def uniform(grid):
    return against_exact(SAND, "explosion", grid)


def slow_wave(grid):
    return against_exact(RUNNY, "force_z", grid)


def layers(grid):
    receivers = [[140.0, 30.0, 12.0], [60.0, -70.0, 71.0], [-40.0, 55.0, 133.0]]
    own = config(SAND | BEDS | {"tops": [0, 43.0, 101.0]}, "force_x", [0, 0, 15.0], receivers)
    exact = by_reflectivity(own)
    return errors(stepped(own, grid), {name: exact[name] for name in ALL})


def walls(grid):
    """Layers that stand upright, as a model in 3D. Reflectivity sees them with x and z swapped."""
    receivers = np.array([[12.0, 30.0, 120.0], [71.0, 70.0, 80.0], [133.0, 15.0, 40.0]])
    beds = np.searchsorted([45.0, 105.0], 10.0 * np.arange(15)) * np.ones((14, 9, 1), int)
    rock, parts = SAND | {name: np.array(own)[beds] for name, own in BEDS.items()}, ALL[:3]
    own = config(rock, "force_z", [15.0, 5.0, 10.0], receivers, parts)
    flat = SAND | BEDS | {"tops": [0, 45.0, 105.0]}
    exact = by_reflectivity(config(flat, "force_x", [10.0, 5.0, 15.0], receivers[:, ::-1], parts))
    found = stepped(own | {"grid": {"shape": beds.shape, "spacing": 10.0}}, grid)
    return errors(found, {"ux": exact["uz"], "uy": exact["uy"], "uz": exact["ux"]})


def land(**modelling):
    receivers = [[80.0, 0.0, 0.0], [130.0, 25.0, 0.0], [170.0, 10.0, 0.0]]
    rock = SAND | BEDS | {"tops": [0, 43.0, 101.0]}
    own = config(rock, "force_z", [0.0, 0.0, 0.0], receivers, ["vx", "vy", "vz"])
    own["sources"]["wavelet"] = {"ricker": 10.0}
    modelling = {"record_length": 0.45, "time_step": 0.002} | modelling
    return own | {"boundary": {"top": "free"}, "modelling": modelling}


def trace_errors(found, exact):
    names = exact.survey.components
    return errors(*({name: own.seismograms(name) for name in names} for own in (found, exact)))


def free_surface(grid):
    return trace_errors(stepped(land(), grid), by_reflectivity(land()))


def long_run(grid):
    """What is left of the waves in the last of over 20,000 steps, as a share of their peak."""
    rock = SAND | BEDS | {"tops": [0, 13.0, 31.0]}
    own = config(rock, "force_z", [0, 0, 5.0], [[45.0, 10.0, 0.0], [10.0, 45.0, 40.0]], ["vz"])
    own["sources"]["wavelet"] = {"ricker": 20.0}
    own |= {"boundary": {"top": "free"}, "grid": {"shape": [10, 10, 10], "spacing": 5.0}}
    own["modelling"] = {"record_length": 1.0, "time_step": 0.004}
    own["solver"] = {"method": "fd3d", "staggering": grid, "points_per_wavelength": 4}
    steps = next(line for line in hpcfwi.check(own).split("\n") if line.startswith("Steps"))
    length = np.ceil(20_000 * float(steps.split()[3]) / 1e3)
    own["modelling"] |= {"record_length": length, "snapshots": [0.09, length]}
    with TemporaryDirectory() as folder:
        hpcfwi.model(own, folder)
        with h5py.File(f"{folder}/snapshots.h5") as file:
            early, late = abs(file["fields/vz/values"][0]).max(axis=(1, 2, 3))
    return {"v": float(late / early)}


def accepted(case):
    return 1e-4 if case == "long_run" else 0.03


TITLES = {
    uniform: "an explosion in uniform sand",
    slow_wave: "a force, with a slow wave that travels",
    layers: "three layers, their tops between nodes",
    walls: "those layers upright, as a model in 3D",
    free_surface: "seismograms on their free surface",
    long_run: "the long run",
}
CASES = {case.__name__: case for case in TITLES}

if __name__ == "__main__":
    missed = False
    print(f"| case | {' grid | '.join(GRIDS)} grid |\n|---|---|---|")
    for name in sys.argv[1:] or CASES:
        shares = []
        for found in map(CASES[name], GRIDS):
            missed |= not max(found.values()) < accepted(name)
            shares.append(", ".join(f"{field} {100 * e:.2g} %" for field, e in found.items()))
        print(f"| {TITLES[CASES[name]]} | {' | '.join(shares)} |", flush=True)
    sys.exit(missed)
