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
    add("--source", action="store_true", help="with --from, copy all of that device's code")


def execute(args: argparse.Namespace) -> int:
    files = files_for(args.base, source=args.source)
    write_files(args.folder, files)
    path = str(args.folder / "device.toml")
    command = f"bbd-mpi run {shlex.quote(f'./{path}' if path.startswith('-') else path)}"
    *others, last = dict.fromkeys(str(args.folder / name.split("/")[0]) for name in files)
    print(f"Wrote {', '.join(others)} and {last}. Try:")
    print(f"  {command}\n  {command} --no-learning")
    return 0
