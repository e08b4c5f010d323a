"""A run's report and its film."""

from pathlib import Path

import numpy as np

from bbd_mpi import InputError, Recording
from bbd_mpi.analysis import plots
from bbd_mpi.parts.sections import Section, findings_table

from . import DEVICE, analysis, panels
from .paper import findings
from .portrait import Portrait
from .world import SHAPES, distracters

APPROACH = 400
"""About this many cycles make an approach."""


def sections(recording: Recording) -> list[Section]:
    behaviour = _behaviour(recording) if "probes/position" in recording else []
    return [*behaviour, *_snapshot(recording), _phases(recording)]


def animate(recording: Recording, path: Path) -> None:
    """Film the opening of the test, or of training if that holds more, at four times the speed."""
    cycles = _snapshot_cycles(recording)
    starts = (recording.settings["train"], 0)
    openings = [
        np.flatnonzero((cycles > start) & (cycles <= start + DEVICE.snapshots.opening))
        for start in starts
    ]
    chosen = max(openings, key=len)
    if not chosen.size:
        raise InputError("There is nothing to film: the recording holds no snapshots yet.")
    portrait = Portrait(recording)
    frames = plots.rendered(portrait.figure, portrait.show, chosen[::2].tolist())
    plots.write_gif(path, frames, frame_seconds=0.2, colours=64)


def _behaviour(recording: Recording) -> list[Section]:
    gaze, test = analysis.Gaze.of(recording), recording.during("test")
    shown = recording["probes/distracter"]
    tracking = {
        str(shape): [gaze.shares(test & (shown == SHAPES.index(shape)))["tracking"]]
        for shape in distracters(recording.settings["options"]["target"])
    }
    figure, (axes,) = plots.new_figure(height=2.8)
    panels.plot_tracking(axes, {**tracking, "all three": [gaze.shares(test)["tracking"]]})
    axes.set_xlabel("distracter")
    return [
        Section(
            "Beside the paper",
            "The findings of Seth et al. 2004, judged on this one subject. The effect of lesions "
            "needs several: see sweep darwin8 --paper.",
            findings_table(findings([analysis.score(recording)])),
        ),
        Section(
            "Tracking in the test (Fig. 5)",
            "Of the time in which a shape was in the central fifth of the image, the share that "
            "went to the target and to each distracter. Chance is a half.",
            figure=figure,
        ),
        Section(
            "Learning curve",
            "Above, each approach. In training the tone itself steers the device to the target, "
            "so only the test shows what was learnt. Below, the value system's activity around "
            "each tone: if it has learnt, it answers the sight of the target before the tone.",
            figure=panels.learning_curve(recording),
        ),
        Section(
            "Path through the arena",
            "The box is the reflective boundary, the bars are where shapes hang, and the dotted "
            "lines are the beams. Each sounds the speaker on the farther wall, soon after the "
            "device has turned towards it. The target changes sides behind the device's back. "
            "A circle marks the start, and a square the end.",
            figure=panels.trajectory(recording),
        ),
    ]


def _snapshot_cycles(recording: Recording) -> np.ndarray:
    return recording["snapshots/cycle"] if "snapshots/cycle" in recording else np.zeros(0, int)


def _snapshot(recording: Recording) -> list[Section]:
    cycles = _snapshot_cycles(recording)
    if not cycles.size:
        return []
    index, choice = len(cycles) - 1, "This is the last snapshot."
    if "probes/position" in recording:
        position = np.abs(recording["probes/position"]).max(axis=1)
        whole = analysis.both_seen(recording) & (position < 0.8) & ~panels.sounding(recording)
        tested = whole & recording.during("test")
        valued = tested & (analysis.value_activity(recording) >= analysis.VALUE_ACTIVE)
        choices = (np.flatnonzero(rows[cycles - 1]) for rows in (valued, tested, whole))
        candidates = next((found for found in choices if found.size), cycles[:0])
        if candidates.size:
            rows = np.zeros(recording.cycles, bool)
            rows[cycles[candidates] - 1] = True
            shapes = analysis.reduced(recording, analysis.resultant, "V4", rows=rows)
            order = np.argsort(analysis.apart(shapes[:, 0], shapes[:, 1]))
            index = candidates[order[3 * len(order) // 4]]
            choice = (
                "Of this stage's snapshots with both shapes well in view and no tone (and S "
                "active, if the test has such), this one is at the upper quartile of separation."
            )
    portrait = Portrait(recording)
    portrait.show(index)
    text = (
        "Each pixel is a unit: brightness is its activity and hue its phase. The units that "
        f"answer one shape share a hue from map to map. {choice}"
    )
    return [Section("Two shapes, two phases (Fig. 6)", text, figure=portrait.figure)]


def _phases(recording: Recording) -> Section:
    trained = int(recording.during("train").sum()) or recording.cycles
    spans = [slice(0, min(APPROACH, trained)), slice(max(trained - APPROACH, 0), trained)]
    if "probes/position" in recording:
        spans = [span for span in analysis.approaches(recording) if span.stop <= trained] or spans
    chosen = {"early": spans[0]} | ({} if spans[-1] == spans[0] else {"late": spans[-1]})
    return Section(
        "Phases early and late in training (Fig. 7)",
        "Darker means more of an area's activity at that phase. In the paper S is silent until "
        "the tone at first, and later starts before it, at the target's phase.",
        figure=panels.phase_traces(recording, chosen),
    )
