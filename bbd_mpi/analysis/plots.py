"""The look that all figures share, and the plots that several devices need.

Figures are made without pyplot, so they need no display and change no global state.
"""

import io
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure, FigureBase

from bbd_mpi.analysis.statistics import Sample, present, spread
from bbd_mpi.arrays import Array, Image
from bbd_mpi.errors import InputError
from bbd_mpi.files import write_atomically
from bbd_mpi.kernels.simd import BINS

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
SKY, PURPLE, YELLOW = "#56b4e9", "#cc79a7", "#f0e442"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE)
INK, GREY, FAINT = "#222222", "#8a8a8a", "#e6e6e6"
PHASES = LinearSegmentedColormap.from_list("phases", [SKY, "#f5f5f5", ORANGE, "#a8509a", SKY])
"""Cyclic, nowhere dark, and with opposite phases that differ to colour-blind readers too."""

WIDTH = 8.0
"""Inches. A figure of this width fills the page's column."""


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, width: float = WIDTH, **grid: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its axes, row by row. `grid` goes to `Figure.subplots`."""
    figure = Figure(figsize=(width, height), layout="constrained", facecolor="white")
    panels: list[Axes] = list(figure.subplots(rows, columns, squeeze=False, **grid).flat)
    for axes in panels:
        axes.set_prop_cycle(color=PALETTE)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
        axes.set_axisbelow(True)
    return figure, panels


def legend_above(axes: Axes) -> None:
    """Put the legend in one line over the axes, where it hides no data."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=6,
            frameon=False,
            fontsize=9,
            borderaxespad=0,
        )


def literal(text: str, width: int = 0) -> str:
    """Return a label that Matplotlib will not read as mathematics, wrapped if a width is given."""
    wrapped = textwrap.fill(text, width, max_lines=3, placeholder="…") if width else text
    return wrapped.replace("$", r"\$")


def activity_picture(activity: Array, phase: Array | None) -> Array:
    """Return a map's pixels: activity as brightness, and phase as hue if the units have one."""
    hues = np.ones(3) if phase is None else PHASES(phase / BINS)[..., :3]
    return np.asarray(hues * np.clip(activity, 0, 1)[..., None])


def phase_bar(figure: FigureBase, **place: Any) -> None:
    """Draw the scale of the phases' hues. `place` goes to `Figure.colorbar`."""
    bar = figure.colorbar(ScalarMappable(Normalize(0, 360), PHASES), ticks=(0, 180, 360), **place)
    bar.set_label("phase (degrees)", size=8)
    bar.ax.tick_params(labelsize=8)


def phase_key(axes: Axes) -> None:
    """Draw that scale within a spare panel."""
    phase_bar(axes.figure, cax=axes.inset_axes((0.05, 0.6, 0.9, 0.15)), orientation="horizontal")


def plot_groups(axes: Axes, groups: Mapping[str, Sample], label: str) -> None:
    """Draw one row a group: a dot for each subject, and the mean with its standard deviation."""
    for row, sample in enumerate(groups.values()):
        values = present(sample)
        summary = spread(values)
        axes.plot(values, row + _offsets(len(values)), "o", color=BLUE, alpha=0.6, ms=4.5, mew=0)
        if summary.mean is not None:
            axes.errorbar(summary.mean, row, xerr=summary.sd, fmt="|", color=INK, ms=16, lw=1)
    axes.set_yticks(range(len(groups)), [literal(name, 36) for name in groups])
    axes.set_ylim(max(len(groups), 1) - 0.5, -0.5)
    axes.set_xlabel(literal(label))
    axes.grid(axis="x", color=FAINT)


