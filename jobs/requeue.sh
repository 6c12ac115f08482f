# Shared by the job scripts. They get SIGUSR1 before their wall time, and pass it on to the ranks.
set -o pipefail
source "${HPCFWI_SITE:-$HPCFWI_JOBS/site.sh}" || exit

# srun would inherit sbatch's --export, and so lose what the site file has just set up.
export SLURM_EXPORT_ENV=ALL
# From SLURM 22.05 until 23.11, srun does not inherit --cpus-per-task.
[ -z "${SLURM_CPUS_PER_TASK:-}" ] || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK

# Run hpcfwi with these arguments, and requeue the job if it stops for the wall time.
run_hpcfwi() {
    local warned='' launcher status job=$SLURM_JOB_ID
    # One task of an array has the array's own number, which would requeue all of them.
    [ -z "${SLURM_ARRAY_JOB_ID:-}" ] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    $HPCFWI_LAUNCHER hpcfwi "$@" --resume </dev/null &
    launcher=$!
    trap 'warned=yes; kill -USR1 $launcher' USR1
    # A trap cuts a wait short, so wait until the launcher has really ended.
    while kill -0 $launcher 2>/dev/null; do wait $launcher; done
    wait $launcher
    status=$?
    # Not status 75 alone: ranks that are warned while Python still starts die of the signal.
    if [ -n "$warned" ] && [ $status != 0 ] && [ $status != 2 ]; then
        if [ "${SLURM_RESTART_COUNT:-0}" -lt "$HPCFWI_REQUEUES" ]; then
            echo "Near the wall time: requeueing job $job"
            scontrol requeue "$job"
        else
            echo "Near the wall time, and requeued $HPCFWI_REQUEUES times already: submit it again"
        fi
    fi
    return $status
}
