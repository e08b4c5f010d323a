"""Which subjects a device's study runs, and their scores."""

import json
import multiprocessing
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import bbd_mpi as bbd
from bbd_mpi.analysis import Score
from bbd_mpi.devices.darwin8.world import SHAPES
from bbd_mpi.devices.segway.world import COURSES
from bbd_mpi.parts.loading import anatomy_of, load_device
from bbd_mpi.parts.perturbations import PLAIN, value_at

STRENGTHS = (0.0, 0.5, 1.0, 1.5, 2.0)


class Condition(NamedTuple):
    """What a group of subjects have in common."""

    perturb: float = 0.0
    revision: int = 2
    learning: bool = True
    alone: tuple[str, Any] | None = None
    """The name and the value of one perturbation that is set."""


HEADLINE = {
    "`--perturb 1`": Condition(1.0),
    "`--perturb 1 --no-learning`": Condition(1.0, learning=False),
    "`--perturb 1 --revision 1`": Condition(1.0, revision=1),
    "plain": Condition(),
    "plain, `--revision 1`": Condition(revision=1),
}


@dataclass(frozen=True)
class Study:
    device: str
    keys: tuple[str, ...]
    """The scores that are shown."""
    seeds: int
    """For the headline. Each is run with every one of the `variants`."""
    on_curve: int
    """The subjects for each strength that the headline lacks."""
    alone: int
    """The subjects for each value of one perturbation."""
    variants: tuple[dict[str, str], ...] = ({},)
    first_seed: int = 21
    """No seed from here to 100 may be used for tuning."""
    failure: float = 0.0
    """What the figure shows for a subject that has no main score, as when it met no block."""

    def conditions(self) -> Iterator[Condition]:
        yield from HEADLINE.values()
        yield from map(Condition, STRENGTHS)
        for name in load_device(self.device).perturbations:
            yield from (Condition(alone=(name, value)) for value in self.ends(name).values())

    def ends(self, name: str) -> dict[int, Any]:
        """Return the ends of a perturbation's range at S = 1 and 2. Negative S is the lower end."""
        seconds = anatomy_of(self.device).parameters["cycle_seconds"]
        ends: dict[int, Any] = {}
        for signed in (-2, -1, 1, 2):
            value, other = (
                value_at(name, s, abs(signed), seconds) for s in (signed > 0, signed < 0)
            )
            if name == "colour_cast":  # Red against green is the cast that these eyes could mind.
                ends[signed] = value, other, 1.0
            elif value != getattr(PLAIN, name):
                ends[signed] = value
        return ends

    def subjects(self, condition: Condition) -> list[dict[str, Any]]:
        """Return the arguments of `bbd.run` for each subject of a condition."""
        kinds = len(self.variants)
        if condition in HEADLINE.values():
            chosen = [(seed, kind) for seed in range(self.seeds) for kind in range(kinds)]
        else:
            count = self.alone if condition.alone else self.on_curve
            chosen = [(seed, seed % kinds) for seed in range(count)]
        changes = {f"perturb.{condition.alone[0]}": condition.alone[1]} if condition.alone else {}
        return [
            self.subject(condition, self.first_seed + seed, self.variants[kind], changes)
            for seed, kind in chosen
        ]

    def subject(
        self, condition: Condition, seed: int, options: dict[str, str], changes: dict[str, Any]
    ) -> dict[str, Any]:
        """Return the arguments of `bbd.run` for one subject."""
        return {
            "device": self.device,
            "seed": seed,
            "options": {"perturb": condition.perturb, "revision": condition.revision} | options,
            "changes": changes,
            "learning": condition.learning,
        }

    def of_variant(self, condition: Condition, variant: dict[str, str]) -> list[dict[str, Any]]:
        """Return those of a condition's subjects that have these options."""
        subjects = self.subjects(condition)
        return [one for one in subjects if variant.items() <= one["options"].items()]


STUDIES = {
    study.device: study
    for study in (
        Study("darwin7", ("cr_after_10",), 20, 20, 4),
        Study(
            "darwin8",
            ("tracking", "engaged"),
            5,
            20,
            2,
            tuple({"target": s} for s in SHAPES),
            first_seed=41,
        ),
        Study(
            "darwin9",
            ("aversive_rate", "inappropriate"),
            20,
            20,
            4,
            ({"shock": "T1"}, {"shock": "T2"}),
            first_seed=61,
        ),
        Study(
            "segway",
            ("motor_error", "finished"),
            20,
            21,
            2,
            tuple({"course": course} for course in reversed(COURSES)),
            first_seed=41,
            failure=1.0,
        ),
    )
}


class Scores:
    """The subjects' scores, one a line in a file, so that a study can be stopped and go on."""

    def __init__(self, path: Path) -> None:
        self._path = path
        lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
        self._known: dict[str, Score] = {_key(s): score for s, score in map(json.loads, lines)}

    def of(self, subjects: Iterable[dict[str, Any]], key: str) -> list[float | None]:
        return [self._known[_key(subject)][key] for subject in subjects]

    def measure(self, subjects: Iterable[dict[str, Any]], jobs: int | None) -> Iterator[int]:
        """Run the subjects that have no score yet. After each, yield how many are left."""
        missing = {_key(s): s for s in subjects if _key(s) not in self._known}
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with multiprocessing.get_context("spawn").Pool(jobs) as pool:
            for subject, score in pool.imap_unordered(_run, list(missing.values())):
                self._known[_key(subject)] = score
                with self._path.open("a", encoding="utf-8") as file:
                    print(json.dumps([subject, score]), file=file)
                del missing[_key(subject)]
                yield len(missing)


def _key(subject: dict[str, Any]) -> str:
    return json.dumps(subject, sort_keys=True)


def _run(subject: dict[str, Any]) -> tuple[dict[str, Any], Score]:
    """The recording is thrown away: a study's would take tens of gigabytes.

    A subject's `brain` may be another subject, which is then run first.
    """
    with tempfile.TemporaryDirectory() as folder:
        arguments = dict(subject)
        if "brain" in subject:
            arguments["brain"] = Path(folder, "brain")
            bbd.run(out=arguments["brain"], **subject["brain"]).close()
        with bbd.run(out=Path(folder, "run"), **arguments) as run:
            return subject, dict(run.score)