def plot_beside_paper(
    axes: Axes, paper: Mapping[str, float | None], ours: Mapping[str, Sample], label: str
) -> None:
    """Draw the paper's value beside our mean for each name, with a dot for each of our subjects."""
    names = list(dict.fromkeys([*paper, *ours]))
    samples = [present(ours.get(name, ())) for name in names]
    places = np.arange(len(names))
    printed = np.array([paper.get(name) for name in names], float)
    means = np.array([spread(sample).mean for sample in samples], float)
    axes.bar(places - 0.2, printed, 0.38, color=FAINT, edgecolor=GREY, hatch="//", label="paper")
    axes.bar(places + 0.2, means, 0.38, color=SKY, edgecolor=BLUE, label="here")
    for place, sample in enumerate(samples):
        if len(sample) > 1:
            spots = place + 0.2 + _offsets(len(sample)) / 2
            axes.plot(spots, sample, "o", color=INK, ms=3, clip_on=False)
    # Neither a zero nor a missing value has a bar to be seen.
    for spot, value in zip([*places - 0.2, *places + 0.2], [*printed, *means], strict=True):
        if value == 0 or np.isnan(value):
            mark = "0" if value == 0 else "n/a"
            axes.annotate(mark, (spot, 0), (0, 5), textcoords="offset points", ha="center", size=9)
    axes.set_xticks(places, [literal(name, 16) for name in names])
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.set_ylabel(literal(label))
    axes.grid(axis="y", color=FAINT)
    legend_above(axes)


def plot_trajectory(axes: Axes, pose: Array, seconds: Array, *, jump: float = 0.25) -> None:
    """Draw rows of (x, y, …) in metres as a path coloured by time, from a circle to a square.

    A step longer than `jump` metres is the experimenter moving the body, and is not drawn.
    """
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    if len(pose) < 2:
        return
    points = pose[:, :2]
    driven = np.hypot(*np.diff(points, axis=0).T) <= jump
    steps = np.stack([points[:-1], points[1:]], axis=1)[driven]
    path = LineCollection(list(steps), cmap="viridis", linewidths=1.1, capstyle="round")
    path.set_array(seconds[1:][driven])
    path.set_clim(seconds[0], seconds[-1])
    axes.add_collection(path)
    for point, marker in ((points[0], "o"), (points[-1], "s")):
        axes.plot(*point, marker=marker, color=INK, markerfacecolor="white", ms=6, zorder=5)
    axes.figure.colorbar(path, cax=axes.inset_axes((1.03, 0, 0.035, 1)), label="time (s)")


def _offsets(count: int) -> Array:
    """Spread dots evenly across their row, so that equal values do not hide one another."""
    return np.linspace(-0.25, 0.25, count + 2)[1:-1]


# JOINED: Write a short film as a GIF, which plays in any browser and in a README.


def render(figure: Figure, dpi: int = 72) -> Image:
    """Return a figure as it looks now, as one frame."""
    figure.set_dpi(dpi)
    pixels, (width, height) = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return np.frombuffer(pixels, np.uint8).reshape(height, width, 4)[..., :3].copy()


def rendered(
    figure: Figure, show: Callable[[int], None], moments: Iterable[int]
) -> Iterator[Image]:
    """Yield a frame for each moment, which `show` puts into the figure. Its layout stays fixed."""
    for moment in moments:
        show(moment)
        yield render(figure)
        figure.set_layout_engine("none")


def write_gif(
    path: Path, frames: Iterable[Image], frame_seconds: float, colours: int = 128
) -> None:
    """Write frames of one size as a film that loops."""
    images = list(frames)
    if not images:
        raise InputError("There is nothing to film: the recording holds no frames yet.")
    # With one palette and no dithering, what stands still is stored once and does not flicker.
    height, width, _ = images[0].shape
    strip = PIL.Image.fromarray(np.concatenate(images))
    strip = strip.quantize(colours, PIL.Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        strip.crop((0, top, width, top + height)) for top in range(0, strip.height, height)
    )
    film = io.BytesIO()
    first.save(film, "GIF", save_all=True, append_images=rest, duration=1e3 * frame_seconds, loop=0)
    write_atomically(path, film.getvalue())
