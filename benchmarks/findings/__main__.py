"""Run the subjects that are still missing, and write the tables and figures of docs/findings.md."""

import argparse
from pathlib import Path

from bbd_mpi.analysis import VERDICT_RULE
from benchmarks.findings import departures, headlines, papers
from benchmarks.page import DOCS, block_names, with_blocks
from benchmarks.runs import RunFailed
from benchmarks.tolerance.study import STUDIES, Scores

PARTS = ("headlines", "paper", "departures")
PAGE, README = DOCS / "findings.md", DOCS.parent / "README.md"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.findings", description=__doc__)
    add = parser.add_argument
    add("--device", choices=STUDIES, action="append", help="only this one; may be repeated")
    add("--part", choices=PARTS, action="append", help="only this one; may be repeated")
    add(
        "--runs",
        type=Path,
        default=Path("runs"),
        metavar="DIR",
        help="scores are kept in its tolerance/ and sweeps in its findings/, so that the command "
        "can be stopped and go on. Delete a device's after changing it (default: runs)",
    )
    args = parser.parse_args(arguments)
    wanted = [(device, part) for device in args.device or STUDIES for part in args.part or PARTS]
    places = block_names(PAGE.read_text(encoding="utf-8"))
    if missing := [name for name in map("_".join, wanted) if name not in places]:
        parser.exit(1, f"{PAGE} has no place for {', '.join(missing)}. Add its marks.\n")
    for device, part in wanted:
        try:
            blocks = {f"{device}_{part}": _markdown(device, part, args.runs)}
        except RunFailed as error:
            parser.exit(1, f"{error}\n")
        blocks["rule"] = f"{VERDICT_RULE}\n"
        PAGE.write_text(with_blocks(PAGE.read_text(encoding="utf-8"), blocks), encoding="utf-8")
        if part == "headlines":
            text, scores = README.read_text(encoding="utf-8"), _scores(device, args.runs)
            README.write_text(headlines.with_row(text, device, scores), encoding="utf-8")
        print(f"{device}: {part} written", flush=True)


def _scores(device: str, runs: Path) -> Scores:
    return Scores(runs / "tolerance" / f"{device}.jsonl")


def _markdown(device: str, part: str, runs: Path) -> str:
    """Run the subjects of one part, and return its text."""
    if part == "paper":
        folder = runs / "findings" / device
        papers.sweep(device, folder)
        return papers.markdown(device, folder, DOCS)
    module, scores = headlines if part == "headlines" else departures, _scores(device, runs)
    for left in scores.measure(module.subjects(STUDIES[device]), None):
        print(f"{left:,} subjects to go", flush=True)
    return str(module.markdown(STUDIES[device], scores))


if __name__ == "__main__":
    main()
