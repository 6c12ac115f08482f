# Shared by the job scripts. They get SIGUSR1 before their wall time, and pass it on to the ranks.
set -o pipefail
source "${HPCFWI_SITE:-$HPCFWI_JOBS/site.sh}" || exit

# srun would inherit sbatch's --export, and so lose what the site file has just set up.
export SLURM_EXPORT_ENV=ALL
# From SLURM 22.05 until 23.11, srun does not inherit --cpus-per-task.
[ -z "${SLURM_CPUS_PER_TASK:-}" ] || export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK

# Run hpcfwi with these arguments, and requeue the job if it stops for the wall time.
run_hpcfwi() {
    local deadline='' launcher status=75 job=$SLURM_JOB_ID
    # One task of an array has the array's own number, which would requeue all of them.
    [ -z "${SLURM_ARRAY_JOB_ID:-}" ] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    $HPCFWI_LAUNCHER hpcfwi "$@" --resume </dev/null &
    launcher=$!
    trap 'deadline=${deadline:-$((SECONDS + $(patience)))}; kill -USR1 $launcher' USR1
    # A trap cuts a wait short.
    while [ -z "$deadline" ] && kill -0 $launcher 2>/dev/null; do wait $launcher; done
    while kill -0 $launcher 2>/dev/null && [ $SECONDS -lt "${deadline:-0}" ]; do sleep 0.2; done
    if kill -0 $launcher 2>/dev/null; then
        # A job that times out is not requeued. The checkpoints bear a kill at any instant.
        echo "The ranks are in a step that may outlast the wall time: not waiting for it"
    else
        wait $launcher
        status=$?
    fi
    # Not status 75 alone: ranks that are warned while Python still starts die of the signal.
    # Done (0), bad input (2) and a result that is judged failed (3) would only come out the same.
    if [ -n "$deadline" ] && [[ $status != [023] ]]; then
        if [ "${SLURM_RESTART_COUNT:-0}" -lt "$HPCFWI_REQUEUES" ]; then
            echo "Near the wall time: requeueing job $job"
            scontrol requeue "$job"
        else
            echo "Near the wall time, and requeued $HPCFWI_REQUEUES times already: submit it again"
            wait $launcher
            status=$?
        fi
    fi
    return $status
}

# The seconds that the ranks get to stop in: HPCFWI_PATIENCE, or half the time left if that is less.
patience() {
    local seconds=${HPCFWI_PATIENCE:-150} left=$((${SLURM_JOB_END_TIME:-0} - $(date +%s)))
    echo $((left > 0 && left / 2 < seconds ? left / 2 : seconds))
}
