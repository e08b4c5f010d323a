"""The sections of one run's report, after the paper's Figs. 5 to 7, and the run's film."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from bbd_mpi import Build, InputError, Recording
from bbd_mpi.analysis import (
    PALETTE,
    Section,
    activity_picture,
    legend_above,
    new_figure,
    plot_phase_key,
    plot_trajectory,
    spread,
    write_gif,
)
from bbd_mpi.world import Perturbations

from . import analysis
from .probes import SNAPSHOTS, WHOLE_AREAS
from .world import DIRECTIONS, SHAPES, ShapeArena, distracters

TRACKING = 0.8
"""The paper's subjects all tracked their target for more than this share of the time."""
APPROACH = 400
"""About this many cycles make one approach to a wall."""
ROLES = {"target": PALETTE.blue, "distracter": PALETTE.orange}
HEARD = 0.1
"""The activity of a microphone's area from which a real body counts as hearing a tone."""
PATH_POINTS = 15_000
"""The most poses that are drawn of one stage."""


def sections(recording: Recording) -> list[Section]:
    behaviour = _behaviour(recording) if "probes/position" in recording else []
    return [*behaviour, *_snapshot(recording), _phases(recording)]


def film(recording: Recording, path: Path) -> None:
    """Film the opening of the test, or of training if that holds more, at four times the speed."""
    cycles = _snapshot_cycles(recording)
    starts = (recording.settings["train"], 0)
    openings = [
        np.flatnonzero((cycles > start) & (cycles <= start + SNAPSHOTS.opening)) for start in starts
    ]
    chosen = max(openings, key=len)
    if not chosen.size:
        raise InputError("There is nothing to film: the recording holds no snapshots yet.")
    picture = BrainPicture(recording)
    write_gif(path, picture.figure, picture.show, chosen[::2].tolist(), colours=64)


def _behaviour(recording: Recording) -> list[Section]:
    gaze, test = analysis.Gaze.of(recording), recording.during("test")
    shown = recording["probes/distracter"]
    tracking = {
        str(shape): [gaze.shares(test & (shown == SHAPES.index(shape)))["tracking"]]
        for shape in distracters(recording.settings["options"]["target"])
    }
    figure, (axes,) = new_figure(height=2.8)
    plot_tracking(axes, {**tracking, "all three": [gaze.shares(test)["tracking"]]})
    axes.set_xlabel("distracter")
    return [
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
            figure=_learning_curve(recording),
        ),
        Section(
            "Path through the arena",
            "The box is the reflective boundary, the bars are where shapes hang, and the dotted "
            "lines are the beams. Each sounds the speaker on the farther wall, soon after the "
            "device has turned towards it. The target changes sides behind the device's back. "
            "A circle marks the start, and a square the end.",
            figure=_trajectory(recording),
        ),
    ]


def plot_tracking(axes: Axes, groups: Mapping[str, Sequence[float | None]]) -> None:
    """Draw the target's and the distracter's share of the tracking time, as in Fig. 5A."""
    for place, sample in enumerate(groups.values()):
        shares = np.array([share for share in sample if share is not None])
        for (role, colour), values, shift in zip(
            ROLES.items(), (shares, 1 - shares), (-0.2, 0.2), strict=True
        ):
            summary = spread(values)
            height = np.nan if summary.mean is None else summary.mean
            label = None if place else role
            axes.bar(place + shift, height, 0.38, yerr=summary.sd, color=colour, label=label)
        if not shares.size:
            axes.text(place, 0.02, "n/a", ha="center", size=8)
    axes.axhline(TRACKING, color=PALETTE.ink, ls="--", lw=1, label=f"paper: over {TRACKING:g}")
    axes.set_xticks(range(len(groups)), [name.replace("-", "\n") for name in groups])
    axes.set(ylabel="share of tracking time", ylim=(0, 1.05), xlim=(-0.6, len(groups) - 0.4))
    legend_above(axes)


