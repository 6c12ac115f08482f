"""snapshots.h5"""

from os import PathLike
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.io.hdf5 import Tree, read_tree, require_groups, write_tree


def write_snapshots(path: Path, shots: list[Tree], sources: Real, config: str) -> None:
    """Each shot has, by field, its `x`, `y`, `z` and `times`, and `values` [time, z, y, x]."""
    fields = {
        name: field | {"values": np.stack([shot[name]["values"] for shot in shots])}
        for name, field in shots[0].items()
    }
    units = dict.fromkeys(("fields/*/[xyz]", "sources"), "m") | {"fields/*/times": "s"}
    units |= {f"fields/{name}/values": "Pa" if name == "p" else "m/s" for name in fields}
    write_tree(path, {"sources": sources, "fields": fields}, config, units)


def read_snapshots(path: str | PathLike[str]) -> Tree:
    """Read the wavefields of a snapshots.h5, as nested dictionaries.

    `["sources"]` holds rows of (x, y, z) in m. `["fields"][name]` holds "values" of shape
    (n_sources, n_times, nz, ny, nx), with that field's "x", "y" and "z" in m and "times" in s. The
    velocities "vx", "vy", "vz" and the flow rates "qx", "qy", "qz" are in m/s, and "p" is in Pa.
    """
    path = Path(path)
    return require_groups(path, read_tree(path), ["sources", "fields"], "modelling in time")
