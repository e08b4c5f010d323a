"""`bbd-mpi doctor`: check this machine, or each rank's, and say how to fix what is wrong.

It prints with the standard library alone, since any package may be what is broken.
"""

import argparse
import os
import sys
import textwrap
from collections import Counter
from pathlib import Path

from bbd_mpi.doctor.checkup import Checkup
from bbd_mpi.doctor.finding import Diagnosis
from bbd_mpi.doctor.visits import Visit

_INDENT = 23


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("runs"), metavar="DIR", help="a run's folder to check")
    add("--modem", metavar="PORT", help="check that a robot answers here; it is only told to stop")
    add("--camera", metavar="SOURCE", help="check that this gives a picture")


def execute(args: argparse.Namespace) -> int:
    checkup = Checkup(args.job, args.out, args.modem, args.camera)
    args.job.leave()
    print(_table(checkup.visits), end="\n\n")
    verdicts: Counter[str] = Counter()
    for finding in checkup.findings():
        verdicts[finding.verdict] += 1
        print(_paragraph(finding), flush=True)
    counts = ((verdicts[name], name) for name in ("problem", "warning"))
    print("\n" + ", ".join(f"{n} {name}{'s' * (n != 1)}" for n, name in counts) + ".")
    return 1 if verdicts["problem"] else 0


def _table(visits: list[Visit]) -> str:
    rows = [("rank", "host", "cores", "processor", "kernel cache", "round trip")]
    for visit in visits:
        found = visit.found
        cache = "none" if found.cache is None else "warm" if found.cache_is_warm else "empty"
        trip = "" if visit.round_trip is None else f"{visit.round_trip * 1000:.2f} ms"
        rows.append((str(visit.rank), visit.host, str(found.cores), found.processor, cache, trip))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _paragraph(finding: Diagnosis) -> str:
    parts = {f"{finding.verdict:9}{finding.subject}": finding.text}
    if finding.remedy:
        parts[f"{'':9}  fix:"] = finding.remedy
    # Off a terminal each stays on one line, for grep. Open MPI's own terminal has no width.
    width = (sys.stdout.isatty() and os.get_terminal_size().columns) or sys.maxsize
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * _INDENT, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(label.ljust(_INDENT) + text) for label, text in parts.items())
