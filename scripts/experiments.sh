#!/usr/bin/env bash
# Run the examples that invert on two ranks, into runs/, and print a table of their errors.
# With no names, all of them: over an hour. Those of Marmousi2 need HPCFWI_DATA.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

[ $# -gt 0 ] || set -- $(grep -l '^\[inversion' "$root"/configs/*.toml | xargs basename -s .toml)
mkdir -p runs
echo "| example | porosity | clay | saturation | minutes |"
for name; do
    SECONDS=0
    mpiexec -n 2 hpcfwi example "$name" --out "runs/$name" --overwrite </dev/null >"runs/$name.log"
    python - "$name" "$SECONDS" <<'END'
import sys

import hpcfwi

name, seconds = sys.argv[1:]
errors = hpcfwi.read_result(f"runs/{name}/result.h5").history["error"].values()
print("", name, *(f"{error[-1]:.2f}" for error in errors), f"{int(seconds) / 60:.1f} |", sep=" | ")
END
done
