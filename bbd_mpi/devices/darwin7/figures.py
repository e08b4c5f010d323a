"""The sections of one run's report."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bbd_mpi import Recording
from bbd_mpi.analysis import PALETTE, Section, legend_above, new_figure, plot_trajectory

from .analysis import BlockEncounter, area_mean, find_encounters, it_pattern
from .motor import APPETITIVE_CR, APPETITIVE_UR, AVERSIVE_CR, AVERSIVE_UR, NO_RESPONSE
from .protocol import CLASSES

KINDS = ((True, "good blocks", PALETTE.blue), (False, "bad blocks", PALETTE.vermilion))
"""For each taste: whether it is good, its label and its colour."""
RESPONSES = (AVERSIVE_CR, AVERSIVE_UR, NO_RESPONSE, APPETITIVE_UR, APPETITIVE_CR)
"""From the bottom of the learning curve to its top."""
AROUND_TASTE = np.arange(-30, 16)
"""The cycles, counted from a taste, over which S's activity is drawn."""
SEEN_AREAS = ("R", "VAp-B", "VAp-H", "VAp-V", "IT")


def sections(recording: Recording) -> list[Section]:
    """Return the sections. One that this run has no data for is left out."""
    encounters = find_encounters(recording)
    return [
        *_responses(recording, encounters),
        *_categories(recording, encounters),
        *_value(recording, encounters),
        *_pathway(recording),
        _motor_areas(recording),
        *_path(recording, encounters),
    ]


def _responses(recording: Recording, encounters: Sequence[BlockEncounter]) -> list[Section]:
    if not encounters:
        return []
    figure, (axes,) = new_figure(height=2.6)
    for good, label, colour in KINDS:
        chosen = [e for e in encounters if e.good == good]
        levels = [RESPONSES.index(e.response) + (0.08 if good else -0.08) for e in chosen]
        ordinals = [e.ordinal for e in chosen]
        axes.plot(ordinals, levels, "o-" if good else "s-", c=colour, lw=0.6, label=label)
    for stage in ("pair", "test"):
        if starts := [e.ordinal for e in encounters if e.stage == stage]:
            axes.axvline(min(starts) - 0.5, color=PALETTE.grey, ls=":")
            axes.text(min(starts) - 0.3, 2, stage, size=9, va="center")
    axes.set_yticks(range(len(RESPONSES)), RESPONSES)
    axes.set(xlabel="exemplar of its kind", ylim=(-0.4, len(RESPONSES) - 0.6))
    axes.locator_params(axis="x", integer=True)
    legend_above(axes)
    text = (
        "An unconditioned response (UR) follows the taste, and a conditioned one (CR) comes before "
        "it. Learning moves good blocks to the top and bad ones to the bottom."
    )
    return [Section("Learning curve", text, figure=figure)]


def _categories(recording: Recording, encounters: Sequence[BlockEncounter]) -> list[Section]:
    by_class = {label: [e for e in encounters if e.look == label] for label in CLASSES}
    by_class = {label: met for label, met in by_class.items() if met}
    if not by_class:
        return []
    figure, grid = new_figure(len(by_class), 4, height=2.05 * len(by_class))
    shape = recording.parameters["areas"]["IT"]["size"]
    for row, (label, met) in enumerate(by_class.items()):
        last, axes = len(met) - 1, grid[4 * row : 4 * row + 4]
        sighting = recording.file["probes/IT"][met[0].sighted : met[0].met + 1].mean(axis=0) / 255
        _plot_map(axes[0], sighting, "first approach")
        for panel, index in zip(axes[1:], (0, min(4, last), last), strict=True):
            pattern = it_pattern(recording, met[index]).reshape(shape)
            _plot_map(panel, pattern, f"exemplar {index + 1}")
        axes[0].set_ylabel(label)
    text = (
        "IT's activity, from white (silent) to black (1), during the first approach to each class "
        "and at the end of three encounters. A shunned block is seen only from afar."
    )
    return [Section("IT's patterns (Figs. 3 and 5)", text, figure=figure)]


