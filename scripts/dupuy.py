"""The inversions of Dupuy, Garambois & Virieux (2016), beside their tables.

    python scripts/dupuy.py [PROBLEM...]

The rocks are those of configs/dupuy-*.toml, and the search has its default settings.
"""

import csv
import logging
import sys
import tomllib
from pathlib import Path

import numpy as np

import hpcfwi

HERE = Path(__file__).parent
SETS = {"B": "vp vs", "C": "vp vs density", "D": "vp qp density", "E": "vp vs qp qs"}
SETS["F"] = "vp vs qp qs density"
FLUID = "fluid_bulk_modulus", "fluid_density", "viscosity"
FLUIDS = {"oil": (1.7e9, 985.0, 150.0), "heated-oil": (1.2e9, 900.0, 0.3)}
FLUIDS |= {"water": (2.5e9, 1040.0, 1e-3), "steam": (1.4e6, 10.0, 2.2e-5)}
# The known parameters that a variant scales.
PRIORS = {
    "grain": ("grain_bulk_modulus", "grain_shear_modulus", "grain_density"),
    "fluid": (*FLUID, "gas_bulk_modulus", "gas_density", "gas_viscosity"),
    "frame": ("porosity", "consolidation"),
}


def cases():
    lines = (HERE / "dupuy.csv").read_text().splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    numbers = "printed", "optimum", "tolerance"
    return [row | {key: np.array(row[key].split(), float) for key in numbers} for row in rows]


def setup(case):
    """The config, and the true rock."""
    problem, (variant, _, value) = case["problem"], case["variant"].partition(" ")
    name = "fluid" if problem in FLUIDS else "saturation" if problem == "saturation" else "frame"
    base = tomllib.loads((HERE.parent / f"configs/dupuy-{name}.toml").read_text())
    truth, bounds, frequency = base["model"], *map(base["attributes"].get, ("bounds", "frequency"))
    if problem in FLUIDS:
        truth |= zip(FLUID, FLUIDS[problem], strict=True)
        bounds = bounds if case["set"] == "F" else {key: bounds[key] for key in FLUID[:2]}
    if problem.startswith("moduli"):
        del truth["consolidation"], bounds["consolidation"]
        truth |= {"dry_bulk_modulus": 8e9, "dry_shear_modulus": 1.5e9}
        bounds |= dict.fromkeys(("dry_bulk_modulus", "dry_shear_modulus"), (1e9, 25e9))
    if problem.endswith("permeability"):
        bounds["permeability"] = 1e-14, 1e-10
    waves = hpcfwi.plane_waves(truth, frequency)
    data = {key: waves[key] for key in SETS[case["set"]].split()}
    model = truth | {
        key: truth[key] * float(value) for key in PRIORS.get(variant, ()) if key in truth
    }
    if variant == "permeability":
        model[variant] = float(value)
    if variant == "data":
        # For saturation the caption also says 12 %, but the table follows from 5 %.
        of_q = 1.05 if problem == "saturation" else 1.12
        data = {key: own * (of_q if key.startswith("q") else 1.05) for key, own in data.items()}
    section = {"frequency": frequency, "data": data, "bounds": bounds, "appraisal": "none"}
    return {"model": model, "attributes": section}, truth


def solutions(found):
    return np.column_stack([found.solutions[name] for name in found.model])


def agrees(found, case, key):
    return np.all(abs(solutions(found) / case[key] - 1) <= case["tolerance"], axis=1).any()


def main():
    logging.disable()
    previous, verdicts = None, []
    for case in (c for c in cases() if c["problem"] in (sys.argv[1:] or [c["problem"]])):
        found = hpcfwi.attributes(setup(case)[0])
        if previous != (previous := (case["problem"], *found.model)):
            print(f"\n{previous[0]}: {', '.join(previous[1:])}")
            print(f"{'table':6}{'set':4}{'variant':20}{'printed':40}ours")
        optimal = case["optimum"].size and agrees(found, case, "optimum")
        verdicts.append("*" if optimal else "" if agrees(found, case, "printed") else "DIFFERS")
        printed, *ours = (
            " ".join(f"{value:.4g}" for value in row)
            for row in (case["printed"], *solutions(found))
        )
        status = found.estimates["status"][0].partition(":")[0].removeprefix("ok")
        start = f"{case['table']:6}{case['set']:4}{case['variant']:20}{printed:40}"
        print(start + " or ".join(ours[:2]), verdicts[-1], status)
    print(
        f"\n{verdicts.count('')} agree with the paper, {verdicts.count('*')} (*) with the optimum"
        f" that it missed, and {verdicts.count('DIFFERS')} with neither."
    )


if __name__ == "__main__":
    main()
