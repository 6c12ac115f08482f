"""Make a small file of each stored format:  python tests/compatibility/make_files.py FOLDER

Run it into a new folder when a format_version rises. The older folders stay as they are.
"""

import shutil
import sys
from pathlib import Path
from unittest.mock import patch

import hpcfwi
from hpcfwi.io.checkpoints import Checkpoints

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
for pattern in ("*.png", "*.txt", "*.csv"):
    for path in list(folder.rglob(pattern)):
        path.unlink()