def _value(recording: Recording, encounters: Sequence[BlockEncounter]) -> list[Section]:
    tasted = [e for e in encounters if e.good and e.response != AVERSIVE_CR]
    if len(tasted) < 2:
        return []
    value, late = area_mean(recording, "S"), tasted[max(len(tasted) // 2, 1) :]
    traces = {
        label: np.mean([value.take(e.met + AROUND_TASTE, mode="clip") for e in chosen], axis=0)
        for label, chosen in (("first good block", tasted[:1]), (f"last {len(late)}", late))
    }
    figure, (axes,) = new_figure(height=2.5)
    for label, trace in traces.items():
        axes.plot(AROUND_TASTE * recording.parameters["cycle_seconds"], trace, label=label)
    axes.axvline(0, color="black", lw=0.8, ls=":")
    axes.set(xlabel="seconds from the taste", ylabel="mean activity of S", ylim=(-0.03, 1))
    legend_above(axes)
    text = (
        "The value system around the taste of a good block. Activity before 0 comes from the cue."
    )
    return [Section("When S wakes", text, figure=figure)]


def _pathway(recording: Recording) -> list[Section]:
    if "snapshots/areas/R/activity" not in recording:
        return []
    maps = {name: recording[f"snapshots/areas/{name}/activity"] for name in SEEN_AREAS}
    totals = (maps[name].sum(axis=(1, 2), dtype=float) for name in SEEN_AREAS[1:4])
    moments = list(dict.fromkeys(int(total.argmax()) for total in totals if total.any()))
    if not moments:
        return []
    figure, grid = new_figure(len(moments), len(maps), height=1.75 * len(moments))
    cells = ((moment, name) for moment in moments for name in maps)
    for axes, (moment, name) in zip(grid, cells, strict=True):
        _plot_map(axes, maps[name][moment].astype(float), name)
        if name == "R":
            axes.set_ylabel(f"cycle {recording['snapshots/cycle'][moment]}")
    text = "The snapshots in which each of the three VAp maps was most active. Black is active."
    return [Section("From the retina to IT", text, figure=figure)]


def _motor_areas(recording: Recording) -> Section:
    figure, (axes,) = new_figure(height=2.4)
    seconds, threshold = recording.seconds, recording.parameters["body"]["responses"]["threshold"]
    taste = area_mean(recording, "Tapp") - area_mean(recording, "Tave")
    axes.fill_between(seconds, taste, color=PALETTE.grey, alpha=0.35, lw=0, label="Tapp − Tave")
    balance = area_mean(recording, "Mapp") - area_mean(recording, "Mave")
    axes.plot(seconds, balance, lw=0.7, label="Mapp − Mave")
    for level in (threshold, -threshold):
        axes.axhline(level, color="black", ls=":", lw=0.8)
    axes.set(xlabel="time (s)", ylabel="mean activity", ylim=(-1.05, 1.05))
    legend_above(axes)
    text = "Beyond a dotted line the motor areas trigger a response. The shading is taste."
    return Section("The motor areas", text, figure=figure)


def _path(recording: Recording, encounters: Sequence[BlockEncounter]) -> list[Section]:
    if not recording.has_truth:
        return []
    figure, (axes,) = new_figure(height=4.6)
    pose, arena = recording["body/pose"], recording.parameters["body"]["arena"]
    plot_trajectory(axes, pose, recording.seconds)
    for good, label, colour in KINDS:
        places = pose[[e.met for e in encounters if e.good == good], :2]
        axes.plot(*places.T, "o" if good else "s", color=colour, ms=5, label=label)
    length, width = arena["length"] / 2, arena["width"] / 2
    axes.set(xlim=(-length, length), ylim=(-width, width))
    legend_above(axes)
    text = "The path of the body's middle, and where it stood as it met each block."
    return [Section("Exploration", text, figure=figure, folded=True)]


def _plot_map(axes: Axes, activity: np.ndarray, title: str) -> None:
    """Draw an area's activity, from white (silent) to black (1)."""
    axes.imshow(activity, cmap="Greys", vmin=0, vmax=1, interpolation="nearest")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=PALETTE.faint)
    axes.set_title(title, size=9)
