"""Plots of a run's course: where the device went, what it looked at, and phases over time."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from bbd_mpi import Recording
from bbd_mpi.analysis import plots
from bbd_mpi.analysis.statistics import Sample, present, spread
from bbd_mpi.model.validation import checked

from . import analysis
from .paper import TRACKING
from .world import DIRECTIONS, ShapeArena

ROLES = {"target": plots.BLUE, "distracter": plots.ORANGE}
HEARD = 0.1
"""The activity of a microphone's area from which a real body counts as hearing a tone."""
PATH_POINTS = 15_000
"""The most poses that are drawn of one stage."""


def sounding(recording: Recording) -> np.ndarray:
    if "probes/tone" in recording:
        return recording["probes/tone"] > 0
    heard: np.ndarray = recording["probes/heard"].max(axis=1) > HEARD
    return heard


def trajectory(recording: Recording) -> Figure:
    arena: ShapeArena = checked(recording.parameters["body"]["arena"], ShapeArena, "arena")
    stages = [stage for stage in ("train", "test") if recording.during(stage).any()]
    figure, panels = plots.new_figure(1, len(stages), height=2.3)
    for stage, axes in zip(stages, panels, strict=True):
        corner = (-arena.depth / 2, -arena.width / 2)
        axes.add_patch(Rectangle(corner, arena.depth, arena.width, fill=False, color=plots.GREY))
        for direction in DIRECTIONS:
            if stage == "train":
                axes.axvline(direction * (arena.wall - arena.beam), color=plots.GREY, ls=":", lw=1)
            for side in DIRECTIONS:
                ends = (side * arena.shape_spacing + np.array([-1, 1]) * arena.shape_size) / 2
                axes.plot([direction * arena.wall] * 2, ends, color=plots.INK, lw=4)
        rows = np.flatnonzero(recording.during(stage))
        rows = rows[:: math.ceil(rows.size / PATH_POINTS)]
        pose = recording["body/pose"][rows]
        plots.plot_trajectory(axes, pose, recording.seconds[rows], jump=math.inf)
        axes.set_title(stage, size=10)
    return figure


def learning_curve(recording: Recording) -> Figure:
    figure, (above, below) = plots.new_figure(2, height=4.2, sharex=True)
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
    below.plot(times[onsets], before, "o-", color=plots.GREEN, ms=4, label="just before a tone")
    below.plot(times[onsets], during, "s--", color=plots.GREY, ms=3, label="as it starts")
    below.set(xlabel="time (s)", ylabel="mean activity of S\n(0 to 1)", ylim=(-0.05, 1.05))
    test = times[recording.during("test")]
    for axes in (above, below):
        if test.size:
            axes.axvspan(test[0], test[-1], color=plots.FAINT, label="test", zorder=0)
        plots.legend_above(axes)
    return figure


def plot_tracking(axes: Axes, groups: Mapping[str, Sample]) -> None:
    """Draw the target's and the distracter's share of the tracking time, as in Fig. 5A."""
    for place, sample in enumerate(groups.values()):
        shares = np.array(present(sample))
        for (role, colour), values, shift in zip(
            ROLES.items(), (shares, 1 - shares), (-0.2, 0.2), strict=True
        ):
            summary = spread(values)
            height = np.nan if summary.mean is None else summary.mean
            label = None if place else role
            axes.bar(place + shift, height, 0.38, yerr=summary.sd, color=colour, label=label)
        if not shares.size:
            axes.text(place, 0.02, "n/a", ha="center", size=8)
    axes.axhline(TRACKING, color=plots.INK, ls="--", lw=1, label=f"paper: over {TRACKING:g}")
    axes.set_xticks(range(len(groups)), [name.replace("-", "\n") for name in groups])
    axes.set(ylabel="share of tracking time", ylim=(0, 1.05), xlim=(-0.6, len(groups) - 0.4))
    plots.legend_above(axes)


def phase_traces(recording: Recording, spans: Mapping[str, slice]) -> Figure:
    """Draw the phases of S, IT and C through each span of rows, as in Fig. 7."""
    figure, panels = plots.new_figure(3, len(spans), height=5.4, sharex="col", sharey=True)
    times, tone = recording.seconds, sounding(recording)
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
            axes.fill_between(times[span], -30, -15, tone[span], color=plots.INK, label="tone")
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
