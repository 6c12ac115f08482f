"""The examples that calibrate a rock on a well, and the RMS errors of reading its logs back.

python scripts/wells.py DIR      The real wells need HPCFWI_DATA.
"""

import sys
from pathlib import Path

import numpy as np

import hpcfwi

NAMES = "porosity", "clay", "saturation"
LAWS = {"calibrated": "the calibrated fluid law", "wood": "Wood's law"}

print(f"| example | read back with | {' | '.join(NAMES)} |\n|---|---|---|---|---|")
fits = []
for example in ("pseudo-well", "well-qsi", "well-volve"):
    found = hpcfwi.example(example, Path(sys.argv[1], example), overwrite=True)
    well, left = found.wells["1"], found.fit["error"]["after"]
    rows = {title: [well["errors"][law][n]["rms"] for n in NAMES] for law, title in LAWS.items()}
    rows["the well's mean, as a guess"] = [np.nanstd(well["upscaled"][name]) for name in NAMES]
    for k, (title, errors) in enumerate(rows.items()):
        cells = "" if k else f"`{example}`", title, *(f"{error:.3f}" for error in errors)
        print(f"| {' | '.join(cells)} |")
    fits.append(f"The rock of `{example}` fits vp to {left['vp']:.0%}, and vs to {left['vs']:.0%}.")
print(*fits[1:], sep="\n")
