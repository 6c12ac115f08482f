#!/usr/bin/env bash
# Run the examples that invert on two ranks, into runs/, and print a table of their errors.
# With no names, all of them: over an hour. Those of Marmousi2 need HPCFWI_DATA.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

[ $# -gt 0 ] || set -- $(grep -l '^\[inversion' "$root"/configs/*.toml | xargs basename -s .toml)
mkdir -p runs
echo "| example | errors | minutes |"
for name; do
    mpiexec -n 2 hpcfwi example "$name" --out "runs/$name" --overwrite </dev/null >"runs/$name.log"
    python - "$name" <<'END'
import sys
from pathlib import Path

import hpcfwi

# An example that compares inversions has a folder for each.
for path in sorted(Path("runs", sys.argv[1]).rglob("result.h5")):
    result = hpcfwi.read_result(path)
    errors = ", ".join(f"{name} {own[-1]:.2f}" for name, own in result.history["error"].items())
    print(f"| {path.parent.relative_to('runs')} | {errors} | {result.timing['seconds'] / 60:.1f} |")
END
done
