#!/usr/bin/env bash
# Synthetic data:  jobs/submit --ntasks=16 jobs/model.sbatch CONFIG DIR
#
# Five minutes before the wall time it stops and requeues itself. Whenever it starts, it goes on
# from the frequencies that are done in DIR. `hpcfwi check CONFIG` tells the memory to ask for.
#SBATCH --job-name=hpcfwi-model
#SBATCH --ntasks=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HPCFWI_JOBS:=$SLURM_SUBMIT_DIR/jobs}/requeue.sh" || exit

: "${1:?give a config}" "${2:?give a folder for the result}"
# With ./ in front, a name that begins with a dash is not taken for an option.
run_hpcfwi model "${1/#-/./-}" --out "${2/#-/./-}"
