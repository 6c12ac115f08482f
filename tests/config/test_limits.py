"""Sizes past the limits are refused before they take memory. One capped process tries them all."""

import json
import struct

import h5py
import numpy as np
import pytest
from support import SMALL, SMALL_MODELLING, changed, run, write_config

UNDER_A_CAP = """
import json, resource, sys
import psutil, hpcfwi
hpcfwi.check(sys.argv[1])
cap = psutil.Process().memory_info().vms + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[2:]:
    try:
        print(json.dumps(hpcfwi.check(path)))
    except Exception as error:
        print(json.dumps(f"{type(error).__name__}: {error}"))
"""
LINE = {"start": [0.0, 0.0], "stop": [150.0, 0.0], "spacing": 0.002}
RAW = {"file": "raw.bin", "dtype": "float32", "fastest": "z", "spacing": 1.0, "shape": [12000] * 2}
CAPPED = "GB of memory, but ulimit -v leaves"


def modelling(**changes):
    return changed(SMALL_MODELLING, **changes)


def record(length, step, delay=0.15):
    return modelling(
        sources={"wavelet": {"ricker": 10.0, "delay": delay}},
        modelling={"frequencies": None, "record_length": length, "time_step": step},
    )


def receivers(given, **changes):
    return modelling(receivers={"positions": given}, **changes)


CASES = {
    "grid": (modelling(grid={"shape": [4000, 4000]}), "[grid] shape [4000, 4000]", CAPPED),
    "breadth": (modelling(grid={"shape": [16, 10**10, 16]}), "[grid] shape", CAPPED),
    "line": (receivers([LINE | {"spacing": 1e-9}]), "[receivers]", "the most is 100,000"),
    "lines": (receivers([LINE] * 1000), "[receivers]", "more than 1,000,000 stations"),
    "pairs": (receivers([LINE], sources={"positions": [LINE]}), "pairs", "50,000,000"),
    "frequencies": (
        modelling(modelling={"frequencies": [*range(1, 40_000)]}),
        "[modelling] frequencies",
        "30,000",
    ),
    "data": (
        receivers([LINE], modelling={"frequencies": {"start": 1, "stop": 20, "spacing": 0.01}}),
        "[modelling] frequencies",
        CAPPED,
    ),
    "layers": (modelling(model={"tops": [*range(100_001)]}), "[model] tops", "100,000"),
    "record": (record(1e9, 0.002), "record_length", "the most is 20,000"),
    "samples": (record(1.0, 2e-7), "time_step", CAPPED),
    "lead": (record(1.0, 0.002, -1e8), "[sources] wavelet", "before the record"),
    "npy header": (modelling(model={"clay": "claim.npy"}), "clay: ", "claim.npy is cut short"),
    "npy": (modelling(model={"clay": "large.npy"}), "large.npy, of shape", CAPPED),
    "raw": (modelling(model={"clay": RAW}), "raw.bin, of shape", CAPPED),
    "segy": (modelling(model={"clay": "large.segy"}), "large.segy", CAPPED),
    "hdf5": (modelling(model={"clay": "vast.h5"}), "vast.h5, of shape", CAPPED),
    "data.h5": (changed(SMALL, inversion={"data": "vast.h5"}), "vast.h5: clay of shape", CAPPED),
    "rows": (receivers("long.csv"), "long.csv has 3,000,001 lines", "2,000,000"),
    "cells": (receivers("heavy.csv"), "heavy.csv, a table", CAPPED),
    "columns": (receivers("wide.csv"), "wide.csv, line 1", "100,000 characters"),
    "text": (receivers("raw.bin"), "raw.bin", "over 100 MB"),
    "las": ({"well": {"logs": "long.las"}}, "long.las", CAPPED),
    "pseudo-well": (
        {"model": SMALL["model"] | {"tops": [0]}, "well": {"interval": [-1e308, 1e308]}},
        "[well] interval",
        "100 km",
    ),
    "triangles": (
        modelling(solver={"method": "dg"}, modelling={"frequencies": [10_000.0]}),
        "triangles",
        CAPPED,
    ),
    "elements": (modelling(modelling={"frequencies": [1e9]}), "frequencies", "elements across"),
    "wavenumbers": (
        modelling(solver={"method": "reflectivity"}, modelling={"frequencies": [1e9]}),
        "frequencies",
        "wavelengths",
    ),
    "bands": (changed(SMALL, inversion={"bands": [[25.0]] * 3000}), "bands", "2,000"),
    "dots": ("[model]\n" + ".".join("a" * 40_000) + " = 1", "line 2", "nested"),
    "quoted dots": ("a = {" + '"a.b" . ' * 40_000 + "c = 1}", "line 1", "nested"),
    "keys": ("".join(f"a{k}.b.c.d.e.f.g.h=1\n" for k in range(400_000)), CAPPED),
    "config": ("#" * 10_000_001, "config.toml", "over 10 MB"),
    "brackets": ("a = " + "[" * 5000, "brackets.toml", "nested"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, side in (("claim.npy", 10**6), ("large.npy", 12000)):
        with (folder / name).open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": (side, side)}
            np.lib.format.write_array_header_1_0(file, header)
    # These are holes, which take no room on the disk.
    for name in ("large.npy", "large.segy", "raw.bin"):
        with (folder / name).open("ab") as file:
            if name == "large.segy":
                file.write(bytes(3220) + struct.pack(">3H", 11940, 0, 5).ljust(380, b"\0"))
            file.truncate(file.tell() + 4 * 12000**2)
    with h5py.File(folder / "vast.h5", "w") as file:
        file.create_dataset("clay", (10**6, 10**6), float, chunks=(100, 100))
    (folder / "long.csv").write_text("x,z\n" + "1,2\n" * 3_000_000)
    (folder / "heavy.csv").write_text("x,z\n" + "10,20\n" * 1_900_000)
    (folder / "wide.csv").write_text("x,z" + ",a" * 100_000 + "\n1,2\n")
    (folder / "long.las").write_text("~Version\n~ASCII\n" + "1500.0 100.5 200.5\n" * 1_500_000)
    paths = [folder / f"{name}.toml" for name in CASES]
    for path, (config, *_) in zip(paths, CASES.values(), strict=True):
        path.write_text(config) if isinstance(config, str) else write_config(path, config)
    sound = write_config(folder / "sound.toml", SMALL_MODELLING)
    done = run(sound, *paths, program=("-c", UNDER_A_CAP))
    assert done.returncode == 0, done.stderr
    return dict(zip(CASES, map(json.loads, done.stdout.splitlines()), strict=True))


@pytest.mark.system
@pytest.mark.parametrize("name", CASES)
def test_a_size_past_its_limit_is_refused_by_name(outcomes, name):
    assert outcomes[name].startswith("InputError: ")
    assert all(words in outcomes[name] for words in (f"{name}.toml", *CASES[name][1:])), outcomes[
        name
    ]
