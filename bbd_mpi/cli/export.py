"""`bbd-mpi export DIR --nwb FILE`: write a run in a format that other tools read."""

import argparse
import signal
from pathlib import Path

from bbd_mpi.cli import options
from bbd_mpi.export.file import export_nwb
from bbd_mpi.signals import STOPPING


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=options.folder, metavar="DIR", help="the run folder")
    add(
        "--nwb",
        type=_file,
        required=True,
        metavar="FILE",
        help="the Neurodata Without Borders file to write, which must not exist yet",
    )


def execute(args: argparse.Namespace) -> int:
    for number in STOPPING:  # So that the draft is removed.
        signal.signal(number, signal.default_int_handler)
    export_nwb(args.folder, args.nwb)
    print(args.nwb)
    return 0


def _file(text: str) -> Path:
    if not text.strip():
        raise argparse.ArgumentTypeError("give a file's name")
    return Path(text)
