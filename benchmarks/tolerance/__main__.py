"""Measure how much of another room and body a device tolerates, and draw the figure on its page."""

import argparse
from pathlib import Path

from bbd_mpi.analysis import spread
from benchmarks.page import DOCS
from benchmarks.tolerance import plot
from benchmarks.tolerance.study import HEADLINE, STUDIES, Scores, Study


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tolerance", description=__doc__)
    parser.add_argument("device", choices=STUDIES)
    parser.add_argument("--jobs", type=int, help="subjects at a time (default: one a core)")
    parser.add_argument(
        "--scores",
        type=Path,
        default=Path("runs", "tolerance"),
        metavar="DIR",
        help="where scores are kept, so that the command can be stopped and go on. "
        "Empty it after changing the device (default: runs/tolerance)",
    )
    args = parser.parse_args(arguments)
    if args.jobs is not None and args.jobs < 1:
        parser.error(f"--jobs: {args.jobs} is not allowed. Give 1 or more.")
    study, scores = STUDIES[args.device], Scores(args.scores / f"{args.device}.jsonl")
    subjects = [one for condition in study.conditions() for one in study.subjects(condition)]
    for left in scores.measure(subjects, args.jobs):
        print(f"{left:,} subjects to go", flush=True)
    print(headline(study, scores))
    plot.draw(study, scores, path := DOCS / "images" / f"{study.device}-tolerance.png")
    print(f"figure {path}")


def headline(study: Study, scores: Scores) -> str:
    """Return each headline condition's mean and range, over all variants and for each."""
    lines = []
    for name, condition in HEADLINE.items():
        for variant in ({}, *filter(None, study.variants)):
            chosen = study.of_variant(condition, variant)
            cells = [f"{key} {_summary(scores.of(chosen, key))}" for key in study.keys]
            lines.append(f"{' '.join([name, *variant.values()]):<42}{'; '.join(cells)}")
    return "\n".join(lines)


def _summary(values: list[float | None]) -> str:
    n, mean, _, low, high = spread(values)
    return f"{mean:.3g} ({low:.3g} to {high:.3g}, n = {n})" if n else "none"


if __name__ == "__main__":
    main()
