#!/usr/bin/env bash
# A waveform inversion:  jobs/submit --ntasks=16 jobs/invert.sbatch CONFIG DIR
#
# Five minutes before the wall time it stops and requeues itself. Whenever it starts, it goes on
# from the newest checkpoint in DIR. `hpcfwi check CONFIG` tells the memory to ask for.
#SBATCH --job-name=hpcfwi-invert
#SBATCH --ntasks=2
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HPCFWI_JOBS:=$SLURM_SUBMIT_DIR/jobs}/requeue.sh" || exit

: "${1:?give a config}" "${2:?give a folder for the result}"
# With ./ in front, a name that begins with a dash is not taken for an option.
run_hpcfwi invert "${1/#-/./-}" --out "${2/#-/./-}"
