#!/usr/bin/env bash
# Set up if need be, and run the tests: two at a time, then those of pytest-mpi on two ranks.
#
#   scripts/test.sh            all but the slow ones
#   scripts/test.sh --fast     the loop for everyday work; it lists any test that takes over 5 s
#   scripts/test.sh -m slow    the long ones that are otherwise left out
#
# Other arguments go to the first run of pytest. pyproject.toml describes the markers.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/environment.sh"
cd "$root"

if [ "${1:-}" = --fast ]; then
    shift
    alone=(-m "not mpi and not slow and not system and not thorough" --durations=0 --durations-min=5)
    on_ranks=(tests/ranks/test_objects_on_ranks.py::test_two_ranks_give_the_gradient_of_one)
else
    if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then bash scripts/slurm.sh install; fi
    alone=(-m "not mpi and not slow")
    on_ranks=(tests/ranks)
fi

# Where Python may not write bytecode itself, every process of every test would compile it anew.
python -m compileall -q hpcfwi
# Each worker takes a run of neighbouring tests, so a module's fixtures are seldom built twice.
pytest -q -n 2 --dist worksteal "${alone[@]}" "$@"
# If one rank fails, the other may wait for it for ever.
timeout 900 mpiexec -n 2 python -m pytest -q -x --only-mpi -m "not slow" -p no:cacheprovider \
    "${on_ranks[@]}" </dev/null
