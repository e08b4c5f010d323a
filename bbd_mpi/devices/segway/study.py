"""The paper's experiments, and what a sweep's report shows of them."""

from collections.abc import Sequence

import numpy as np

from bbd_mpi.analysis.plots import BLUE, FAINT, GREY, VERMILION, legend_above, new_figure
from bbd_mpi.analysis.statistics import present, spread
from bbd_mpi.parts.paper import Subject, members
from bbd_mpi.parts.sections import Cell, Section, Table, findings_table, rounded

from .analysis import EARLY_LAPS
from .design import CONTROL, DELAY_COURSE, EXTINCTION, LEARNING, TRANSFERS, design, records
from .panels import ERROR_LABEL, plot_by_lap, plot_mean, shade_bends
from .paper import PRINTED_DELAY, by_delay, findings
from .world import COURSES

__all__ = ["design", "sections"]

MEASURES = {
    "motor_error": (ERROR_LABEL, 100),
    "finished": ("laps finished (%)", 100),
    "lap_seconds": ("lap time (s)", 1),
}


def sections(subjects: Sequence[Subject]) -> list[Section]:
    verdicts = Section(
        "Beside the paper",
        "Means ± standard deviations over subjects, with two-tailed rank-sum tests.",
        findings_table(findings(subjects)),
    )
    return [verdicts, *(make(subjects) for make in (_courses, _delays, _transfer, _speed, _fading))]


def _values(chosen: Sequence[Subject], key: str) -> list[float]:
    return [MEASURES[key][1] * value for value in present(s.score[key] for s in chosen)]


def _cells(chosen: Sequence[Subject]) -> list[Cell]:
    errors = spread(_values(chosen, "motor_error"))
    span = None if not errors.n else f"{rounded(errors.low or 0)} to {rounded(errors.high or 0)}"
    return [*(str(spread(_values(chosen, key))) for key in MEASURES), span]


def _columns(first: str) -> list[str]:
    return [first, *(label for label, _ in MEASURES.values()), "range of errors (%)"]


def _courses(subjects: Sequence[Subject]) -> Section:
    figure, panels = new_figure(1, len(COURSES), height=2.8, sharey=True)
    rows = []
    for axes, course in zip(panels, COURSES, strict=True):
        for group, colour in ((LEARNING, BLUE), (CONTROL, GREY)):
            curves = [record.train_errors for record in records(subjects, group, course=course)]
            plot_by_lap(axes, curves, group, colour)
            rows.append([f"{course}, {group}", *_cells(members(subjects, group, course=course))])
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


def _delays(subjects: Sequence[Subject]) -> Section:
    groups = by_delay(subjects)
    figure, panels = new_figure(1, len(MEASURES), height=2.6)
    for axes, (key, (label, _)) in zip(panels, MEASURES.items(), strict=True):
        axes.axvline(PRINTED_DELAY, color=FAINT, lw=8, zorder=0)
        samples = [_values(chosen, key) for chosen in groups.values()]
        for delay, sample in zip(groups, samples, strict=True):
            axes.plot([delay] * len(sample), sample, "o", color=BLUE, alpha=0.5, ms=4, mew=0)
        axes.plot(list(groups), np.array([spread(s).mean for s in samples], float), color=BLUE)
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


def _transfer(subjects: Sequence[Subject]) -> Section:
    figure, panels = new_figure(1, len(TRANSFERS), height=2.6, sharey=True)
    for axes, (name, (first, second)) in zip(panels, TRANSFERS.items(), strict=True):
        naive = [r.train_errors[:EARLY_LAPS] for r in records(subjects, LEARNING, course=second)]
        plot_by_lap(axes, naive, "naive", GREY)
        trained = [record.test_errors[:EARLY_LAPS] for record in records(subjects, name)]
        plot_by_lap(axes, trained, f"trained on {first}", VERMILION)
        axes.set_xlabel(f"lap on {second}")
        legend_above(axes)
    panels[0].set_ylabel(ERROR_LABEL)
    return Section("Transfer", "Both groups have their reflexes, and learn.", figure=figure)


def _speed(subjects: Sequence[Subject]) -> Section:
    figure, panels = new_figure(1, len(COURSES), height=2.8, sharey=True)
    for axes, course in zip(panels, COURSES, strict=True):
        for group, colour in ((LEARNING, BLUE), (CONTROL, GREY)):
            if found := records(subjects, group, course=course):
                plot_mean(axes, found[0].places, [r.test_speeds for r in found], group, colour)
                if found[0].course is not None:
                    shade_bends(axes, found[0].course)
        axes.set_xlabel(f"along {course} (m)")
    panels[0].set(ylabel="speed (m/s)", ylim=(0, None))
    legend_above(panels[-1])
    return Section("Speed along each course", "In the test. The bends are shaded.", figure=figure)


def _fading(subjects: Sequence[Subject]) -> Section:
    figure, (braking, errors) = new_figure(1, 2, height=2.6)
    found = records(subjects, EXTINCTION)
    plot_by_lap(braking, [record.test_braking for record in found], "", BLUE)
    plot_by_lap(errors, [record.test_errors for record in found], "", BLUE)
    braking.set(ylabel="DCN-Velo's mean activity", ylim=(0, None))
    errors.set_ylabel(ERROR_LABEL)
    text = (
        "After training the olive is silenced, so that no error is signalled, and learning goes on."
    )
    return Section("Extinction", text, figure=figure)
