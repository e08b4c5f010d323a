"""`bbd-mpi doctor`: check this machine, or each rank's, and say how to fix what is wrong.

It prints with the standard library alone, since any package may be what is broken.
"""

import argparse
import os
import sys
import textwrap
from collections import Counter
from pathlib import Path

from bbd_mpi.doctor.checks import Diagnosis, device_paths, diagnose
from bbd_mpi.doctor.survey import RankSurvey, survey_ranks
from bbd_mpi.mpi.ranks import Ranks

_INDENT = 23


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("runs"), metavar="DIR", help="a run's folder to check")
    add("--modem", metavar="PORT", help="check that a robot answers here; it is only told to stop")
    add("--camera", metavar="SOURCE", help="check that this gives a picture")


def execute(args: argparse.Namespace) -> int:
    ranks: Ranks = args.job
    surveys = survey_ranks(ranks, device_paths(args.modem, args.camera))
    ranks.leave()
    print(_table(surveys), end="\n\n")
    verdicts: Counter[str] = Counter()
    for diagnosis in diagnose(ranks.rank_infos, surveys, args.out, args.modem, args.camera):
        verdicts[diagnosis.verdict] += 1
        print(_paragraph(diagnosis), flush=True)
    counts = ((verdicts[name], name) for name in ("problem", "warning"))
    print("\n" + ", ".join(f"{n} {name}{'' if n == 1 else 's'}" for n, name in counts) + ".")
    return 1 if verdicts["problem"] else 0


def _table(surveys: list[RankSurvey]) -> str:
    rows = [("rank", "host", "cores", "processor", "kernel cache", "round trip")]
    for survey in surveys:
        facts = survey.facts
        cache = "none" if facts.cache is None else "warm" if facts.cache_is_warm else "empty"
        trip = "" if survey.round_trip is None else f"{survey.round_trip * 1000:.2f} ms"
        rows.append((str(survey.rank), survey.host, str(facts.cores), facts.processor, cache, trip))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _paragraph(diagnosis: Diagnosis) -> str:
    parts = {f"{diagnosis.verdict:9}{diagnosis.topic}": diagnosis.text}
    if diagnosis.remedy:
        parts[f"{'':9}  fix:"] = diagnosis.remedy
    # Wrap only on a terminal, so that grep finds whole lines. The terminal that Open MPI gives a
    # rank has a width of 0.
    width = (sys.stdout.isatty() and os.get_terminal_size().columns) or sys.maxsize
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=" " * _INDENT, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(label.ljust(_INDENT) + text) for label, text in parts.items())