def _learning_curve(recording: Recording) -> Figure:
    figure, (above, below) = new_figure(2, height=4.2, sharex=True)
    gaze, times = analysis.Gaze.of(recording), recording.seconds
    spans = [span for span in analysis.approaches(recording) if gaze.in_view[span].any()]
    middles = [times[span].mean() for span in spans]
    for (role, colour), centred, marker in zip(ROLES.items(), gaze[1:], "ox", strict=True):
        shares = [centred[span].sum() / gaze.in_view[span].sum() for span in spans]
        above.plot(middles, shares, marker, color=colour, ms=4, label=role)
    above.set(ylabel="centred (share of\nan approach)", ylim=(-0.05, 1.05))

    value, onsets = analysis.value_activity(recording), analysis.tone_onsets(recording)
    onsets, window = onsets[onsets > 0], analysis.BEFORE_TONE
    before = [value[max(onset - window, 0) : onset].mean() for onset in onsets]
    during = [value[onset : onset + window].mean() for onset in onsets]
    below.plot(times[onsets], before, "o-", color=PALETTE.green, ms=4, label="just before a tone")
    below.plot(times[onsets], during, "s--", color=PALETTE.grey, ms=3, label="as it starts")
    below.set(xlabel="time (s)", ylabel="mean activity of S\n(0 to 1)", ylim=(-0.05, 1.05))
    test = times[recording.during("test")]
    for axes in (above, below):
        if test.size:
            axes.axvspan(test[0], test[-1], color=PALETTE.faint, label="test", zorder=0)
        legend_above(axes)
    return figure


def _trajectory(recording: Recording) -> Figure:
    build = Build(recording.parameters["body"], recording.parameters["cycle_seconds"])
    arena = build.part("arena", ShapeArena).perturbed(Perturbations.of(recording))
    stages = [stage for stage in ("train", "test") if recording.during(stage).any()]
    figure, panels = new_figure(1, len(stages), height=2.3)
    for stage, axes in zip(stages, panels, strict=True):
        corner = (-arena.depth / 2, -arena.width / 2)
        axes.add_patch(Rectangle(corner, arena.depth, arena.width, fill=False, color=PALETTE.grey))
        for direction in DIRECTIONS:
            if stage == "train":
                axes.axvline(
                    direction * (arena.wall - arena.beam), color=PALETTE.grey, ls=":", lw=1
                )
            for side in DIRECTIONS:
                ends = (side * arena.shape_spacing + np.array([-1, 1]) * arena.shape_size) / 2
                axes.plot([direction * arena.wall] * 2, ends, color=PALETTE.ink, lw=4)
        rows = np.flatnonzero(recording.during(stage))
        rows = rows[:: math.ceil(rows.size / PATH_POINTS)]
        pose = recording["body/pose"][rows]
        plot_trajectory(axes, pose, recording.seconds[rows], jump=math.inf)
        axes.set_title(stage, size=10)
    return figure


