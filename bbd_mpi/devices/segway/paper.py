"""The design and findings of McKinstry et al. 2008 (section 3.2), for `sweep --paper`.

Learners and controls drive each course. Other groups learn with other delays, change course after
training, or go on learning with no error signal. The groups with other lenses are our own.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bbd_mpi.analysis import (
    PALETTE,
    VERDICT_RULE,
    Group,
    Paper,
    Section,
    Subject,
    Subjects,
    Table,
    difference_finding,
    figure_finding,
    legend_above,
    new_figure,
    plot_mean,
    spread,
)

from .analysis import EARLY_LAPS, Laps, motor_error
from .figures import ERROR_LABEL, shade_bends
from .world import COURSES, Course, CourseName

LEARNING, CONTROL, DELAY, EXTINCTION = "learning", "no learning", "other delay", "extinction"
DELAYS = (0.0, 1.0, 2.0, 4.0, 8.0)
"""The delays of the eligibility trace, in seconds, that are compared."""
PRINTED_DELAY = 4.0
"""The paper's best delay."""
DELAY_COURSE: CourseName = "middle"
TRANSFERS: dict[str, tuple[CourseName, CourseName]] = {
    "gradual to sharp": ("gradual", "sharp"),
    "sharp to gradual": ("sharp", "gradual"),
}
"""By group, the course of its training and that of its test."""
TOP_SPEED = 1.25
"""The paper's speed on the straight, in metres a second."""
LENSES = {f"lens of {degrees}°": float(degrees) for degrees in (55, 70, 90)}
"""By group, a field of view that is wider than the default."""
MEASURES = {
    "motor_error": (ERROR_LABEL, 100),
    "finished": ("laps finished (%)", 100),
    "lap_seconds": ("lap time (s)", 1),
}
"""The scores that the tables show, each with its label and the factor to that unit."""

_PLASTIC = {"schedule.test_learning": True}
GROUPS = (
    Group(LEARNING, across={"course": COURSES}),
    Group(CONTROL, across={"course": COURSES}, learning=False),
    Group(DELAY, {"course": DELAY_COURSE}, across={"delay": DELAYS}),
    *(
        Group(
            name,
            {"course": first},
            changes={**_PLASTIC, "schedule.test_reflexes": True, "schedule.test_course": second},
            test_factor=2,
        )
        for name, (first, second) in TRANSFERS.items()
    ),
    Group(EXTINCTION, {"course": DELAY_COURSE}, changes=_PLASTIC, test_factor=5),
    *(
        Group(
            name,
            {"course": DELAY_COURSE},
            across={"delay": (0.0, PRINTED_DELAY)},
            changes={"camera.field_of_view": degrees},
        )
        for name, degrees in LENSES.items()
    ),
)


class LapHistory(NamedTuple):
    """What one subject did, lap by lap, as read from its recording. Errors are in per cent."""

    train_errors: list[float]
    test_errors: list[float]
    early_test_error: float
    """Over the first test laps, to compare with the score `early_error` of untrained subjects."""
    test_braking: list[float]
    """DCN-Velo's mean activity in each test lap."""
    places: np.ndarray
    """In metres along the lane."""
    test_speeds: np.ndarray
    """At each of `places`."""
    course: Course | None


def _histories(subjects: Subjects) -> list[LapHistory]:
    return [_read(subject) for subject in subjects]


def _read(subject: Subject) -> LapHistory:
    with subject.recording() as recording:
        laps = Laps(recording)
        test = laps.of("test")
        early = motor_error(test[:EARLY_LAPS])
        return LapHistory(
            train_errors=[100 * lap.error for lap in laps.of("train")],
            test_errors=[100 * lap.error for lap in test],
            early_test_error=math.nan if early is None else 100 * early,
            test_braking=[float(laps.joined([lap], "DCN")[:, 2].mean()) for lap in test],
            places=laps.places,
            test_speeds=laps.speed_profile(test) if test else laps.places * math.nan,
            course=laps.course(test[0]) if test else None,
        )


def _by_delay(subjects: Subjects) -> dict[float, list[Subject]]:
    """Return the learners on one course by their delay, in rising order.

    Both groups may hold the default delay. A seed is then the same subject, and counts once.
    """
    found: dict[float, dict[int, Subject]] = {}
    for group in (LEARNING, DELAY):
        for subject in subjects.of(group, course=DELAY_COURSE):
            with subject.recording() as recording:
                delay = recording.parameters["projections"]["PN-DCN-Turn"]["rule"]["delay"]
            found.setdefault(delay, {})[subject.settings["seed"]] = subject
    return {delay: list(found[delay].values()) for delay in sorted(found)}


def _values(subjects: Iterable[Subject], key: str) -> list[float]:
    """Return one of the `MEASURES` of each subject that has it, in the unit of its label."""
    values = (subject.score.get(key) for subject in subjects)
    return [MEASURES[key][1] * value for value in values if value is not None]


