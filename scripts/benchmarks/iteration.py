"""Where the time of an inversion goes: one band of the Marmousi2 piece, in one process.

The band's set-up and the preconditioner's probes are included. Needs HPCFWI_DATA.
"""

import tempfile
import tomllib
from pathlib import Path

import hpcfwi
from hpcfwi.hpc import timing

config = tomllib.loads((Path(__file__).parents[2] / "configs/marmousi2-han.toml").read_text())
config["inversion"] |= {"bands": [[2.0, 8.5, 15.0]], "iterations": 3}
with tempfile.TemporaryDirectory() as folder:
    hpcfwi.model(config, folder)
    config["inversion"]["data"] = f"{folder}/data.h5"
    total = hpcfwi.invert(config).history["seconds"].sum()

shares = {name: timing.seconds[name] for name in ("factorisation", "solves", "dense_products")}
shares["assembly and all else"] = total - sum(shares.values())
for name, seconds in shares.items():
    print(f"{name:22} {seconds:6.1f} s {100 * seconds / total:4.0f} %")
