"""Invert a config's survey from objects, and compare with what its command has found.

    mpiexec -n 2 hpcfwi example marmousi2-han --out found
    mpiexec -n 2 python scripts/from_objects.py configs/marmousi2-han.toml found

Of the section [inversion], it reads the bands, the parameters and the number of iterations.
"""

import argparse
import tomllib
from pathlib import Path
from time import perf_counter

import hpcfwi as hf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("config", type=Path)
parser.add_argument("found", type=Path, help="the command's folder, with data.h5 and result.h5")
arguments = parser.parse_args()

given = hf.read_config(arguments.config)
iterations = tomllib.loads(arguments.config.read_text())["inversion"]["iterations"]
began = perf_counter()
result = hf.run_inversion(
    given.model,
    hf.read_data(arguments.found / "data.h5"),
    stages=given.stages,
    estimate_source=False,
    optimiser=hf.GaussNewton(iterations),
    solver=given.solver,
    truth=given.truth,
)
seconds = perf_counter() - began


def compare() -> None:
    reference = hf.read_result(arguments.found / "result.h5")
    print(f"From objects: {seconds:.0f} s")
    for name, errors in result.history["error"].items():
        difference = abs(result.model[name] - reference.model[name]).max()
        print(f"{name}: E = {errors[-1]:.3f}, at most {difference:.0e} from the command's")


hf.on_root(compare)
