"""Run the subjects that are still missing, and write the tables and figures of docs/findings.md."""

import argparse
from pathlib import Path

from bbd_mpi.analysis import VERDICT_RULE
from benchmarks.findings import departures, headlines, papers
from benchmarks.page import DOCS, with_blocks
from benchmarks.runs import RunFailed
from benchmarks.tolerance.study import STUDIES, Scores

PARTS = ("headlines", "paper", "departures")
PAGES = (DOCS / "findings.md", DOCS.parent / "README.md")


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
    for device in args.device or STUDIES:
        for part in args.part or PARTS:
            try:
                blocks = _blocks(device, part, args.runs) | {"rule": f"{VERDICT_RULE}\n"}
            except RunFailed as error:
                parser.exit(1, f"{error}\n")
            for page in PAGES:
                text = page.read_text(encoding="utf-8")
                if part == "headlines" and page.name == "README.md":
                    text = headlines.with_row(text, device, _scores(device, args.runs))
                page.write_text(with_blocks(text, blocks), encoding="utf-8")
            print(f"{device}: {part} written", flush=True)


def _scores(device: str, runs: Path) -> Scores:
    return Scores(runs / "tolerance" / f"{device}.jsonl")


def _blocks(device: str, part: str, runs: Path) -> dict[str, str]:
    """Return the Markdown of one part, by the name of its place on the page."""
    name = f"{device}_{part}"
    if part == "paper":
        folder = runs / "findings" / device
        papers.sweep(device, folder)
        return {name: papers.markdown(device, folder, DOCS)}
    module, scores = headlines if part == "headlines" else departures, _scores(device, runs)
    for left in scores.measure(module.subjects(STUDIES[device]), None):
        print(f"{left:,} subjects to go", flush=True)
    return {name: module.markdown(STUDIES[device], scores)}


if __name__ == "__main__":
    main()
