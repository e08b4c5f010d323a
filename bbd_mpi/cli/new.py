"""`bbd-mpi new DIR`: write a device for the user to edit."""

import argparse
import shlex

from bbd_mpi.cli import options
from bbd_mpi.parts.registry import NAMES
from bbd_mpi.scaffold import files_for, write_files


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=options.folder, metavar="DIR", help="where device.toml and device.py go")
    add("--from", dest="base", metavar="DEVICE", help=f"begin as one of: {', '.join(NAMES)}")


def execute(args: argparse.Namespace) -> int:
    files = files_for(args.base)
    write_files(args.folder, files)
    path = str(args.folder / "device.toml")
    command = f"bbd-mpi run {shlex.quote('./' * path.startswith('-') + path)}"
    print(f"Wrote {' and '.join(str(args.folder / name) for name in files)}. Try:")
    print(f"  {command}\n  {command} --no-learning")
    return 0
