#!/usr/bin/env bash
# Install the last commit from a wheel and from a git URL, each into an empty environment outside
# the checkout, and run the quickstart there with no MPI or PETSc in reach.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

pip() { "$route/bin/python" -m pip --quiet --disable-pip-version-check "$@"; }
hpcfwi() { env -i HOME="$work" PATH="$work/$route/bin" OMP_NUM_THREADS=1 hpcfwi "$@"; }

check() {
    local route=$1 source="git+file://$root" jobs
    "${PYTHON:-python3}" -m venv "$route"
    if [ "$route" = wheel ]; then
        pip wheel --no-deps --wheel-dir dist "$source"
        source=$(echo dist/hpcfwi-*.whl)
    fi
    pip install --no-compile "$source"
    hpcfwi info | grep -i SuperLU
    diff <(git -C "$root" ls-tree -r --name-only HEAD:configs | sort) \
        <(cd "$route"/lib/python*/site-packages/hpcfwi/configs && find . -type f | cut -c3- | sort)
    jobs=$(hpcfwi info | sed -n 's/^Job scripts: *//p')
    test -x "$jobs/submit"
    diff <(git -C "$root" ls-tree --name-only HEAD:jobs | sort) <(ls "$jobs" | sort)
    "$route/bin/python" "$jobs/../scripts/scaling.py" --help >/dev/null
    hpcfwi info | grep -F "bash ${jobs%/jobs}/scripts/setup.sh"
    test -s "$jobs/../scripts/setup.sh"
    hpcfwi example quickstart --out "$route-run"
    test -s "$route-run/sections.png"
}

routes=(wheel git) jobs=() status=0
for route in "${routes[@]}"; do
    check "$route" >"$route.log" 2>&1 </dev/null &
    jobs+=($!)
done
for k in "${!routes[@]}"; do
    if wait "${jobs[k]}"; then
        echo "Installed from ${routes[k]}: the quickstart ran to its figures."
    else
        cat "${routes[k]}.log"
        echo "Installed from ${routes[k]}: FAILED."
        status=1
    fi
done
exit $status
