#!/usr/bin/env bash
# The ocean-bottom benchmark on two ranks:  scripts/ocean-bottom/run.sh DIR
# Noisy seismograms go through SEG-Y into an inversion. Needs HPCFWI_DATA, and 3 GB in DIR.
# Run it again to go on where it stopped.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
source "$here/../environment.sh"
mkdir -p "${1:?give a folder for the results}"
cd "$1"
export OCEAN_BOTTOM=$PWD
frequencies=$(python -c 'import sys, tomllib
bands = tomllib.load(sys.stdin.buffer)["inversion"]["bands"]
print(*sorted({f for band in bands for f in band}))' <"$here/inversion.toml")

mpiexec -n 2 hpcfwi model "$here/survey.toml" --out modelled --resume </dev/null
hpcfwi export modelled --out records --overwrite
hpcfwi import records/vx.sgy records/vz.sgy --component vx --component vz \
    --frequencies $frequencies --damping 0.4 --out imported --overwrite
mpiexec -n 2 hpcfwi invert "$here/inversion.toml" --out found --resume </dev/null
hpcfwi plot found

python - <<'END'
import numpy as np

import hpcfwi

result = hpcfwi.read_result("found/result.h5")
x, z = result.geometry["x"], result.geometry["z"]
region = np.outer(z < 2500, (x >= 1500) & (x <= 8500)) & ~result.geometry["water"]
print("Errors in the rock from x = 1.5 to 8.5 km, above 2.5 km depth:")
for name, truth in result.truth.items():
    found, start = (np.linalg.norm((m[name] - truth)[region]) for m in (result.model, result.start))
    print(f"  {name} {found / start:.3f}")
END