def _snapshot(recording: Recording) -> list[Section]:
    """Show one moment at which the two shapes have clearly different phases, if there is one."""
    cycles = _snapshot_cycles(recording)
    if not cycles.size:
        return []
    index, choice = len(cycles) - 1, "This is the last snapshot."
    if "probes/position" in recording:
        position = np.abs(recording["probes/position"]).max(axis=1)
        whole = analysis.both_seen(recording) & (position < 0.8) & ~_tone_is_on(recording)
        tested = whole & recording.during("test")
        valued = tested & (analysis.value_activity(recording) >= analysis.VALUE_ACTIVE)
        # Take the first of these sets of cycles, from the most telling down, that has a snapshot.
        choices = (np.flatnonzero(rows[cycles - 1]) for rows in (valued, tested, whole))
        candidates = next((found for found in choices if found.size), cycles[:0])
        if candidates.size:
            rows = np.zeros(recording.cycles, bool)
            rows[cycles[candidates] - 1] = True
            shapes = analysis.reduced(recording, analysis.resultant, "V4", rows=rows)
            order = np.argsort(analysis.angle_between(shapes[:, 0], shapes[:, 1]))
            index = candidates[order[3 * len(order) // 4]]
            choice = (
                "Of this stage's snapshots with both shapes well in view and no tone (and S "
                "active, if the test has such), this one is at the upper quartile of separation."
            )
    picture = BrainPicture(recording)
    picture.show(index)
    text = (
        "Each pixel is a unit: brightness is its activity and hue its phase. The units that "
        f"answer one shape share a hue from map to map. {choice}"
    )
    return [Section("Two shapes, two phases (Fig. 6)", text, figure=picture.figure)]


def _snapshot_cycles(recording: Recording) -> np.ndarray:
    return recording["snapshots/cycle"] if "snapshots/cycle" in recording else np.zeros(0, int)


class BrainPicture:
    """A figure of the camera's view and the brain's maps, as in Fig. 6, at any one snapshot."""

    def __init__(self, recording: Recording) -> None:
        self._snapshots = recording.file["snapshots"]
        self._tone, self._test = _tone_is_on(recording), recording.during("test")
        self._cycle_seconds = recording.parameters["cycle_seconds"]
        labels = [
            label
            for family in recording.parameters["areas"]["V1"]["maps"].values()
            for label in family
        ]
        self.figure, panels = new_figure(3, len(labels), height=4.0)
        names = ["camera", *WHOLE_AREAS, *[""] * (len(labels) - len(WHOLE_AREAS) - 1)]
        names += [f"{group}-{label}" for group in ("V2", "V4") for label in labels]
        self._images = {}
        for name, axes in zip(names, panels, strict=True):
            axes.set_axis_off()
            if name in self._snapshots or name in self._snapshots["areas"]:
                axes.set_title(name, size=8, pad=3)
                self._images[name] = axes.imshow(self._picture(name, 0), interpolation="nearest")
        key, caption = panels[len(labels) - 2 : len(labels)]
        plot_phase_key(key)
        self._caption = caption.text(0.5, 0.9, "", ha="center", va="top", size=9)

    def show(self, index: int) -> None:
        for name, image in self._images.items():
            image.set_data(self._picture(name, index))
        cycle = int(self._snapshots["cycle"][index])
        stage = "test" if self._test[cycle - 1] else "training"
        tone = "tone" if self._tone[cycle - 1] else "no tone"
        self._caption.set_text(f"{stage}\n{cycle * self._cycle_seconds:,.1f} s\n{tone}")

    def _picture(self, name: str, index: int) -> np.ndarray:
        if name == "camera":
            return np.asarray(self._snapshots["camera"][index])
        area = self._snapshots["areas"][name]
        return activity_picture(area["activity"][index], area["phase"][index])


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
        figure=_phase_traces(recording, chosen),
    )


def _phase_traces(recording: Recording, spans: Mapping[str, slice]) -> Figure:
    """Draw the phases of S, IT and C through each span of rows, as in Fig. 7."""
    figure, panels = new_figure(3, len(spans), height=5.4, sharex="col", sharey=True)
    times, tone = recording.seconds, _tone_is_on(recording)
    step = recording.parameters["cycle_seconds"]
    for row, name in enumerate(("S", "IT", "C")):
        histograms = recording.file[f"probes/{name}"]
        darkest = max(float(histograms[span].max()) for span in spans.values()) or 1.0
        in_row: Sequence[Axes] = panels[row * len(spans) : (row + 1) * len(spans)]
        for axes, (title, span) in zip(in_row, spans.items(), strict=True):
            half_bin = 180 / histograms.shape[1]
            extent = (times[span][0] - step, times[span][-1], -half_bin, 360 - half_bin)
            shades = np.sqrt(histograms[span].T.astype(np.float32) / darkest)
            axes.imshow(shades, "Greys", vmin=0, vmax=0.9, origin="lower", extent=extent)
            axes.fill_between(times[span], -30, -15, tone[span], color=PALETTE.ink, label="tone")
            if "probes/V4" in recording:
                _plot_shape_phases(axes, times[span], recording.file["probes/V4"][span])
            axes.set(aspect="auto", ylim=(-35, 360), yticks=(0, 180, 360))
            axes.set_title("" if row else title, size=10, loc="left")
        in_row[0].set_ylabel(f"{name}\nphase (degrees)")
    for axes in panels[-len(spans) :]:
        axes.set_xlabel("time (s)")
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper right", ncols=3, frameon=False, markerscale=9)
    return figure


def _plot_shape_phases(axes: Axes, times: np.ndarray, histograms: np.ndarray) -> None:
    for (role, colour), means in zip(ROLES.items(), analysis.resultant(histograms).T, strict=True):
        degrees = np.where(means != 0, np.angle(means, deg=True) % 360, np.nan)
        axes.plot(times, degrees, ".", color=colour, ms=1, label=f"the {role}'s phase in V4")


def _tone_is_on(recording: Recording) -> np.ndarray:
    """Return the cycles with a tone. With a real body, only the microphones can tell."""
    if "probes/tone" in recording:
        return recording["probes/tone"] > 0
    heard: np.ndarray = recording["probes/heard"].max(axis=1) > HEARD
    return heard
