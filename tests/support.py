"""What several test files share."""

import json
import os
import shutil
import subprocess
import sys
from copy import deepcopy
from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure

import hpcfwi
from hpcfwi.hpc.machine import MemoryLimit
from hpcfwi.hpc.run import Capacity
from hpcfwi.inverse.noise import NoiseModel
from hpcfwi.rock.base import medium_from_velocities
from hpcfwi.rock.porous import Porous
from hpcfwi.waves.exact import green

ONE_RANK = Capacity(1, MemoryLimit(8e9, "the test"))
#: The markers of the test that is running; conftest.py keeps them up to date.
MARKERS = set()


def require(present, why):
    """In CI a missing library or program is a failure."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


def launcher(ranks):
    require(shutil.which("mpiexec"), "there is no mpiexec")
    return ["mpiexec", "-n", str(ranks)]


def run(*arguments, ranks=None, program=("-m", "hpcfwi"), env=None, **options):
    """Python in a new process. It gets os.environ, which is free of this process's MPI state."""
    if "system" not in MARKERS:
        pytest.fail("A test that starts a process needs @pytest.mark.system.")
    command = [*(launcher(ranks) if ranks else []), sys.executable, *program, *map(str, arguments)]
    return subprocess.run(
        command,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=240,
        **options,
    )


def patched(code):
    """Python's arguments for the command line, with some code run first."""
    return "-c", f"import os, sys\n{code}\nfrom hpcfwi.cli import main\nsys.exit(main())"


def on_call(method, number, rank, action):
    """A `program` in which one rank takes an action at a worker's call of that number."""
    return patched(f"""
from hpcfwi.hpc.communicator import world
from hpcfwi.simulation.shot_worker import ShotWorker
plain, calls = ShotWorker.{method}, iter(range(1, 10**6))
@__import__("functools").wraps(plain)
def hooked(*arguments):
    if next(calls) == {number} and world().rank == {rank}:
        {action}
    return plain(*arguments)
ShotWorker.{method} = hooked
""")


def relative_error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def reported_error(case, found, exact):
    """Return the relative error, and print it for scripts/tested_errors.py."""
    print(f"\nerror of {case}: {(error := relative_error(found, exact))}")
    return error


def figures_written(function, *arguments, **options):
    """Call it, and return the figures that it has saved, by the stems of their files."""
    with mock.patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as saving:
        function(*arguments, **options)
    return {call.args[1].name.split(".")[1]: call.args[0] for call in saving.call_args_list}


def shows(figure, values):
    """Whether an image, a curve or a staircase has these values. NaN stands for a blank."""
    values, drawn = np.asarray(values, float), []
    for axis in figure.axes:
        drawn += [np.ma.filled(image.get_array(), np.nan) for image in axis.images]
        drawn += [np.asarray(part, float) for line in axis.lines for part in line.get_data()]
        drawn += [patch.get_data().values for patch in axis.patches if hasattr(patch, "get_data")]
    tolerance = {"rtol": 1e-4, "atol": 1e-6 * np.nanmax(abs(values)), "equal_nan": True}
    return any(one.shape == values.shape and np.allclose(one, values, **tolerance) for one in drawn)


def ring(side, count, shift=0.0):
    """Points [x, z], `count` to each side of a square."""
    along = (np.arange(count) + shift) * side / count
    low, high = 0 * along, 0 * along + side
    sides = [(along, low), (high, along), (side - along, high), (low, side - along)]
    return np.vstack([np.column_stack(pair) for pair in sides])


def changed(config, **sections):
    """A copy with some keys of some sections replaced. None removes a key or a section."""
    config = deepcopy(config)
    for name, keys in sections.items():
        if keys is None:
            del config[name]
        else:
            merged = config.get(name, {}) | keys
            config[name] = {key: value for key, value in merged.items() if value is not None}
    return config


def write_config(path, config):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | np.ndarray):
            return "[" + ", ".join(map(toml, value)) + "]"
        return json.dumps(value).replace("NaN", "nan")

    lines = []
    for name, keys in config.items():
        lines += [f"[{name}]", *(f"{key} = {toml(value)}" for key, value in keys.items()), ""]
    path.write_text("\n".join(lines))
    return path


def refusal(command, *arguments, **options):
    with pytest.raises(hpcfwi.InputError) as caught:
        command(*arguments, **options)
    return str(caught.value)


#: A whole inversion that takes a second or two.
SMALL = {
    "grid": {"shape": [16, 16], "spacing": 10.0},
    "truth": {"preset": "discs"},
    "model": {"rock": "han", "porosity": 0.2, "clay": 0.2, "saturation": 0.2},
    "sources": {"kind": "force_z", "positions": ring(150.0, 1, 0.45).tolist()},
    "receivers": {"components": ["ux", "uz"], "positions": ring(150.0, 3).tolist()},
    "inversion": {"bands": [[25.0, 40.0]], "iterations": 2, "inner_iterations": 4},
}
SMALL_MODELLING = changed(SMALL, truth=None, inversion=None, modelling={"frequencies": [25.0]})


