# Sourced by the other scripts: sets up .venv/ if need be, and activates it.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
bash "$root/scripts/setup.sh"
source "$root/.venv/bin/activate"

# Let Open MPI run as root, as it must in a container, and start two ranks on a single core.
if [ "$(id -u)" = 0 ]; then export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1; fi
# These runs stay on one machine.
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=^tcp,openib
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
