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

# The logs go to the standard error, and the table alone to the standard output.
exec 3>&1 >&2
mpiexec -n 2 hpcfwi model "$here/survey.toml" --out modelled --resume </dev/null
hpcfwi export modelled --out records --overwrite
hpcfwi import records/vx.sgy records/vz.sgy --component vx --component vz \
    --frequencies $frequencies --damping 0.4 --out imported --overwrite
mpiexec -n 2 hpcfwi invert "$here/inversion.toml" --out found --resume </dev/null
hpcfwi plot found

python - >&3 <<'END'
import numpy as np

import hpcfwi

result = hpcfwi.read_result("found/result.h5")
x, z = result.geometry["x"], result.geometry["z"]
rock = ~result.geometry["water"]
region = rock & np.outer(z < 2500, (x >= 1500) & (x <= 8500))
print(f"| E of | {' | '.join(result.truth)} |\n|---|---|---|---|")
for title, cells in ("x from 1.5 to 8.5 km, above 2.5 km", region), ("all rock", rock):
    gaps = [[(m[n] - t)[cells] for n, t in result.truth.items()] for m in (result.model, result.start)]
    errors = np.divide(*np.linalg.norm(gaps, axis=2))
    print(f"| {title} | {' | '.join(f'{error:.2f}' for error in errors)} |")
minutes, memory = result.timing["seconds"] / 60, result.timing["peak_memory"].max() / 1e9
print(f"The inversion takes {minutes:.0f} minutes, and {memory:.1f} GB for each rank.")
END
