#!/usr/bin/env bash
# Make the environment in .venv/. Safe to run again: it does only what is missing.
# The copy in an installed package adds MPI and PETSc to the environment of PYTHON instead.
#
#   PETSC_DIR, PETSC_ARCH   a complex PETSc with MUMPS to use in place of Debian's
#   PYTHON                  the interpreter, 3.11 or newer (default: python3)
#   HPCFWI_PIP_ONLY=1       use no system PETSc or MPI
set -euo pipefail
python=${PYTHON:-python3}
[[ $python != */* || $python = /* ]] || python=$PWD/$python
cd "$(dirname "${BASH_SOURCE[0]}")/.."
# The environment, and its interpreter.
if [ -e pyproject.toml ]; then
    target=.venv target_python=.venv/bin/python
else
    target=$("$python" -c 'import sys; print(sys.prefix)') target_python=$python
fi

say() { echo "setup: $*" >&2; }
pip() { "$target_python" -m pip --quiet --disable-pip-version-check "$@"; }

can_install() {
    command -v apt-get >/dev/null && { [ "$(id -u)" = 0 ] || sudo -n true 2>/dev/null; }
}

apt_install() {
    local root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" = 0 ] || root=(sudo -n "${root[@]}")
    say "installing Debian's $*"
    "${root[@]}" apt-get update -qq </dev/null
    "${root[@]}" apt-get install -qq --no-install-recommends "$@" </dev/null >/dev/null
}

is_complex_with_mumps() {
    grep -qs 'define PETSC_USE_COMPLEX' "$1/include/petscconf.h" &&
        grep -qs 'define PETSC_HAVE_MUMPS' "$1/include/petscconf.h" &&
        grep -qs 'define PETSC_USE_REAL_DOUBLE' "$1/include/petscconf.h"
}

# Sets petsc_dir and petsc_arch, to nothing if there is no PETSc that will do.
find_petsc() {
    petsc_dir=${PETSC_DIR:-} petsc_arch=${PETSC_ARCH:-}
    if [ -n "$petsc_dir" ]; then
        is_complex_with_mumps "$petsc_dir/$petsc_arch" && return
        say "PETSC_DIR=$petsc_dir is not a complex double-precision PETSc with MUMPS; not using it"
    fi
    petsc_arch=
    for petsc_dir in /usr/lib/petscdir/petsc[0-9]*/*-complex; do
        is_complex_with_mumps "$petsc_dir" && return
    done
    petsc_dir=
}

petsc_version() {
    awk '$1 == "#define" && $2 ~ /^PETSC_VERSION_(MAJOR|MINOR)$/ {printf "%s%s", dot, $3; dot = "."}' \
        "$petsc_dir/include/petscversion.h"
}

has_python_headers() {
    "$python" -c 'import os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null
}

# petsc4py must match PETSc's minor version, and each release needs the build tools of its time.
build_petsc4py() {
    local version minor tools
    version=$(petsc_version)
    minor=${version#*.}
    if [ "$minor" -lt 20 ]; then
        # Python 3.12 cannot import a setuptools before 66.1.
        tools=('cython<3' 'wheel<0.46' 'setuptools<66; python_version < "3.12"'
            'setuptools>=68,<69; python_version >= "3.12"')
    elif [ "$minor" -lt 24 ]; then
        tools=('cython>=3,<3.1' 'setuptools<75' 'wheel<0.46')
    else
        tools=(cython setuptools wheel)
    fi
    say "building petsc4py $version against $petsc_dir (a few minutes, once)"
    # No cache: a wheel built against another PETSc has the same name. petsc4py only passes arrays
    # on, so optimising its one huge C file would cost minutes and gain nothing.
    pip install "${tools[@]}" &&
        CFLAGS="${CFLAGS:-} -O0 -g0" PETSC_DIR=$petsc_dir PETSC_ARCH=$petsc_arch pip install \
            --no-build-isolation --no-deps --no-cache-dir --force-reinstall "petsc4py==$version.*"
}

# System packages.
petsc_dir='' petsc_arch='' missing=()
"$python" -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
if [ -z "${HPCFWI_PIP_ONLY:-}" ]; then
    find_petsc
    if [ -z "$petsc_dir" ]; then
        say "found no complex PETSc with MUMPS"
        missing+=(libpetsc-complex-dev libopenblas-dev)
    fi
    command -v mpiexec >/dev/null || missing+=(openmpi-bin)
    { command -v gcc && command -v g++; } >/dev/null || missing+=(build-essential)
    has_python_headers || missing+=(python3-dev)
fi
if [ ${#missing[@]} -gt 0 ] && can_install; then
    apt_install "${missing[@]}"
    [ -n "${HPCFWI_PIP_ONLY:-}" ] || find_petsc
fi

# Python packages.
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    say "hpcfwi needs Python 3.11 or newer: set PYTHON to one"
    exit 1
fi
if [ "$target" = .venv ]; then
    stamp=$({ cat pyproject.toml scripts/setup.sh; pwd; echo "$petsc_dir/$petsc_arch"; } | cksum)
    [ "$(cat .venv/stamp 2>/dev/null)" != "$stamp" ] || exit 0
    say "installing hpcfwi in .venv/"
    if ! pip --version >/dev/null 2>&1 && ! "$python" -m venv --clear .venv; then
        say "$python cannot make environments: ask for python3-venv, or set PYTHON to one that can"
        exit 1
    fi
    pip install --editable '.[mpi,fd3d,docs,dev]'
else
    say "adding MPI and PETSc to $target"
    pip install 'mpi4py>=4.1'
fi

if [ -n "$petsc_dir" ]; then
    say "using the complex PETSc $(petsc_version) in $petsc_dir"
    # pip's MPI, from an earlier set-up without PETSc, would shadow the one that PETSc links to.
    [ ! -e "$target/bin/mpiexec" ] || pip uninstall --yes mpich
    if [ "$(cat "$target/petsc" 2>/dev/null)" != "$petsc_dir/$petsc_arch" ]; then
        if ! build_petsc4py; then
            say "petsc4py did not build. Mend the cause above, or set HPCFWI_PIP_ONLY=1 to do without"
            exit 1
        fi
        echo "$petsc_dir/$petsc_arch" >"$target/petsc"
    fi
else
    say "going on with what pip alone gives: SciPy's SuperLU takes the place of MUMPS."
    say "The results are the same, but large cases take more time and memory."
    say "For MUMPS, run this again as root, or set PETSC_DIR to a complex PETSc that has it."
    if [ -e "$target/petsc" ]; then pip uninstall --yes petsc4py && rm "$target/petsc"; fi
    if [ -n "${HPCFWI_PIP_ONLY:-}" ] || ! command -v mpiexec >/dev/null; then
        pip install mpich || say "pip has no MPI for this machine: hpcfwi will run as one process"
    fi
fi
[ "$target" != .venv ] || echo "$stamp" >.venv/stamp
