"""The plots that Darwin IX's reports are made of."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from bbd_mpi import Recording
from bbd_mpi.analysis.plots import BLUE, FAINT, INK, VERMILION, legend_above

from .encounters import AFTERMATH, Encounter, arena_of
from .world import SHOCKED_WALLS

BLOCK = 10
"""Encounters to a point of an extinction curve."""
SHOWN_ABOVE = 0.25
"""The paper's threshold for Fig. 6."""


def draw_arena(axes: Axes, recording: Recording, *, with_pads: bool) -> None:
    arena = arena_of(recording)
    for corner in arena.pads() if with_pads else ():
        axes.add_patch(Rectangle((0, 0), *corner, color="#fbe3cf", lw=0, zorder=0))
    axes.add_patch(Rectangle((0, 0), *arena.size, fill=False, color=INK))
    pegs = arena.pegs(recording.settings["options"]["shock"])
    colours = [VERMILION if wall in SHOCKED_WALLS else BLUE for wall in pegs.walls]
    for roots in pegs.roots:
        lines = np.stack([roots, roots + arena.peg_length * pegs.inward], axis=1)
        axes.add_collection(LineCollection(list(lines), colors=colours, linewidths=1.5))
    width, height = arena.size
    axes.set(xlim=(-0.05, width + 0.05), ylim=(-0.05, height + 0.05), aspect=1, xlabel="x (m)")


def plot_waves(figure: Figure, grid: Sequence[Axes], waves: Mapping[str, np.ndarray]) -> None:
    """Draw arrays of cycles × the three barrels of a side × lag cells."""
    most = max(float(wave.max(initial=1e-3)) for wave in waves.values())
    for axes, (title, wave) in zip(grid, waves.items(), strict=True):
        cycles, barrels, cells = wave.shape
        rows = wave.reshape(cycles, barrels * cells).T.astype(float)
        image = axes.imshow(rows, aspect="auto", cmap="Blues", vmin=0, vmax=most)
        axes.hlines(cells * np.arange(1, barrels) - 0.5, -0.5, cycles - 0.5, color=INK, lw=0.5)
        axes.set_yticks(cells * (np.arange(barrels) + 0.5), ("top", "middle", "bottom"))
        axes.set_xlabel("cycles after the deflection")
        axes.set_title(title, size=10)
    figure.colorbar(image, ax=list(grid), label="activity")


def plot_patterns(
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
        axes.spines[:].set(visible=True, color=FAINT)
        axes.set_title(title, size=10)
    figure.colorbar(image, ax=list(grid), label="cycles after the first peg", shrink=0.8)


def answers_in_test(recording: Recording, encounters: Sequence[Encounter]) -> list[bool]:
    """Return whether each test encounter with the shocked texture drew a response."""
    testing = recording.during("test")
    return [e.answered for e in encounters if e.shocked and e.counts and testing[e.start]]


def plot_extinction(axes: Axes, answers: Mapping[str, Sequence[Sequence[bool]]]) -> None:
    """Draw each texture's mean over its subjects, as far as all of them got."""
    for texture, subjects in answers.items():
        blocks = min(map(len, subjects), default=0) // BLOCK
        if blocks:
            kept = np.array([subject[: blocks * BLOCK] for subject in subjects])
            shares = kept.reshape(len(kept), blocks, BLOCK).mean(axis=(0, 2))
            middles = BLOCK * (np.arange(blocks) + 0.5)
            axes.plot(middles, shares, "o-", ms=4, label=f"{texture} was shocked")
    axes.set(xlabel="encounters since the last shock", ylabel="share that draw a response")
    axes.set(xlim=(0, None), ylim=(-0.03, 1.03))
    axes.grid(axis="y", color=FAINT)
    legend_above(axes)
