# Shared by the job scripts. They get SIGUSR1 before their wall time, and pass it on to the ranks.
set -o pipefail
source "${HPCFWI_SITE:-$HPCFWI_JOBS/site.sh}" || exit

# Run hpcfwi with these arguments, and requeue the job if it stops for the wall time.
run_hpcfwi() {
    local warned='' launcher status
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
            echo "Near the wall time: requeueing job $SLURM_JOB_ID"
            scontrol requeue "$SLURM_JOB_ID"
        else
            echo "Near the wall time, and requeued $HPCFWI_REQUEUES times already: submit it again"
        fi
    fi
    return $status
}
