#!/usr/bin/env bash
# All of Marmousi2, for porosity, clay and saturation:  jobs/submit jobs/marmousi2.sbatch DIR
#
# Needs HPCFWI_DATA. It requeues and resumes as invert.sbatch does.
#SBATCH --job-name=hpcfwi-marmousi2
#SBATCH --ntasks=12
#SBATCH --mem-per-cpu=3G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
source "${HPCFWI_JOBS:=$SLURM_SUBMIT_DIR/jobs}/requeue.sh" || exit

run_hpcfwi example marmousi2-marine --out="${1:?give a folder for the result}"
