"""Take three real hammer surveys from their records to a section, and judge the results.

    mpiexec -n 2 python scripts/field_lines.py --out lines [fontaines] [oysand] [hillside]

Each goes through `import`, `start` and `invert` with their defaults. The records are those of
docs/method/validation.md, in the folder `field` of HPCFWI_DATA. The published picks and dispersion
curve are only compared with.
"""

import argparse
import logging
import os
import tomllib
from contextlib import chdir
from pathlib import Path
from time import perf_counter

import numpy as np

import hpcfwi as hf
from hpcfwi.earth.attenuation import ConstantQ
from hpcfwi.waves.reflectivity.surface import surface_motion

FIELD = Path(os.environ.get("HPCFWI_DATA", "")).absolute() / "field"
HAMMER = {"component": "vz", "source_kind": "force_z", "overwrite": True}


def started(data: str) -> dict:
    """Return the config that `start` writes. Its paths hold in the folder `start`."""
    hf.start(data, "start", overwrite=True)
    return tomllib.loads(Path("start/invert.toml").read_text())


def inverted(config: dict) -> hf.Result:
    with chdir("start"):
        return hf.invert(config, "../found", overwrite=True)


def compare(config: dict, result: hf.Result, **options) -> float:
    """Print the scores of the start and of the result, and return the result's residual R."""
    print("| model | R of the kept-out shots | error at the picks, ms |\n|---|---|---|")
    with chdir("start"):
        for title, given in (("the start", None), ("the result", result)):
            scores = hf.score(config, result=given, **options)
            print(f"| {title} | {scores['residual']:.3f} | {1000 * scores['pick_error']:.2f} |")
    return scores["residual"]


def fontaines() -> tuple[hf.Result, float]:
    """Every fourth shot is kept out, of the start too. No band has the scored frequencies."""
    folder, kept_out = FIELD / "fontaines", [*range(2, 32, 4)]
    files = sorted(folder.glob("*.seg2"))
    options = HAMMER | {"sources": folder / "shots.geo", "receivers": folder / "receivers.geo"}
    hf.import_data(files, "observed", **options)
    hf.import_data(files, "fitted", skip_shots=kept_out, **options)
    config = started("fitted/data.h5")
    config["inversion"] |= {"data": "../observed/data.h5", "validation_shots": kept_out}
    result = inverted(config)
    config["modelling"]["damping"] = 3.0
    config["inversion"] |= {"min_offset": 3.5, "max_offset": 45.0}
    scored = {"frequencies": [17, 22, 28, 34, 42, 52], "shots": kept_out}
    residuals = {}
    for spreading in ("direct", "offset"):
        print(f'With the data converted by spreading = "{spreading}":')
        config["inversion"]["spreading"] = spreading
        residuals[spreading] = compare(config, result, picks=folder / "picks.dat", **scored)
    return result, residuals["direct"]


def hillside() -> tuple[hf.Result, float]:
    folder = FIELD / "hillside"
    files, points = sorted(folder.glob("*.dat"), key=lambda p: int(p.stem)), [*folder.glob("*.sgt")]
    hf.import_data(files, "observed", topography=points[0], **HAMMER)
    result = inverted(config := started("observed/data.h5"))
    kept_out = np.flatnonzero(result.quality["shots"]["kept_out"]) + 1
    scored = {"frequencies": result.fit["frequencies"].tolist(), "shots": kept_out.tolist()}
    return result, compare(config, result, picks=points[0], **scored)


def phase_speeds(rock: dict, spacing: float, reference: float, wavelengths: np.ndarray):
    """Return those of the fundamental mode in m/s, at the peak of the surface's response."""
    vp, vs, density, qp, qs = (rock[name] for name in ("vp", "vs", "density", "qp", "qs"))
    thicknesses = spacing * np.r_[0.5, np.ones(len(vs) - 1)]
    speeds, frequencies, found = np.arange(90.0, 200.0, 0.1), np.geomspace(4, 70, 60), []
    for omega in 2 * np.pi * frequencies:
        moduli = density * ConstantQ(qp, qs, reference).modulus_factors(omega) * [vp**2, vs**2]
        motion = surface_motion(omega / speeds + 0j, complex(omega), thicknesses, *moduli, density)
        found.append(speeds[abs(motion[1]).argmax()])
    return np.interp(wavelengths, (found / frequencies)[::-1], found[::-1])


def oysand() -> tuple[hf.Result, None]:
    """The curves are those of the mean rock beneath the geophones."""
    folder = FIELD / "oysand"
    data = hf.import_data(sorted(folder.glob("*.dat")), "observed", **HAMMER)
    result = inverted(config := started("observed/data.h5"))
    wavelengths, mean, low, high = np.loadtxt(folder / "Oysand_dc.txt", skiprows=1).T
    x, z = result.geometry["x"], result.geometry["z"]
    beneath = (x >= data.receivers[:, 0].min()) & (x <= data.receivers[:, 0].max())
    print("| model | points within the bounds | mean error, % | Qs at 2 m |\n|---|---|---|---|")
    for title, model in (("the start", result.start), ("the result", result.model)):
        rock = {name: 1 / np.mean(1 / v[:, beneath], axis=1) for name, v in model.items()}
        speeds = phase_speeds(
            rock, z[1] - z[0], config["model"]["reference_frequency"], wavelengths
        )
        within, error = np.sum((low <= speeds) & (speeds <= high)), np.mean(abs(speeds / mean - 1))
        quality = np.interp(2, z, rock["qs"])
        print(f"| {title} | {within} of {len(mean)} | {100 * error:.2f} | {quality:.0f} |")
    deviations = result.uncertainty["deviation"]["vs"][:, beneath].mean(axis=1)
    for depth in (2, 10, 25):
        vs, deviation = (np.interp(depth, z, values) for values in (rock["vs"], deviations))
        print(f"At {depth} m, vs is {vs:.0f} m/s, with a deviation of {deviation:.0f}.")
    return result, None


def run(out: Path, names: list[str]) -> dict[str, float | None]:
    """Invert these surveys, and return R of the kept-out shots of those that score it."""
    residuals = {}
    for name in names:
        (out / name).mkdir(parents=True, exist_ok=True)
        with chdir(out / name):
            began = perf_counter()
            result, residuals[name] = SURVEYS[name]()
            print(f"{name}: {result.quality['verdict']}.", *result.quality["reasons"])
            print(f"{(perf_counter() - began) / 60:.1f} minutes, with the scores", flush=True)
            hf.plot("observed"), hf.plot("found")
    return residuals


SURVEYS = {survey.__name__: survey for survey in (fontaines, oysand, hillside)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*SURVEYS], help=", ".join(SURVEYS))
    parser.add_argument("--out", type=Path, required=True, help="the folder for all files")
    options = parser.parse_args()
    if unknown := set(options.names) - set(SURVEYS):
        parser.error(f"no such survey: {', '.join(sorted(unknown))}")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    hf.on_root(lambda: run(options.out, options.names))
