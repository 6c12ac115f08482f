#!/usr/bin/env bash
# Run examples to their figures in runs/, and print a table of the errors of those that invert.
# With no names, all that invert a config: over an hour. RANKS is 2 by default.
# An example that has been run goes on from its checkpoints, so remove runs/ after a change of code.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

[ $# -gt 0 ] || set -- $(grep -l '^\[inversion' "$root"/configs/*.toml | xargs basename -s .toml)
mkdir -p runs
echo "| example | E | verdict |"
echo "|---|---|---|"
for name; do
    mpiexec -n "${RANKS:-2}" hpcfwi example "$name" --out "runs/$name" --resume \
        </dev/null >"runs/$name.log" || [ $? = 3 ]  # a failed inversion gets its row too
    python - "$name" <<'END'
import sys
from pathlib import Path

import numpy

import hpcfwi

# An example that compares inversions has a folder for each.
for path in sorted(Path("runs", sys.argv[1]).rglob("result.h5")):
    result = hpcfwi.read_result(path)
    errors = {name: own[-1] for name, own in result.history["error"].items()}
    # The two-step route's second step comes after its last iteration.
    for name in errors.keys() & result.start.keys() if "vp" in result.model.keys() - result.start else ():
        found, first = (numpy.linalg.norm(m[name] - result.truth[name]) for m in (result.model, result.start))
        errors[name] = found / first
    errors = ", ".join(f"{name} {error:.2f}" for name, error in errors.items())
    name, verdict = path.parent.relative_to("runs"), result.quality["verdict"]
    print(f"| `{name}` | {errors.replace('_', ' ')} | {verdict} |")
END
done
