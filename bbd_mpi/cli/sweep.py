"""`bbd-mpi sweep DEVICE`: run many subjects, and compare them."""

import argparse
import shlex
import signal
from collections.abc import Collection
from pathlib import Path
from typing import Any

from bbd_mpi.cli import options, sweep_slurm
from bbd_mpi.cli.main import Parser
from bbd_mpi.cli.sweep_progress import open_tally
from bbd_mpi.errors import InputError, RunError
from bbd_mpi.model.validation import PositiveCount, checked
from bbd_mpi.mpi.ranks import Ranks
from bbd_mpi.parts.device import Device
from bbd_mpi.parts.loading import load_device, source_of
from bbd_mpi.signals import STOPPING
from bbd_mpi.sweeps.design import design
from bbd_mpi.sweeps.folder import LOGS, RESULTS, Manifest
from bbd_mpi.sweeps.report import write_sweep_report
from bbd_mpi.sweeps.run import SweepRunner
from bbd_mpi.sweeps.status import SweepStatus
from bbd_mpi.sweeps.subprocesses import usable_cores
from bbd_mpi.sweeps.syntax import parse_seeds, parse_varied


def configure(parser: argparse.ArgumentParser) -> None:
    # The options depend on the device, so what follows its name is read in a second pass.
    parser.add_argument("device", nargs="?", metavar="DEVICE", help=options.DEVICE_HELP)
    parser.add_argument(
        "rest",
        nargs=argparse.REMAINDER,
        metavar="OPTIONS",
        help="those below, and the options of one run: see bbd-mpi sweep DEVICE --help",
    )
    parser.usage = "%(prog)s DEVICE [OPTIONS]"
    _add_sweep_options(parser)


def execute(args: argparse.Namespace) -> int:
    if args.device is None:
        raise InputError(f"Give a device to sweep: {options.DEVICE_HELP}.")
    source = source_of(args.device)
    device = load_device(source)
    parser = Parser("sweep")
    parser.prog += f" {source}" if source == device.name else " FILE"
    _add_sweep_options(parser, device.options)
    try:
        options.add_subject_options(parser, device)
    except argparse.ArgumentError as error:
        raise InputError(f"{device.name} has an option that sweep has too: {error}.") from None
    args = parser.parse_args(args.rest, namespace=args)

    jobs = None if args.jobs is None else checked(args.jobs, PositiveCount, "--jobs")
    request = sweep_slurm.chosen_request(args, jobs)
    seeds, varied = parse_seeds(args.seeds), parse_varied(args.vary)
    members = design(source, seeds, _fixed(args, device), varied, paper=args.paper)
    folder = args.out or Path("runs", f"{device.name}-{'paper' if args.paper else 'sweep'}")
    manifest = Manifest(device=source, paper=args.paper, subjects=members)
    ledger = SweepStatus(folder, manifest, pages=not args.no_report)
    if request is None:
        return _run(ledger, args.job, jobs)
    args.job.leave()
    if args.dry_run:
        sweep_slurm.show(ledger, request)
    elif not sweep_slurm.submit(ledger, request):
        _conclude(ledger)
    return 0


def _run(ledger: SweepStatus, ranks: Ranks, jobs: int | None) -> int:
    with open_tally() as display:
        sweep = SweepRunner(ledger, display)
        stopped_by = sweep.run(ranks, jobs or (ranks.size if ranks.size > 1 else usable_cores()))
    if not sweep.losses:
        ranks.leave()
    _conclude(ledger)
    if sweep.losses:
        raise RunError(f"{sweep.losses[0]}, so the job ends. Run the same command to go on.")
    if stopped_by:
        print("go on    run the same command again")
        return 128 + stopped_by
    members = ledger.manifest.subjects
    if failed := [member for member in members if member.error]:
        raise RunError(
            f"{len(failed):,} of {len(members):,} subjects failed. See {ledger.folder / LOGS}, and "
            f"run the same command to try them again. {failed[0].folder}: {failed[0].error}"
        )
    return 0


def _conclude(ledger: SweepStatus) -> None:
    for number in STOPPING:  # All is saved, so a signal may now simply end the process.
        signal.signal(number, signal.default_int_handler)
    print(f"subjects {len(ledger.summaries):,} of {len(ledger.manifest.subjects):,} finished")
    print(f"results  {ledger.folder / RESULTS}", flush=True)
    device = load_device(ledger.manifest.device) if ledger.manifest.paper else None
    print(f"report   {write_sweep_report(ledger.folder, device)}", flush=True)


def _add_sweep_options(parser: argparse.ArgumentParser, taken: Collection[str] = ()) -> None:
    add = parser.add_argument
    add("--seeds", default="1-3", metavar="LIST", help="such as 1-3,7 (default 1-3)")
    add(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="try each value of an option, train, test, learning, as_printed or a parameter",
    )
    add("--paper", action="store_true", help="run the paper's design, with its controls")
    add(
        "--out",
        type=options.folder,
        metavar="DIR",
        help="the sweep's folder (default: runs/DEVICE-sweep or runs/DEVICE-paper)",
    )
    add(
        "--jobs",
        type=options.number,
        metavar="N",
        help="subjects at a time (default: one a core, or one a rank under mpirun)",
    )
    add("--no-report", action="store_true", help="do not write each subject's own report.html")
    sweep_slurm.add_options(parser, taken)


def _fixed(args: argparse.Namespace, device: Device) -> dict[str, Any]:
    """Return what was chosen for all subjects, by the names that `--vary` uses."""
    changes = options.chosen_changes(args)
    for name in changes:
        if "." not in name:
            raise InputError(
                f'--set: "{name}" is not a parameter, whose name has a dot. '
                f"See bbd-mpi describe {shlex.quote(args.device)}."
            )
    chosen = {
        "train": args.train,
        "test": args.test,
        "learning": False if args.no_learning else None,
        "as_printed": args.as_printed or None,
    }
    given = {name: value for name, value in chosen.items() if value is not None}
    return given | options.chosen_options(args, device) | changes
