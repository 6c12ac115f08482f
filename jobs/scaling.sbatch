#!/usr/bin/env bash
# A scaling study, on 1, 2, 4, ... of the job's ranks:
#   jobs/submit --ntasks=64 jobs/scaling.sbatch CONFIG DIR [options of scripts/scaling.py]
#SBATCH --job-name=hpcfwi-scaling
#SBATCH --ntasks=2
#SBATCH --time=04:00:00
#SBATCH --exclusive
source "${HPCFWI_JOBS:=$SLURM_SUBMIT_DIR/jobs}/requeue.sh" || exit

: "${1:?give a config}" "${2:?give a folder}"
python "$HPCFWI_JOBS/../scripts/scaling.py" "${1/#-/./-}" --out "${2/#-/./-}" \
    --most-ranks "$SLURM_NTASKS" --launcher "$HPCFWI_LAUNCHER" "${@:3}"
