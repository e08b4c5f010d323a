"""Run benchmarks and print their figures. The exit status is 1 if any target is missed."""

import argparse
import importlib
import os
import platform
import sys

from benchmarks import NAMES
from benchmarks.runs import RunFailed


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(NAMES)}")
    parser.add_argument("--cycles", type=int, help="the length of each run, if not its default")
    args = parser.parse_args(arguments)
    for name in set(args.names) - set(NAMES):
        parser.error(f'there is no benchmark "{name}". Choose from: {", ".join(NAMES)}.')
    if args.cycles is not None and args.cycles < 10:
        parser.error(f"--cycles: {args.cycles} is not allowed. Give 10 or more.")

    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}"
    )
    missed = [name for name in args.names or NAMES if not _passes(name, args.cycles)]
    print(f"\nMissed: {', '.join(missed)}." if missed else "\nEvery target is met.")
    return 1 if missed else 0


def _passes(name: str, cycles: int | None) -> bool:
    benchmark = importlib.import_module(f"benchmarks.{name}")
    cycles = cycles or benchmark.CYCLES
    print(f"\n{name}, {cycles:,} cycles. {benchmark.__doc__}", flush=True)
    passed = True
    try:
        for figure in benchmark.measure(cycles):
            print(f"  {figure}", flush=True)
            passed &= figure.met
    except RunFailed as error:
        print(f"  {error}", file=sys.stderr)
        return False
    return passed


if __name__ == "__main__":
    sys.exit(main())
