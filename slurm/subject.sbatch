#!/bin/bash
# One subject on twelve ranks. With bbd-mpi on the PATH, give what you would give it:
#   sbatch --partition=NAME slurm/subject.sbatch darwin8 --seed 3 --out runs/three
#SBATCH --job-name=bbd-subject
#SBATCH --ntasks=12
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# SLURM sends this shell USR1 shortly before the time limit. The shell passes it on, which makes
# the run save a checkpoint and stop. Its exit status is then 138, that is 128 + USR1.
job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
signal='' child=''
trap 'signal=USR1; [[ -z $child ]] || kill -USR1 "$child"' USR1
trap 'signal=TERM' TERM # SLURM sends the ranks TERM itself. Stay alive while they checkpoint.

# Run a command with srun. If the time limit or pre-emption stops it, put this job back in the queue.
run_or_requeue() {
    local status=138 state='' try
    if [[ -z $signal ]]; then
        # Without --export, a job that was submitted with --export=NONE would lose its modules.
        srun --kill-on-bad-exit --export=ALL "$@" &
        child=$!
        while kill -0 "$child" 2>/dev/null; do wait "$child"; done # A signal interrupts wait.
        wait "$child" && return
        status=$?
    fi
    # The command did not finish. Ask SLURM why.
    unset SLURM_CLUSTERS "${!SQUEUE_@}" # The user's own filters could hide this job.
    for try in 1 2 3; do                # A busy controller lets requests time out.
        state=$(squeue --noheader --jobs="$job" --Format=State,Reason,PreemptTime)
        [[ -z $state && $try != 3 ]] || break
        sleep 1
    done
    # With no answer, go by the signals: a job that is cancelled gets TERM.
    [[ -z $state && $signal != TERM ]] && state='RUNNING N/A'
    case $state in # N/A is the time of pre-emption of a job that is not being pre-empted.
    RUNNING*N/A*) [[ $signal == USR1 || $status == 138 ]] || return $status ;;
    RUNNING* | *TimeLimit*) ;; # Being pre-empted, or out of time.
    *) return $status ;;       # Cancelled, or requeued by SLURM itself.
    esac
    ((${SLURM_RESTART_COUNT:-0} < 100)) || return $status
    echo "Requeueing job $job"
    signal=''
    for try in 1 2 3 4 5; do
        scontrol requeue "$job" && return $status
        sleep $((try - 1))
        [[ $signal == TERM ]] && return $status # Cancelled meanwhile, or requeued after all.
    done
    echo "Job $job could not be requeued. Its work is saved."
    return $status
}

# Load your cluster's modules here.

if ! command -v bbd-mpi >/dev/null; then
    echo "bbd-mpi is not on this job's PATH. Activate its environment, and submit with" \
        "sbatch --export=ALL, or else load it in this script." >&2
    exit 2
fi

(($#)) || set -- darwin8
out=runs/job-$job kept=() previous=''
for word; do # Find the run's folder, and the options that a resumed run would forget.
    [[ $previous =~ ^--(out|cycles|pin)$ ]] && word=$previous=$word
    [[ $word == --out=* ]] && out=${word#--out=}
    [[ $word =~ ^--(cycles=|pin=|no-report) ]] && kept+=("$word")
    previous=$word
done
if [[ $1 != resume ]]; then # A requeued job resumes from its checkpoint, if there is one.
    set -- "$@" --out="$out"
    ((SLURM_RESTART_COUNT)) && [[ -e $out/checkpoint.npz ]] && set -- resume "${kept[@]}" -- "$out"
fi
run_or_requeue --mpi="${SLURM_MPI_TYPE:-pmi2}" bbd-mpi "$@"
