#!/usr/bin/env bash
# Set up if need be, and run all tests: two files at a time, then those of pytest-mpi on two ranks.
# Arguments go to the first run of pytest; `-m slow` runs the long ones that are otherwise left out.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
cd "$root"

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then bash scripts/slurm.sh install; fi
pytest -q -n 2 --dist loadfile -m "not mpi and not slow" "$@"
# If one rank fails, the other may wait for it for ever.
timeout 900 mpiexec -n 2 python -m pytest -q -x --only-mpi -m "not slow" -p no:cacheprovider \
    tests/ranks </dev/null
