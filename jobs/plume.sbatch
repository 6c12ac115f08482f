#!/usr/bin/env bash
# The plume of CO2 in 3D at full size:  jobs/submit jobs/plume.sbatch DIR
#
# The ranks divide the columns of nodes, and each threads over its own. For your own config in 3D,
# give model.sbatch these options. It requeues and resumes as that does, but from whole shots.
#SBATCH --job-name=hpcfwi-plume
#SBATCH --ntasks=4
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=3G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HPCFWI_JOBS:=$SLURM_SUBMIT_DIR/jobs}/requeue.sh" || exit

run_hpcfwi example co2-plume-full --out="${1:?give a folder for the result}"
