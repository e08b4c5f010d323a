"""`bbd-mpi sweep DEVICE --slurm`: hand the subjects to a cluster's queue."""

import argparse
import shlex
from collections.abc import Collection

from bbd_mpi.cli import options
from bbd_mpi.cli.progress import Lines
from bbd_mpi.errors import InputError
from bbd_mpi.model.validation import PositiveCount, checked
from bbd_mpi.storage.folder import REPORT
from bbd_mpi.sweeps.slurm.request import Request, read_options
from bbd_mpi.sweeps.slurm.submit import Submission
from bbd_mpi.sweeps.slurm.tasks import stop_command
from bbd_mpi.sweeps.status import SweepStatus


def add_options(parser: argparse.ArgumentParser, taken: Collection[str]) -> None:
    """`taken` names the device's own options, of which one may be called sbatch."""
    add = parser.add_argument_group("on a SLURM cluster").add_argument
    add("--slurm", action="store_true", help="submit a job array, and a job that makes the report")
    add("--partition", metavar="NAME", help="default: the cluster's")
    add("--account", metavar="NAME", help="default: your own")
    add("--time", metavar="LIMIT", help="for a task, such as 2:00:00; near it, a task is requeued")
    add("--ranks", type=options.number, metavar="N", help="for each subject (default 1)")
    parser.set_defaults(sbatch=None)
    if "sbatch" not in taken:
        add(
            "--sbatch",
            action="append",
            metavar="OPTION",
            help="any other option of sbatch, such as mem=4G or qos=long; may be repeated",
        )
    add("--dry-run", action="store_true", default=None, help="print the scripts, and do no more")


def chosen_request(args: argparse.Namespace, jobs: int | None) -> Request | None:
    """Return what to ask of SLURM, or None without `--slurm`."""
    if not args.slurm:
        for name in ("partition", "account", "time", "ranks", "sbatch", "dry_run"):
            if getattr(args, name) is not None:
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"{flag} is for SLURM. Add --slurm, or leave out {flag}.")
        return None
    ranks = 1 if args.ranks is None else checked(args.ranks, PositiveCount, "--ranks")
    others = read_options(args.sbatch or ())
    partition, account, time = (
        str(others.pop(name)) if name in others else getattr(args, name)
        for name in ("partition", "account", "time")
    )
    return Request(partition, account, time, ranks, jobs, others)


def show(ledger: SweepStatus, request: Request) -> None:
    if scripts := Submission(ledger, request).scripts():
        print("\n".join(script.text for script in scripts), end="")
    else:
        Lines().say(f"Every subject in {ledger.folder} has finished, so there are no scripts.")


def submit(ledger: SweepStatus, request: Request) -> bool:
    """Return whether anything was left to submit."""
    submission = Submission(ledger, request)
    submission.submit(Lines().say)
    if arrays := " ".join(submission.arrays):
        print(f"subjects job array {arrays}")
        print(f"report   job {submission.gatherer}, which then writes {ledger.folder / REPORT}")
        print(f"so far   bbd-mpi report {shlex.quote(str(ledger.folder.absolute()))}")
        print(f"stop     {stop_command(submission.arrays, submission.cluster)}")
    return bool(arrays)
