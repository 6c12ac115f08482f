#!/usr/bin/env bash
# Set up if need be, and run the quickstart inversion on two ranks to its figures.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"

launch=(mpiexec -n 2)
if ! command -v mpiexec >/dev/null; then
    echo "There is no mpiexec: running one process." >&2
    launch=()
fi
"${launch[@]}" hpcfwi example quickstart --overwrite "$@"