# The findings.

Sampler = Callable[[Subjects], Sequence[float]]


def _scores(key: str, course: str, group: str = LEARNING, scale: float = 1) -> Sampler:
    return lambda subjects: [scale * x for x in subjects.of(group, course=course).scores(key)]


def _with_delay(delay: float, key: str = "motor_error") -> Sampler:
    return lambda subjects: _values(_by_delay(subjects).get(delay, []), key)


def _errors_after(transfer: str) -> Sampler:
    return lambda subjects: [one.early_test_error for one in _histories(subjects.of(transfer))]


def _braking(lap: int) -> Sampler:
    def sample(subjects: Subjects) -> list[float]:
        histories = _histories(subjects.of(EXTINCTION))
        return [one.test_braking[lap] for one in histories if len(one.test_braking) > 1]

    return sample


def _t_test(lower: list[float], higher: list[float]) -> float | None:
    """Return the one-tailed p of Student's t-test, which the paper uses for transfer."""
    from scipy import stats  # Imported here, since it takes half a second.

    if min(len(lower), len(higher)) < 2:
        return None
    first, second = spread(lower), spread(higher)
    if not (first.sd or second.sd):
        return None
    moments = (first.mean, first.sd, first.n, second.mean, second.sd, second.n)
    return float(stats.ttest_ind_from_stats(*moments, alternative="less").pvalue)


FINDINGS = (
    *(
        difference_finding(
            f"Error (%) on {course}: vision alone, against no learning",
            "p < 0.01",
            _scores("motor_error", course, LEARNING, 100),
            _scores("motor_error", course, CONTROL, 100),
            level=0.01,
        )
        for course in COURSES
    ),
    *(
        difference_finding(
            f"Error (%) with a delay of {PRINTED_DELAY:g} s, against {other:g} s",
            "lower",
            _with_delay(PRINTED_DELAY),
            _with_delay(other),
        )
        for other in DELAYS
        if other != PRINTED_DELAY
    ),
    difference_finding(
        f"Laps finished (%) with no delay, against {PRINTED_DELAY:g} s",
        "not predictive",
        _with_delay(0.0, "finished"),
        _with_delay(PRINTED_DELAY, "finished"),
    ),
    *(
        difference_finding(
            f"Error (%) in laps 1–{EARLY_LAPS}: {name}, against naive",
            "p < 0.005, one-tailed t-test",
            _errors_after(name),
            _scores("early_error", course, LEARNING, 100),
            level=0.005,
            test=_t_test,
        )
        for name, (_, course) in TRANSFERS.items()
    ),
    difference_finding(
        "Lap time (s): gradual, against sharp",
        "faster",
        _scores("lap_seconds", "gradual"),
        _scores("lap_seconds", "sharp"),
    ),
    *(
        difference_finding(
            f"Speed (m/s) on {course}: the bends, against the straight",
            "slower",
            _scores("bend_speed", course),
            _scores("straight_speed", course),
        )
        for course in ("gradual", "sharp")
    ),
    figure_finding(
        "Speed (m/s) on the straight of gradual",
        TOP_SPEED,
        _scores("straight_speed", "gradual"),
        baseline=_scores("bend_speed", "gradual"),
    ),
    difference_finding(
        "DCN's push before a bend: lap 1, against the last",
        "grows",
        _scores("preflex_first", DELAY_COURSE),
        _scores("preflex_last", DELAY_COURSE),
    ),
    difference_finding(
        "DCN-Velo without errors: last lap, against first", "fades", _braking(-1), _braking(0)
    ),
)


# The sections that follow the findings in a sweep's report.


def _sections(subjects: Subjects) -> list[Section]:
    return [draw(subjects) for draw in (_courses, _delays, _lenses, _transfer, _speed, _fading)]


def _courses(subjects: Subjects) -> Section:
    figure, panels = new_figure(1, len(COURSES), height=2.8, sharey=True)
    rows = []
    for axes, course in zip(panels, COURSES, strict=True):
        for group, colour in ((LEARNING, PALETTE.blue), (CONTROL, PALETTE.grey)):
            curves = [one.train_errors for one in _histories(subjects.of(group, course=course))]
            _plot_by_lap(axes, curves, group, colour)
            rows.append([f"{course}, {group}", *_cells(subjects.of(group, course=course))])
        axes.set_xlabel(f"training lap, {course}")
    panels[0].set_ylabel(ERROR_LABEL)
    legend_above(panels[-1])
    return Section(
        "Learning on each course",
        "The curves are the paper's Fig. 7A, with one standard error. The table is of the test, "
        "in which learners have vision alone and controls their reflexes.",
        Table(_columns("group"), rows),
        figure,
    )


