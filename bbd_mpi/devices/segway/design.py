"""The groups of `sweep segway --paper`, and what is read from each subject's recording."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bbd_mpi.parts.paper import Group, Subject, members

from .analysis import EARLY_LAPS, motor_error
from .laps import Laps
from .world import COURSES, Course, CourseName

LEARNING, CONTROL, DELAY, EXTINCTION = "learning", "no learning", "other delay", "extinction"
DELAYS = (0.0, 1.0, 2.0, 4.0, 8.0)
"""In seconds. The learning group adds the default."""
DELAY_COURSE: CourseName = "middle"
TRANSFERS: dict[str, tuple[CourseName, CourseName]] = {
    "gradual to sharp": ("gradual", "sharp"),
    "sharp to gradual": ("sharp", "gradual"),
}


def design() -> list[Group]:
    courses, plastic = {"course": COURSES}, {"schedule.test_learning": True}
    return [
        Group(LEARNING, across=courses),
        Group(CONTROL, across=courses, learning=False),
        Group(DELAY, {"course": DELAY_COURSE}, across={"delay": DELAYS}),
        *(
            Group(
                name,
                {"course": first},
                changes={**plastic, "schedule.test_reflexes": True, "schedule.test_course": second},
                test_factor=2,
            )
            for name, (first, second) in TRANSFERS.items()
        ),
        Group(EXTINCTION, {"course": DELAY_COURSE}, changes=plastic, test_factor=5),
    ]


class Record(NamedTuple):
    """One subject. Errors are in per cent, and lists have an entry for each lap."""

    delay: float
    train_errors: list[float]
    test_errors: list[float]
    early_test_error: float
    """Over as many test laps as `early_error` takes of training."""
    test_braking: list[float]
    """DCN-Velo's mean activity."""
    places: np.ndarray
    test_speeds: np.ndarray
    """At each of `places`."""
    course: Course | None


def records(subjects: Sequence[Subject], group: str, **options: object) -> list[Record]:
    return [_read(subject) for subject in members(subjects, group, **options)]


def _read(subject: Subject) -> Record:
    with subject.recording() as recording:
        laps = Laps(recording)
        test = laps.of("test")
        early = motor_error(test[:EARLY_LAPS])
        return Record(
            delay=recording.parameters["projections"]["PN-DCN-Turn"]["rule"]["delay"],
            train_errors=[100 * lap.error for lap in laps.of("train")],
            test_errors=[100 * lap.error for lap in test],
            early_test_error=math.nan if early is None else 100 * early,
            test_braking=[float(laps.joined([lap], "DCN")[:, 2].mean()) for lap in test],
            places=laps.places,
            test_speeds=laps.speed_profile(test) if test else laps.places * math.nan,
            course=laps.course(test[0]) if test else None,
        )
