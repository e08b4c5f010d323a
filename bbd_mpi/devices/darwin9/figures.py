"""The sections of one run's report, after the paper's Figs. 5 to 7."""

from collections.abc import Sequence

import numpy as np

from bbd_mpi import Recording
from bbd_mpi.analysis.plots import BLUE, GREY, INK, PURPLE, VERMILION, legend_above, new_figure
from bbd_mpi.parts.sections import Section, findings_table

from . import panels
from .analysis import appropriate, patterns, score, similarities
from .encounters import AFTERMATH, Encounter, find_encounters, response_rows
from .paper import findings
from .world import SHOCKED_WALLS, texture_of

SIDES = ("left", "right")


def sections(recording: Recording) -> list[Section]:
    if not recording.has_truth:
        return [_aversion(recording), *_waves(recording, [])]
    encounters = find_encounters(recording)
    shocked = recording.settings["options"]["shock"]
    return [
        Section(
            "Beside the paper",
            f"{shocked} was paired with shock. The paper pools three subjects for each texture, "
            "so one subject can miss its figure by a single encounter.",
            findings_table(findings({shocked: [score(recording)]})),
        ),
        _trajectories(recording, encounters),
        _aversion(recording),
        *_extinction(recording, encounters),
        *_waves(recording, encounters),
        *_patterns(recording, encounters),
    ]


def _texture(recording: Recording, shocked: bool) -> str:
    wall = next(wall for wall in range(4) if (wall in SHOCKED_WALLS) == shocked)
    return texture_of(wall, recording.settings["options"]["shock"])


def _trajectories(recording: Recording, encounters: Sequence[Encounter]) -> Section:
    figure, grid = new_figure(1, 2, height=5.2, sharey=True)
    pose, responses = recording["body/pose"][:, :2], response_rows(recording)
    for axes, stage in zip(grid, ("train", "test"), strict=True):
        during = recording.during(stage)
        panels.draw_arena(axes, recording, with_pads=stage == "train")
        axes.plot(*pose[during].T, color=GREY, lw=0.5)
        rows = responses[during[responses]]
        right = appropriate(rows, encounters) | (stage == "train")
        axes.plot(*pose[rows[right]].T, "o", color=INK, ms=4.5)
        axes.plot(*pose[rows[~right]].T, "X", color=PURPLE, mec=INK, ms=9)
        axes.set_title({"train": "training", "test": "test"}[stage], size=10)
    grid[0].set_ylabel("y (m)")
    return Section(
        "Where it responded (Fig. 5)",
        f"Orange ticks are the pegs of {_texture(recording, True)}, the shocked texture, and blue "
        "ticks those of the safe one. The shading is the shock pads, and the grey line the path. "
        "Dots mark where an aversive response began, and crosses the test responses that were "
        "not to the shocked texture.",
        figure=figure,
    )


def _aversion(recording: Recording) -> Section:
    figure, (axes,) = new_figure(height=2.4)
    seconds = recording.seconds
    responses = response_rows(recording)
    shocked = recording["probes/FS"] > 0
    # FS reaches Mave in one cycle, and the motor side reads Mave in the next.
    by_shock = shocked[np.maximum(responses - 2, 0)]
    for rows, label, colour in (
        (responses[by_shock], "begun by a shock", VERMILION),
        (responses[~by_shock], "begun without one", BLUE),
    ):
        times = [0, *seconds[rows], seconds[-1]]
        axes.step(times, [*range(len(rows) + 1), len(rows)], where="post", c=colour, label=label)
    if (testing := recording.during("test")).any():
        axes.axvline(seconds[testing][0], color=GREY, ls=":", label="the test begins")
    axes.set(xlabel="time (s)", ylabel="responses so far")
    legend_above(axes)
    text = (
        "A response that begins without a shock comes from the pathway S2 → Amy → Mave. One that "
        "then carries the device onto a pad also counts among the score's shocks."
    )
    return Section("Aversive responses", text, figure=figure)


def _extinction(recording: Recording, encounters: Sequence[Encounter]) -> list[Section]:
    answers = panels.answers_in_test(recording, encounters)
    if len(answers) < 3 * panels.BLOCK:
        return []
    figure, (axes,) = new_figure(height=2.6)
    panels.plot_extinction(axes, {_texture(recording, True): [answers]})
    text = "Learning goes on in the test, so each encounter without a shock weakens the response."
    return [Section("Extinction", text, figure=figure)]


def _waves(recording: Recording, encounters: Sequence[Encounter]) -> list[Section]:
    thalamus = recording.file["probes/Th"]
    firsts = {
        _texture(recording, e.shocked): (e.felt, e.side)
        for e in reversed(encounters)
        if e.felt is not None and thalamus[e.felt : e.felt + AFTERMATH // 2].any()
    }
    if not firsts:
        rows, barrels = np.nonzero(thalamus[:, :, 0])
        if not len(rows):
            return []
        firsts = {"first deflection": (max(int(rows[0]) - 5, 0), int(barrels[0]) // 3)}
    figure, grid = new_figure(1, len(firsts), height=3.4, sharey=True)
    waves = {
        f"{name}, {SIDES[side]} whiskers": thalamus[row : row + AFTERMATH, 3 * side : 3 * side + 3]
        for name, (row, side) in sorted(firsts.items())
    }
    panels.plot_waves(figure, grid, waves)
    text = (
        "A whisker that snaps back starts a wave along the lag cells of its barrel in Th. "
        "T1 starts the three waves together, and T2 one after another. Each band is a barrel, "
        "with its first cell at the top. The next pegs come about 37 cycles later."
    )
    return [Section("The lag cells' wave", text, figure=figure)]


def _typical(found: np.ndarray) -> list[np.ndarray]:
    """Return the two patterns that are nearest to the mean."""
    if not len(found):
        return []
    distances = ((found - found.mean(axis=0)) ** 2).sum(axis=(1, 2))
    return list(found[np.argsort(distances)[:2]])


def _patterns(recording: Recording, encounters: Sequence[Encounter]) -> list[Section]:
    side = int(2 * sum(e.side for e in encounters) > len(encounters))
    shown = [
        (_texture(recording, shocked), pattern)
        for shocked in (True, False)
        for pattern in _typical(patterns(recording, encounters, shocked=shocked, side=side))
    ]
    if not shown:
        return []
    maps, grid = new_figure(1, len(shown), height=2.5)
    shape = recording.parameters["areas"]["S2"]["size"]
    panels.plot_patterns(maps, grid, sorted(shown, key=lambda pair: pair[0]), shape)
    curves, (axes,) = new_figure(height=2.8)
    same, different = similarities(recording, encounters)
    axes.plot(same.curve, color=INK, label="same texture")
    axes.plot(different.curve, "--", color=GREY, label="different textures")
    axes.set(xlabel="cycles after the first peg", ylabel="similarity", ylim=(0, 1.02))
    legend_above(axes)
    return [
        Section(
            "Patterns in S2 (Fig. 6)",
            f"For each texture, the two encounters of the {SIDES[side]} whiskers that are most "
            "like the mean; the next figure covers all of them. A unit is coloured by when its "
            f"activity peaked, and is white if that stayed below {panels.SHOWN_ABOVE}.",
            figure=maps,
        ),
        Section(
            "Their similarity over time (Fig. 7)",
            "The normalised dot product of S2's activity, averaged over all pairs of encounters "
            "on the same side of the body.",
            figure=curves,
        ),
    ]
