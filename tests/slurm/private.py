"""Talk to the SLURM that cluster/slurm.sh starts, and to no other."""

import os
import subprocess
import time

from bbd_mpi.mpi.launcher import without_launcher
from tests.launching import BIN, LOOPBACK_ONLY, ROOT, run_cli, wait_for

CONTROL = ROOT / "cluster" / "slurm.sh"
SUBJECT, SWEEP = ROOT / "slurm" / "subject.sbatch", ROOT / "slurm" / "sweep.sbatch"
AWKWARD = """a b's "c" $HOME `d` 100%j #é"""


class Slurm:
    def __init__(self, folder):
        self.folder = folder
        inherited = without_launcher(os.environ).items()
        self.env = {
            **{k: v for k, v in inherited if not k.startswith(("SLURM_", "SBATCH_", "SQUEUE_"))},
            **LOOPBACK_ONLY,
            "SLURM_CONF": str(folder / "slurm.conf"),
            "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        }

    def run(self, *words, check=True, **options):
        done = subprocess.run(
            list(map(str, words)),
            **{"env": self.env, "stdin": subprocess.DEVNULL, "timeout": 120} | options,
            capture_output=True,
            text=True,
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    def cli(self, *words, env=None, **options):
        return run_cli(*words, env=self.env | (env or {}), **options)

    def sbatch(self, *words, cwd):
        return self.run("sbatch", "--parsable", *words, cwd=cwd).stdout.strip()

    def jobs(self, *filters):
        """Return each job's state and how often it was requeued, by id."""
        fields = "--Format=JobArrayID,State,RestartCnt"
        lines = self.run("squeue", "--noheader", "--array", fields, *filters).stdout.splitlines()
        time.sleep(0.1)  # Callers poll.
        return {job: (state, int(count)) for job, state, count in map(str.split, lines)}

    def state(self, job):
        return self.jobs("--states=all")[job]

    def ended(self, job):
        wait_for(lambda: job not in self.jobs(), 180)
        return self.state(job)

    def requeued(self, job):
        """Wait until a job is back in the queue, where SLURM holds it for two minutes."""
        wait_for(lambda: job not in (now := self.jobs()) or now[job] == ("PENDING", 1), 180)
        assert self.state(job) == ("PENDING", 1)

    def hurry(self, job):
        # The old step's daemon lingers, and would remove the new one's socket as it goes.
        wait_for(lambda: not list(self.folder.glob("spool/sock.pmi2.*")))
        time.sleep(1.1)  # SLURM rejects a job that starts in the second in which it was revoked.
        self.run("scontrol", "update", f"job={job}", "StartTime=now")

    def drain(self):
        wait_for(lambda: not self.jobs(), 180)

    def clear(self):
        if jobs := self.jobs():
            self.run("scancel", *jobs)
        self.drain()