class FittedProblem:
    """A config's first band as an InverseProblem, whose data are those of the vector `fitting`.

    They come from the problem's own mesh, so that the residual there is zero. `sizes` gives the
    largest random change of each entry of x.
    """

    def __init__(self, config, sizes):
        self.setup = setup = hpcfwi.read_config(config)
        keys = config["inversion"]
        self.options = {"solver": setup.solver, "misfit": keys.get("misfit", "least_squares")}
        self.options |= {
            k: keys[k] for k in ("parameters", "logarithmic", "estimate_source") if k in keys
        }
        self.options["weighting"] = hpcfwi.Weighting(offset_weights=keys.get("offset_weights"))
        if "frozen" in keys:
            cells = setup.model[setup.model.rock.names[0]]
            depths = (
                np.broadcast_to(setup.model.grid.z[:, None], cells.shape)
                if keys["frozen"]
                else cells
            )
            self.options["frozen"] = depths <= (keys["frozen"][0]["z"][1] if keys["frozen"] else -1)
        damping, (frequencies,) = config.get("modelling", {}).get("damping", 0), keys["bands"]
        ones = np.ones((len(frequencies), *setup.survey.shape))
        blank = hpcfwi.Data(setup.survey, frequencies, ones, True, damping, setup.wavelet)
        self.rng = np.random.default_rng(0)
        with hpcfwi.InverseProblem(setup.model, blank, **self.options) as problem:
            self.start = problem.to_vector(setup.model)
            self.sizes = sizes(problem, self.start)
            self.fitting = self.start + self.direction() / 4
            self.observed = problem.linearise(self.fitting).predicted()
        self.problem = hpcfwi.InverseProblem(setup.model, self.observed, **self.options)

    def direction(self):
        return self.sizes * self.rng.uniform(-1, 1, len(self.start))


def prior_context(shape):
    """For fields of this shape, whose data are fitted exactly."""
    return hpcfwi.PriorContext(
        parameters=("porosity", "clay", "saturation")[: shape[0]],
        logarithmic=(),
        fixed={},
        reference=np.zeros(shape),
        covariance_factor=np.eye(shape[0]),
        active=np.ones(shape[1:], bool),
        z=10.0 * np.arange(shape[1]),
        x=10.0 * np.arange(shape[2]),
        spacing=10.0,
        layered=False,
        noise=NoiseModel(0.0, 100),
        least_misfit=0.0,
        wavelength=80.0,
    )


def elastic_green(offsets, omega, vp, vs, density, kind):
    medium = Porous.without_pores(*medium_from_velocities(*np.array([vp, vs, density], complex)))
    return green(offsets, omega, medium, kind).u


#: Glass beads in water. Biot's frequency is 6366 Hz.
BEADS = {
    "rock": "biot",
    "porosity": 0.4,
    "consolidation": 5.0,
    "permeability": 1e-11,
    "cementation": 1.0,
    "grain_bulk_modulus": 36e9,
    "grain_shear_modulus": 44e9,
    "grain_density": 2650.0,
    "fluid_bulk_modulus": 2.25e9,
    "fluid_density": 1000.0,
    "viscosity": 1e-3,
}
#: Here it is 0.64 Hz, and the slow wave travels.
RUNNY = BEADS | {"viscosity": 1e-7}
SANDSTONE = BEADS | {"porosity": 0.2, "permeability": 1e-12, "cementation": 1.5}
TIGHT = SANDSTONE | {"porosity": 0.1, "consolidation": 20.0, "permeability": 1e-18}
SOLID, WATER = BEADS | {"porosity": 0.0}, BEADS | {"porosity": 1.0}


def stacked(rocks, **layout):
    """A [model] of several rocks, with their `tops` or `regions`."""
    values = {key: [rock[key] for rock in rocks] for key in rocks[0]}
    return values | {"rock": rocks[0]["rock"]} | layout


def porous_config(model, sources, receivers, frequency=200.0, /, kind="force_z", **sections):
    config = {
        "model": model,
        "sources": {"kind": kind, "positions": sources},
        "receivers": {"components": ["ux", "uz", "wx", "wz", "p"], "positions": receivers},
        "modelling": {"frequencies": [frequency]},
    }
    return changed(config, **sections)


def by_method(config, method):
    return hpcfwi.model(changed(config, solver={"method": method}))


def exact_data(config, rock=None):
    """By component, of the first frequency and source in unbounded rock."""
    sources, modelling = config["sources"], config["modelling"]
    offsets = np.subtract(config["receivers"]["positions"], sources["positions"][0])
    options = {"phase": sources.get("phase", "bulk"), "damping": modelling.get("damping", 0)}
    frequency, kind = modelling["frequencies"][0], sources["kind"]
    return hpcfwi.green(rock or config["model"], offsets, frequency, kind, **options)


def field_errors(data, reference):
    """Of u, w and p, each over all its components. Fields that vanish are left out."""
    names, errors = data.survey.components, {}
    for field in {name[0] for name in names}:
        found, exact = (
            np.ravel([part[name] for name in names if name[0] == field])
            for part in (data, reference)
        )
        if exact.any():
            errors[field] = relative_error(found, exact)
    return errors


def ricker(times, frequency):
    squares = (np.pi * frequency * times) ** 2
    return (1 - 2 * squares) * np.exp(-squares)


def ricker_curvature(times, frequency):
    squares = (np.pi * frequency * times) ** 2
    return (np.pi * frequency) ** 2 * (24 * squares - 8 * squares**2 - 6) * np.exp(-squares)


def published(path, times, shift):
    """The traces in a file of columns, of which the first is time."""
    stored = np.loadtxt(path)
    return np.array([np.interp(times, stored[:, 0] + shift, trace) for trace in stored[:, 1:].T])
