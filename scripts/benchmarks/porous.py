"""The poroelastic solvers: their unknowns and their speed.

    python scripts/benchmarks/porous.py [--tiny] [unknowns] [marmousi] [layers] [ranks]

Times under 20 s in one process are the best of two runs.
`marmousi` needs HPCFWI_DATA, and `ranks` needs mpiexec.
"""

import logging
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from _shared import read_timing, read_toml, run_parts, tiny_land

import hpcfwi
from hpcfwi.waves.dg.method import HDG
from hpcfwi.waves.dg.reference import polynomials, quadrature

PLONA = read_toml("configs/plona-low.toml")
BEADS = {k: v[-1] if isinstance(v, list) else v for k, v in PLONA["model"].items() if k != "tops"}


def mesh_of(config):
    setup, (frequency,) = hpcfwi.read_config(config), config["modelling"]["frequencies"]
    method, model = HDG(setup.solver.order), setup.model
    return method.mesh(model.cells, method.medium(model), setup.survey, 2 * np.pi * frequency)


def run_model(config):
    """Return the whole command's seconds, with its meshing; its data; and its peak memory."""
    with tempfile.TemporaryDirectory() as folder:
        times, path = [], Path(folder, "data.h5")
        while len(times) < 2 and sum(times) < 20:
            data = hpcfwi.model(config, folder, overwrite=True)
            times.append(read_timing(path, "seconds"))
        return min(times), data, read_timing(path, "peak_memory").max()


def hill_average(clay, of_clay, of_quartz):
    voigt = clay * of_clay + (1 - clay) * of_quartz
    reuss = 1 / (clay / of_clay + (1 - clay) / of_quartz)
    return (voigt + reuss) / 2


def unknowns(tiny):
    """No polynomials come nearer to the exact field than its projection does.

    So the centred-flux form, with 8 unknowns at every node, needs at least the triangles on which
    the projection is as accurate as this solver. The error of that falls as their size^(order + 1).
    """
    config = {
        "grid": {"shape": [11, 11], "spacing": 6.0},
        "model": BEADS,
        "sources": {"kind": "force_z", "positions": [[0, 0]]},
        "receivers": {"positions": [[60, 60]]},
        "modelling": {"frequencies": [200]},
    }
    print("| order | unknowns | error of u | of its projection | centred flux needs | ratio |")
    print("|---" * 6 + "|")
    for order in [4] if tiny else [3, 4, 5, 6]:
        case = config | {"solver": {"order": order}}
        mesh, (points, weights) = mesh_of(case), quadrature(order + 2)
        corners = mesh.triangles.points[mesh.triangles.corners[~mesh.triangles.absorbing]]
        corners = corners[corners.min(axis=(1, 2)) > 30]
        places = corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])
        case["receivers"] = {"positions": places.reshape(-1, 2)}
        assert mesh_of(case).unknowns == mesh.unknowns
        computed = hpcfwi.model(case).values.reshape(2, *places.shape[:2])
        exact = np.array([hpcfwi.green(BEADS, places, 200, "force_z")[k] for k in ("ux", "uz")])
        basis = polynomials(order, points)
        size, error, least = (
            np.sum(weights * abs(part) ** 2) ** 0.5
            for part in (exact, computed - exact, exact - (weights * exact) @ basis @ basis.T)
        )
        centred = 8 * basis.shape[1] * len(mesh.kinds) * (least / error) ** (2 / (order + 1))
        print(
            f"| {order} | {mesh.unknowns:,} | {error / size:.3%} | {least / size:.3%} |"
            f" {centred:,.0f} | {mesh.unknowns / centred:.2f} |"
        )


def marmousi(tiny):
    """The example's true porosity, clay and saturation, as Biot's rock and as Gassmann's."""
    config = tiny_land() if tiny else read_toml("configs/marmousi2-han.toml")
    truth = hpcfwi.read_config(config).truth
    porosity, clay, saturation = (truth[name] for name in ("porosity", "clay", "saturation"))
    del config["truth"], config["inversion"]
    config["model"] = BEADS | {
        "porosity": porosity,
        "consolidation": 6.0,
        "cementation": 1.5,
        "permeability": 1e-10 * porosity**3 * 10 ** (-6 * clay),
        "grain_bulk_modulus": hill_average(clay, 21e9, 37e9),
        "grain_shear_modulus": hill_average(clay, 10e9, 44e9),
        "grain_density": clay * 2550 + (1 - clay) * 2650,
        "saturation": saturation,
        "gas_bulk_modulus": 4e7,
        "gas_density": 100.0,
        "gas_viscosity": 2e-5,
    }
    print("# The Marmousi2 piece")
    print("| Hz | elastic, s | poroelastic, s | ratio | the data beyond 200 m differ by |")
    print("|---" * 5 + "|")
    for frequency in [5.0] if tiny else [5.0, 15.0, 30.0]:
        config["modelling"] = {"frequencies": [frequency]}
        (elastic, one, _), (porous, other, peak) = (
            run_model(config | {"solver": {"method": method}}) for method in ("sem", "dg")
        )
        far = one.survey.offsets() > 200
        difference = np.linalg.norm((other.values - one.values) * far)
        print(
            f"| {frequency:g} | {elastic:.1f} | {porous:.1f} | {porous / elastic:.1f} |"
            f" {difference / np.linalg.norm(one.values * far):.2%} |"
        )
    foreseen = re.search(r"Memory: +([\d.]+)", hpcfwi.check(config))[1]
    print(f"The peak memory is {peak / 1e9:.2f} GB, where {foreseen} GB are foreseen.")


def layered(count, tiny):
    """1 km of layers under a free surface, with 50 offsets and 110 frequencies."""
    porosity = np.random.default_rng(0).uniform(0.1, 0.3, count).round(3).tolist()
    tops = np.linspace(0, 1000, count, endpoint=False).tolist()
    line = {"start": [20, 0, 0], "stop": [1000, 0, 0], "spacing": 20}
    return {
        "model": BEADS | {"tops": tops, "porosity": porosity, "permeability": 1e-12},
        "boundary": {"top": "free"},
        "sources": {"kind": "force_z", "positions": [[0, 0, 0]]},
        "receivers": {"components": ["ux", "uz", "wz"], "positions": line},
        "solver": {"method": "reflectivity"},
        "modelling": {"frequencies": [1, 2] if tiny else list(range(1, 111)), "damping": 3.0},
    }


def layers(tiny):
    for count in [3] if tiny else [25, 100, 400]:
        print(f"Reflectivity takes {run_model(layered(count, tiny))[0]:.1f} s for {count} layers.")


def ranks(tiny):
    frequencies = [40, 50] if tiny else list(range(200, 440, 20))
    cases = {"dg": PLONA | {"modelling": {"frequencies": frequencies}}}
    cases["reflectivity"] = layered(3 if tiny else 400, tiny)
    for name, config in cases.items():
        times = []
        for count in (1, 2):
            with tempfile.TemporaryDirectory() as folder:
                code = f"import hpcfwi; hpcfwi.model({config!r}, {folder!r})"
                command = ["mpiexec", "-n", str(count), sys.executable, "-c", code]
                # os.environ is free of this process's own MPI state.
                subprocess.check_output(command, stdin=subprocess.DEVNULL, env=os.environ)
                times.append(read_timing(Path(folder, "data.h5"), "seconds"))
        one, two = times
        print(
            f'`"{name}"` takes {one:.1f} s on one rank, and two are {one / two:.2f} times as fast.'
        )


logging.disable(logging.WARNING)
run_parts(__doc__, [unknowns, marmousi, layers, ranks])
