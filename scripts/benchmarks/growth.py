"""How the factorisation, the solves and the memory grow with tenfold unknowns, in one process.

Also compares the peak memory with what `hpcfwi check` foresees. Each size runs in a new process.
"""

import json
import os
import re
import subprocess
import sys

import numpy as np

WORKER = """
import json, sys, tempfile, h5py, hpcfwi
config = json.loads(sys.argv[1])
with tempfile.TemporaryDirectory() as folder:
    hpcfwi.model(config, folder)
    with h5py.File(folder + "/data.h5") as file:
        names = "phases/factorisation", "phases/solves", "peak_memory"
        print(json.dumps([[file["timing"][name][0] for name in names], hpcfwi.check(config)]))
"""


def measure(frequency: float) -> tuple[int, np.ndarray]:
    config = {
        "grid": {"shape": [101, 101], "spacing": 40.0},
        "model": {"rock": "elastic", "vp": 3000, "vs": 1700, "density": 2300},
        "sources": {"kind": "force_z", "positions": [[250 * k, 0] for k in range(16)]},
        "receivers": {"positions": [[2000, 4000]]},
        "solver": {"order": 8},
        "modelling": {"frequencies": [frequency]},
    }
    command = [sys.executable, "-c", WORKER, json.dumps(config)]
    figures, text = json.loads(
        subprocess.check_output(command, env=os.environ | {"OMP_NUM_THREADS": "1"})
    )
    unknowns = int(
        re.search(r" x \d+ +([\d,]+)", text.partition("Modelling")[2])[1].replace(",", "")
    )
    print(
        f"{unknowns:9,} unknowns: factorisation {figures[0]:.2f} s, solves {figures[1]:.2f} s,"
        f" memory {figures[2] / 1e9:.2f} GB,"
        f" foreseen {re.search(r'Memory: +([0-9.]+)', text)[1]} GB"
    )
    return unknowns, np.array(figures)


(small, before), (large, after) = measure(12.0), measure(47.0)
ratio = large / small
print(
    "Growth of the factorisation, solves and memory: {:.1f}, {:.1f}, {:.1f}".format(*after / before)
)
print(
    f"N grew {ratio:.1f} times, N log N {ratio * np.log(large) / np.log(small):.1f},"
    f" N^1.5 {ratio**1.5:.1f}"
)
