"""The sections of one run's report, after the paper's Figs. 5 to 7."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from bbd_mpi import Recording
from bbd_mpi.analysis import PALETTE, Section, legend_above, new_figure
from bbd_mpi.world import Perturbations

from .analysis import (
    AFTERMATH,
    TextureEncounter,
    answers_in_test,
    appropriate,
    arena_of,
    find_encounters,
    patterns,
    response_rows,
    similarities,
)
from .world import SHOCKED_WALLS, texture_of

SIDES = ("left", "right")
BLOCK = 10
"""The number of encounters that make one point of an extinction curve."""
SHOWN_ABOVE = 0.25
"""Fig. 6 shows only the units whose activity rose above this, as the paper's does."""


def sections(recording: Recording) -> list[Section]:
    if not recording.has_truth:
        return [_aversion(recording), *_waves(recording, [])]
    encounters = find_encounters(recording)
    return [
        _trajectories(recording, encounters),
        _aversion(recording),
        *_extinction(recording, encounters),
        *_waves(recording, encounters),
        *_patterns(recording, encounters),
    ]


def _texture(recording: Recording, shocked: bool) -> str:
    """Return the name of the shocked texture, or of the safe one."""
    wall = next(wall for wall in range(4) if (wall in SHOCKED_WALLS) == shocked)
    return texture_of(wall, recording.settings["options"]["shock"])


def _trajectories(recording: Recording, encounters: Sequence[TextureEncounter]) -> Section:
    figure, grid = new_figure(1, 2, height=5.2, sharey=True)
    pose, responses = recording["body/pose"][:, :2], response_rows(recording)
    for axes, stage in zip(grid, ("train", "test"), strict=True):
        during = recording.during(stage)
        _draw_arena(axes, recording, with_pads=stage == "train")
        axes.plot(*pose[during].T, color=PALETTE.grey, lw=0.5)
        rows = responses[during[responses]]
        right = appropriate(rows, encounters) | (stage == "train")
        axes.plot(*pose[rows[right]].T, "o", color=PALETTE.ink, ms=4.5)
        axes.plot(*pose[rows[~right]].T, "X", color=PALETTE.purple, mec=PALETTE.ink, ms=9)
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


def _draw_arena(axes: Axes, recording: Recording, *, with_pads: bool) -> None:
    arena = arena_of(recording)
    for corner in arena.pads(Perturbations.of(recording).pad_shift) if with_pads else ():
        axes.add_patch(Rectangle((0, 0), *corner, color="#fbe3cf", lw=0, zorder=0))
    axes.add_patch(Rectangle((0, 0), *arena.size, fill=False, color=PALETTE.ink))
    pegs = arena.pegs(recording.settings["options"]["shock"])
    colours = [PALETTE.vermilion if wall in SHOCKED_WALLS else PALETTE.blue for wall in pegs.walls]
    for roots in pegs.roots:
        lines = np.stack([roots, roots + arena.peg_length * pegs.inward], axis=1)
        axes.add_collection(LineCollection(list(lines), colors=colours, linewidths=1.5))
    width, height = arena.size
    axes.set(xlim=(-0.05, width + 0.05), ylim=(-0.05, height + 0.05), aspect=1, xlabel="x (m)")


def _aversion(recording: Recording) -> Section:
    figure, (axes,) = new_figure(height=2.4)
    seconds = recording.seconds
    responses = response_rows(recording)
    shocked = recording["probes/FS"] > 0
    # FS reaches Mave in one cycle, and the motor side reads Mave in the next.
    by_shock = shocked[np.maximum(responses - 2, 0)]
    for rows, label, colour in (
        (responses[by_shock], "begun by a shock", PALETTE.vermilion),
        (responses[~by_shock], "begun without one", PALETTE.blue),
    ):
        times = [0, *seconds[rows], seconds[-1]]
        axes.step(times, [*range(len(rows) + 1), len(rows)], where="post", c=colour, label=label)
    if (testing := recording.during("test")).any():
        axes.axvline(seconds[testing][0], color=PALETTE.grey, ls=":", label="the test begins")
    axes.set(xlabel="time (s)", ylabel="responses so far")
    legend_above(axes)
    text = (
        "A response that begins without a shock comes from the pathway S2 → Amy → Mave. One that "
        "then carries the device onto a pad also counts among the score's shocks."
    )
    return Section("Aversive responses", text, figure=figure)


def _extinction(recording: Recording, encounters: Sequence[TextureEncounter]) -> list[Section]:
    answers = answers_in_test(recording, encounters)
    if len(answers) < 3 * BLOCK:
        return []
    figure, (axes,) = new_figure(height=2.6)
    plot_extinction(axes, {_texture(recording, True): [answers]})
    text = "Learning goes on in the test, so each encounter without a shock weakens the response."
    return [Section("Extinction", text, figure=figure)]


