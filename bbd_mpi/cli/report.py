"""`bbd-mpi report DIR`: rebuild the report of a run or a sweep."""

import argparse

from bbd_mpi.cli import options
from bbd_mpi.cli.progress import Lines
from bbd_mpi.errors import InputError
from bbd_mpi.parts.loading import load_device
from bbd_mpi.report.run import write_film, write_report
from bbd_mpi.sweeps.folder import holds_sweep
from bbd_mpi.sweeps.report import write_sweep_report
from bbd_mpi.sweeps.slurm.submit import gather


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=options.folder, metavar="DIR", help="the folder of a run or a sweep")
    options.add_film_option(parser)
    add(
        "--device",
        metavar="FILE",
        help="run this device file's code for its score, figures, film and findings",
    )


def execute(args: argparse.Namespace) -> int:
    try:
        is_sweep = holds_sweep(args.folder)
    except OSError as error:
        raise InputError(f"{args.folder} cannot be read: {error.strerror}.") from None
    if is_sweep and args.animate:
        raise InputError(f"--animate: {args.folder} holds a sweep. Give one subject's folder.")
    device = load_device(args.device) if args.device else None
    if args.animate:
        print(write_film(args.folder, device))
    if is_sweep:
        gather(args.folder, Lines().say)
        print(write_sweep_report(args.folder, device))
    else:
        print(write_report(args.folder, device))
    return 0
