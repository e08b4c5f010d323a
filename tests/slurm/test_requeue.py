"""When a job requeues itself, against stand-ins for a controller that is slow to answer."""

import subprocess

import pytest

from tests.launching import ROOT
from tests.slurm.stand_ins import calls, stand_in

TIMES_OUT = "echo 'Socket timed out on send/recv operation' >&2; exit 1"
WARNED, FAILED, CANCELLED = "exit 138", "exit 1", "kill -TERM $PPID; exit 143"


def at_first(fault, then):
    return f'[ -e "$0.once" ] || {{ : >"$0.once"; {fault}; }}\n{then}'


@pytest.mark.parametrize(
    ("srun", "squeue", "scontrol", "requests"),
    [
        (WARNED, at_first(TIMES_OUT, "echo RUNNING None N/A"), "", 1),
        (WARNED, at_first(TIMES_OUT, "echo COMPLETING None N/A"), "", 0),
        (CANCELLED, at_first(TIMES_OUT, "echo RUNNING None 2030-01-01"), "", 1),
        (WARNED, TIMES_OUT, "", 1),
        (FAILED, TIMES_OUT, "", 0),
        (CANCELLED, TIMES_OUT, "", 0),
        (WARNED, "echo RUNNING None N/A", at_first(TIMES_OUT, ""), 2),
        (WARNED, "echo RUNNING None N/A", f"kill -TERM $PPID; {TIMES_OUT}", 1),
        (CANCELLED, '[ -n "$SQUEUE_STATES" ] || echo RUNNING None 2030-01-01', "", 1),
    ],
)
def test_a_time_out_is_not_taken_for_an_answer(srun, squeue, scontrol, requests, commands):
    for name, body in {"srun": srun, "squeue": squeue, "scontrol": scontrol, "sleep": ""}.items():
        stand_in(commands, name, body)
    script = (ROOT / "bbd_mpi/sweeps/slurm/requeue.sh").read_text() + "run_or_requeue program"
    env = {"PATH": str(commands), "SLURM_JOB_ID": "7", "SQUEUE_STATES": "PENDING"}
    done = subprocess.run(["/bin/bash", "-c", script], env=env, capture_output=True, timeout=60)
    assert done.returncode != 0
    assert calls(commands, "scontrol") == ["requeue 7"] * requests