def _delays(subjects: Subjects) -> Section:
    groups = _by_delay(subjects)
    figure, panels = new_figure(1, len(MEASURES), height=2.6)
    for axes, (key, (label, _)) in zip(panels, MEASURES.items(), strict=True):
        axes.axvline(PRINTED_DELAY, color=PALETTE.faint, lw=8, zorder=0)
        samples = [_values(chosen, key) for chosen in groups.values()]
        for delay, sample in zip(groups, samples, strict=True):
            axes.plot(
                [delay] * len(sample), sample, "o", color=PALETTE.blue, alpha=0.5, ms=4, mew=0
            )
        axes.plot(
            list(groups), np.array([spread(s).mean for s in samples], float), color=PALETTE.blue
        )
        axes.update_datalim([(0, 0)])
        axes.set(xlabel="delay (s)", ylabel=label)
    return Section(
        "The delay",
        f"The test on the {DELAY_COURSE} course, with a dot for each subject. The grey bar is the "
        "paper's best delay.",
        Table(
            _columns("delay (s)"), [[delay, *_cells(chosen)] for delay, chosen in groups.items()]
        ),
        figure,
    )


def _lenses(subjects: Subjects) -> Section:
    own = _by_delay(subjects)
    rows = []
    for name in ("the default lens", *LENSES):
        for delay in (0.0, PRINTED_DELAY):
            chosen = subjects.of(name, delay=delay) if name in LENSES else own.get(delay, [])
            rows.append([f"{name}, {delay:g} s", *_cells(chosen)])
    return Section(
        "The delay and the lens",
        f"The test on the {DELAY_COURSE} course, with no delay and with the paper's.",
        Table(_columns("lens and delay"), rows),
    )


def _transfer(subjects: Subjects) -> Section:
    figure, panels = new_figure(1, len(TRANSFERS), height=2.6, sharey=True)
    for axes, (name, (first, second)) in zip(panels, TRANSFERS.items(), strict=True):
        naive = [
            one.train_errors[:EARLY_LAPS]
            for one in _histories(subjects.of(LEARNING, course=second))
        ]
        _plot_by_lap(axes, naive, "naive", PALETTE.grey)
        trained = [one.test_errors[:EARLY_LAPS] for one in _histories(subjects.of(name))]
        _plot_by_lap(axes, trained, f"trained on {first}", PALETTE.vermilion)
        axes.set_xlabel(f"lap on {second}")
        legend_above(axes)
    panels[0].set_ylabel(ERROR_LABEL)
    return Section("Transfer", "Both groups have their reflexes, and learn.", figure=figure)


def _speed(subjects: Subjects) -> Section:
    figure, panels = new_figure(1, len(COURSES), height=2.8, sharey=True)
    for axes, course in zip(panels, COURSES, strict=True):
        for group, colour in ((LEARNING, PALETTE.blue), (CONTROL, PALETTE.grey)):
            if found := _histories(subjects.of(group, course=course)):
                plot_mean(axes, found[0].places, [one.test_speeds for one in found], group, colour)
                if found[0].course is not None:
                    shade_bends(axes, found[0].course)
        axes.set_xlabel(f"along {course} (m)")
    panels[0].set(ylabel="speed (m/s)", ylim=(0, None))
    legend_above(panels[-1])
    return Section("Speed along each course", "In the test. The bends are shaded.", figure=figure)


def _fading(subjects: Subjects) -> Section:
    figure, (braking, errors) = new_figure(1, 2, height=2.6)
    found = _histories(subjects.of(EXTINCTION))
    _plot_by_lap(braking, [one.test_braking for one in found], "", PALETTE.blue)
    _plot_by_lap(errors, [one.test_errors for one in found], "", PALETTE.blue)
    braking.set(ylabel="DCN-Velo's mean activity", ylim=(0, None))
    errors.set_ylabel(ERROR_LABEL)
    text = (
        "After training the olive is silenced, so that no error is signalled, and learning goes on."
    )
    return Section("Extinction", text, figure=figure)


def _columns(first: str) -> list[str]:
    return [first, *(label for label, _ in MEASURES.values()), "range of errors (%)"]


def _cells(chosen: Subjects | list[Subject]) -> list[str | None]:
    errors = spread(_values(chosen, "motor_error"))
    span = None if not errors.n else f"{errors.low:.3g} to {errors.high:.3g}"
    return [*(str(spread(_values(chosen, key))) for key in MEASURES), span]


def _plot_by_lap(axes: Axes, curves: Sequence[Sequence[float]], label: str, colour: str) -> None:
    plot_mean(axes, 1 + np.arange(max(map(len, curves), default=0)), curves, label, colour)
    axes.set_xlabel("lap")
    axes.locator_params(axis="x", integer=True)


PAPER = Paper(
    groups=GROUPS,
    findings=FINDINGS,
    method="Means ± standard deviations over subjects. A p is from a two-tailed rank-sum test, "
    f"unless the paper names another. {VERDICT_RULE}",
    sections=_sections,
    probes=("error", "along", "DCN"),
)
