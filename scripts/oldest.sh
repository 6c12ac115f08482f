#!/usr/bin/env bash
# Run the fast tests with the oldest version of each library that pyproject.toml allows.
# It makes an environment of its own in DIR, without PETSc:  scripts/oldest.sh DIR
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
"${PYTHON:-python3}" -m venv "${1:?give a folder for the environment}"
source "$1/bin/activate"
cd "$root"

oldest=$(python -c 'import tomllib
needs = tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"]
print(*(need.replace(">=", "==") for need in needs))')
pip install --quiet --only-binary :all: $oldest devito==4.8.22 hypothesis pytest pytest-mpi pytest-xdist
pip install --quiet --no-deps --editable .
hpcfwi info | grep '^BLAS: *[a-z]'
CI= pytest -q -n "${JOBS:-2}" -m "not mpi and not slow and not system and not thorough"
