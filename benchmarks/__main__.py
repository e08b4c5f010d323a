"""Run benchmarks, and print and save their figures. The exit status is 1 if a target is missed."""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

from benchmarks import DEFAULT, NAMES, store
from benchmarks.runs import RunFailed


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"any of: {', '.join(NAMES)} (default: all up to {DEFAULT[-1]})",
    )
    parser.add_argument("--cycles", type=int, help="the length of each run, if not its default")
    parser.add_argument(
        "--save",
        type=Path,
        default=store.FILE,
        metavar="FILE",
        help="where to keep the figures (default: runs/benchmarks.json)",
    )
    args = parser.parse_args(arguments)
    for name in set(args.names) - set(NAMES):
        parser.error(f'there is no benchmark "{name}". Choose from: {", ".join(NAMES)}.')
    if args.cycles is not None and args.cycles < 10:
        parser.error(f"--cycles: {args.cycles} is not allowed. Give 10 or more.")
    try:
        if args.save.exists():
            store.load(args.save)
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        parser.error(f"--save: {args.save} does not hold figures. Choose another file.")

    print(f"{store.machine()}, load {os.getloadavg()[0]:.1f}")
    missed = [name for name in args.names or DEFAULT if not _passes(name, args.cycles, args.save)]
    print(f"\nMissed: {', '.join(missed)}." if missed else "\nEvery target is met.")
    return 1 if missed else 0


def _passes(name: str, cycles: int | None, file: Path) -> bool:
    benchmark = importlib.import_module(f"benchmarks.{name}")
    cycles = cycles or benchmark.CYCLES
    print(f"\n{name}, {cycles:,} cycles. {benchmark.__doc__}", flush=True)
    figures, started = [], time.monotonic()
    try:
        for figure in benchmark.measure(cycles):
            print(f"  {figure}", flush=True)
            figures.append(figure)
    except RunFailed as error:
        print(f"  {error}", file=sys.stderr)
        return False
    print(f"  This took {time.monotonic() - started:.0f} s.")
    store.save(file, name, store.Result(store.machine(), cycles, figures))
    return all(figure.met for figure in figures)


if __name__ == "__main__":
    sys.exit(main())