def plot_extinction(axes: Axes, answers: Mapping[str, Sequence[Sequence[bool]]]) -> None:
    """Draw each texture's mean over its subjects, up to the last block that all of them reached."""
    for texture, subjects in answers.items():
        blocks = min(map(len, subjects), default=0) // BLOCK
        if blocks:
            kept = np.array([subject[: blocks * BLOCK] for subject in subjects])
            shares = kept.reshape(len(kept), blocks, BLOCK).mean(axis=(0, 2))
            middles = BLOCK * (np.arange(blocks) + 0.5)
            axes.plot(middles, shares, "o-", ms=4, label=f"{texture} was shocked")
    axes.set(xlabel="encounters since the last shock", ylabel="share that draw a response")
    axes.set(xlim=(0, None), ylim=(-0.03, 1.03))
    axes.grid(axis="y", color=PALETTE.faint)
    legend_above(axes)


def _waves(recording: Recording, encounters: Sequence[TextureEncounter]) -> list[Section]:
    """Show the thalamus after the first encounter with each texture, or after any deflection."""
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
    _plot_waves(figure, grid, waves)
    text = (
        "A whisker that snaps back starts a wave along the lag cells of its barrel in Th. "
        "T1 starts the three waves together, and T2 one after another. Each band is a barrel, "
        "with its first cell at the top. The next pegs come about 37 cycles later."
    )
    return [Section("The lag cells' wave", text, figure=figure)]


def _plot_waves(figure: Figure, grid: Sequence[Axes], waves: Mapping[str, np.ndarray]) -> None:
    """Draw arrays of cycles × the three barrels of a side × lag cells."""
    most = max(float(wave.max(initial=1e-3)) for wave in waves.values())
    for axes, (title, wave) in zip(grid, waves.items(), strict=True):
        cycles, barrels, cells = wave.shape
        rows = wave.reshape(cycles, barrels * cells).T.astype(float)
        image = axes.imshow(rows, aspect="auto", cmap="Blues", vmin=0, vmax=most)
        axes.hlines(
            cells * np.arange(1, barrels) - 0.5, -0.5, cycles - 0.5, color=PALETTE.ink, lw=0.5
        )
        axes.set_yticks(cells * (np.arange(barrels) + 0.5), ("top", "middle", "bottom"))
        axes.set_xlabel("cycles after the deflection")
        axes.set_title(title, size=10)
    figure.colorbar(image, ax=list(grid), label="activity")


def _patterns(recording: Recording, encounters: Sequence[TextureEncounter]) -> list[Section]:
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
    _plot_patterns(maps, grid, sorted(shown, key=lambda pair: pair[0]), shape)
    curves, (axes,) = new_figure(height=2.8)
    same, different = similarities(recording, encounters)
    axes.plot(same.curve, color=PALETTE.ink, label="same texture")
    axes.plot(different.curve, "--", color=PALETTE.grey, label="different textures")
    axes.set(xlabel="cycles after the first peg", ylabel="similarity", ylim=(0, 1.02))
    legend_above(axes)
    return [
        Section(
            "Patterns in S2 (Fig. 6)",
            f"For each texture, the two encounters of the {SIDES[side]} whiskers that are most "
            "like the mean; the next figure covers all of them. A unit is coloured by when its "
            f"activity peaked, and is white if that stayed below {SHOWN_ABOVE}.",
            figure=maps,
        ),
        Section(
            "Their similarity over time (Fig. 7)",
            "The normalised dot product of S2's activity, averaged over all pairs of encounters "
            "on the same side of the body.",
            figure=curves,
        ),
    ]


def _typical(found: np.ndarray) -> list[np.ndarray]:
    """Return the two patterns that are nearest to the mean."""
    if not len(found):
        return []
    distances = ((found - found.mean(axis=0)) ** 2).sum(axis=(1, 2))
    return list(found[np.argsort(distances)[:2]])


def _plot_patterns(
    figure: Figure,
    grid: Sequence[Axes],
    shown: Sequence[tuple[str, np.ndarray]],
    shape: Sequence[int],
) -> None:
    """Draw arrays of cycles × units as maps of when each unit peaked."""
    for axes, (title, pattern) in zip(grid, shown, strict=True):
        peaks = np.where(pattern.max(axis=0) > SHOWN_ABOVE, pattern.argmax(axis=0), np.nan)
        image = axes.imshow(peaks.reshape(-1, shape[1]), cmap="viridis", vmin=0, vmax=AFTERMATH)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set(visible=True, color=PALETTE.faint)
        axes.set_title(title, size=10)
    figure.colorbar(image, ax=list(grid), label="cycles after the first peg", shrink=0.8)
