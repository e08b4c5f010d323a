"""Run the subjects in MuJoCo that are still missing, and write the tables of docs/mujoco.md."""

import argparse
from pathlib import Path
from typing import Any

from benchmarks.findings.headlines import cell
from benchmarks.page import DOCS, markdown_table, with_blocks
from benchmarks.tolerance.study import STUDIES, Condition, Scores, Study

PAGE = DOCS / "mujoco.md"
SUBJECTS = 10


def rows(study: Study) -> dict[str, list[dict[str, Any]]]:
    """Return each row's subjects. Targets, textures and courses take turns."""

    def subject(number: int, world: str, **more: Any) -> dict[str, Any]:
        options = study.variants[number % len(study.variants)] | {"world": world}
        return study.subject(Condition(), study.first_seed + number, options, {}) | more

    # Darwin VII has no test stage. It meets its usual blocks instead, and learns nothing from them.
    tested = {"learning": False} if study.device == "darwin7" else {"train": 0}
    numbers = range(SUBJECTS)
    return {
        "trained there": [subject(n, "mujoco") for n in numbers],
        "trained in the plain world": [
            subject(n, "mujoco", **tested, brain=subject(n, "plain", test=0)) for n in numbers
        ],
        "no learning": [subject(n, "mujoco", **tested | {"learning": False}) for n in numbers],
    }


def markdown(study: Study, scores: Scores) -> str:
    heads = (f"seeds {study.first_seed} to {study.first_seed + SUBJECTS - 1}",)
    return markdown_table(
        (*heads, *(f"`{key}`" for key in study.keys)),
        (
            (name, *(cell(key, scores.of(row, key)) for key in study.keys))
            for name, row in rows(study).items()
        ),
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.findings.physics", description=__doc__)
    add = parser.add_argument
    add("--device", choices=STUDIES, action="append", help="only this one; may be repeated")
    add(
        "--scores",
        type=Path,
        default=Path("runs", "mujoco"),
        metavar="DIR",
        help="where scores are kept, so that the command can be stopped and go on. "
        "Empty it after changing a device (default: runs/mujoco)",
    )
    args = parser.parse_args(arguments)
    for device in args.device or STUDIES:
        study, scores = STUDIES[device], Scores(args.scores / f"{device}.jsonl")
        for left in scores.measure([one for row in rows(study).values() for one in row], None):
            print(f"{device}: {left} subjects to go", flush=True)
        blocks = {f"{device}_mujoco": markdown(study, scores)}
        PAGE.write_text(with_blocks(PAGE.read_text(encoding="utf-8"), blocks), encoding="utf-8")


if __name__ == "__main__":
    main()
