# shellcheck shell=bash
# SLURM sends this shell USR1 before the time limit. Passed on, it makes a run checkpoint and stop.
job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
signal='' child=''
trap 'signal=USR1; [[ -z $child ]] || kill -USR1 "$child"' USR1
trap 'signal=TERM' TERM # The ranks get this one themselves. Wait while they checkpoint.

run_or_requeue() {
    local status=138
    if [[ -z $signal ]]; then
        srun --kill-on-bad-exit "$@" &
        child=$!
        while kill -0 "$child" 2>/dev/null; do wait "$child"; done
        wait "$child" && return
        status=$?
    fi
    case $(squeue --noheader --jobs="$job" --Format=State,Reason,PreemptTime) in
    RUNNING*N/A*) [[ $signal == USR1 || $status == 138 ]] || return $status ;;
    RUNNING* | *TimeLimit*) ;; # Being pre-empted, or out of time.
    *) return $status ;;       # Cancelled, or requeued by SLURM itself.
    esac
    ((${SLURM_RESTART_COUNT:-0} < 100)) && echo "Requeueing job $job" && scontrol requeue "$job"
    return $status
}
