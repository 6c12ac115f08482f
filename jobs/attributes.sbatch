#!/usr/bin/env bash
# Rock from attributes:  jobs/submit --ntasks=16 jobs/attributes.sbatch CONFIG DIR
#
# Five minutes before the wall time it stops and requeues itself. Whenever it starts, it goes on
# from the cells that are done in DIR.
#SBATCH --job-name=hpcfwi-attributes
#SBATCH --ntasks=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HPCFWI_JOBS:=$SLURM_SUBMIT_DIR/jobs}/requeue.sh" || exit

: "${1:?give a config}" "${2:?give a folder for the result}"
# With ./ in front, a name that begins with a dash is not taken for an option.
run_hpcfwi attributes "${1/#-/./-}" --out "${2/#-/./-}"
