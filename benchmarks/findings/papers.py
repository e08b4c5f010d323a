"""Run a device's `--paper` sweep, and write its findings and figures as Markdown."""

import math
import re
import subprocess
import sys
from pathlib import Path

from bbd_mpi.analysis import Section, Subject
from bbd_mpi.parts.loading import load_device
from bbd_mpi.parts.sections import Cell, rounded
from bbd_mpi.sweeps.design import paper_of
from bbd_mpi.sweeps.folder import finished_summary, read_manifest
from benchmarks.page import markdown_table
from benchmarks.runs import RunFailed

SEEDS = {"darwin7": "21-27", "darwin8": "41-45", "darwin9": "61-70", "segway": "41-45"}
"""None was used for tuning. They give each paper's own number of subjects, or twenty."""


def _arguments(device: str) -> list[str]:
    return ["sweep", device, "--paper", "--seeds", SEEDS[device], "--storage", "results"]


def sweep(device: str, folder: Path) -> None:
    command = [sys.executable, "-m", "bbd_mpi", *_arguments(device), f"--out={folder}"]
    if subprocess.run(command).returncode:
        raise RunFailed(f"The sweep in {folder} did not finish. Run the same command to go on.")


def markdown(device: str, folder: Path, docs: Path) -> str:
    """Return the sweep's sections. Their figures are saved among the images of `docs`."""
    subjects = []
    for planned in read_manifest(folder).subjects:
        if (summary := finished_summary(run := folder / planned.folder)) is None:
            raise RunFailed(f"{run} has not finished, and no subject may be left out.")
        subjects.append(Subject(planned.group, summary["settings"], summary["score"], run))
    verdicts, *further = paper_of(load_device(device)).report(subjects)
    lead = f"\n`bbd-mpi {' '.join(_arguments(device))}` runs these {len(subjects)} subjects.\n"
    return lead + _table(verdicts) + "".join(_section(device, one, docs) for one in further)


def _section(device: str, section: Section, docs: Path) -> str:
    text = f"**{section.title}.** {section.text}\n"
    if section.figure is not None:
        words = re.findall(r"[a-z]+", section.title.partition("(")[0].lower())
        image = Path("images", f"findings-{device}-{'-'.join(words)}.png")
        section.figure.savefig(docs / image, dpi=90, metadata={"Software": None})
        text += f"\n![{section.alt or section.title}]({image})\n"
    return text + _table(section)


def _table(section: Section) -> str:
    if section.table is None:
        return "\n"
    rows = (tuple(map(_text, row)) for row in section.table.rows)
    return markdown_table(tuple(section.table.columns), rows)


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "–" if cell is None or math.isnan(cell) else rounded(cell)
