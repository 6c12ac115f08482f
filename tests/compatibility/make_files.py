"""Make a small file of each stored format:  python tests/compatibility/make_files.py FOLDER

Run it into a new folder when a format_version rises. The older folders stay as they are.
"""

import shutil
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

import hpcfwi
from hpcfwi.io.checkpoints import Checkpoints
from hpcfwi.survey import survey

folder = Path(sys.argv[1])
folder.mkdir()
for config in Path(__file__).with_name("format-1").glob("*.toml"):
    shutil.copy(config, folder)
# A finished run would remove the checkpoints.
with patch.object(Checkpoints, "remove"):
    hpcfwi.model(folder / "spectra.toml", folder / "spectra")
    hpcfwi.model(folder / "volume.toml", folder / "volume")
    hpcfwi.attributes(folder / "attributes.toml", folder / "attributes")
for name in ("grid", "layers"):
    hpcfwi.invert(folder / f"{name}.toml", folder / name)
hpcfwi.well(folder / "well.toml", folder / "well")

# A moving spread, stored as a table although it is small, and inverted from objects.
start = hpcfwi.EarthModel(hpcfwi.Grid((5, 13), 20.0), "han", porosity=0.2, clay=0.2, saturation=1.0)
sources = np.array([[x, 10.0] for x in range(120, 241, 20)])
line = hpcfwi.Survey.from_spreads(sources, sources[:, None] - [[81, 0], [102, 0]], "force_z", "uz")
data = hpcfwi.simulate(start.replace(porosity=0.21), line, [20.0, 30.0])
with patch.object(survey, "_DENSE_BYTES", 0):
    optimiser = hpcfwi.LBFGS(iterations=2, tolerance=0)
    out = folder / "table"
    hpcfwi.run_inversion(start, data, stages=[[20.0, 30.0]], optimiser=optimiser, out=out)
    hpcfwi.write_data(out / "data.h5", data)

for pattern in ("*.png", "*.txt", "*.csv"):
    for path in list(folder.rglob(pattern)):
        path.unlink()
