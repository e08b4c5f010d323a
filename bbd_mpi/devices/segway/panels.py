"""The plots that a run's report and a sweep's share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection

from bbd_mpi.analysis.plots import FAINT, ORANGE
from bbd_mpi.analysis.statistics import spread

from .laps import Lap, Laps
from .world import Course

ERROR_LABEL = "motor error (%)"


def plot_path(axes: Axes, laps: Laps, lap: Lap) -> LineCollection:
    """Draw a lap among its cones, coloured by speed. Return the path, for a colour bar."""
    cones, width = laps.course(lap).cones, 2 * laps.lane.cone_radius
    axes.add_collection(
        EllipseCollection(
            width, width, 0, units="xy", offsets=cones, offset_transform=axes.transData, fc=ORANGE
        )
    )
    points = laps.recording["body/pose"][lap.rows, :2]
    steps = list(np.stack([points[:-1], points[1:]], axis=1))
    path = LineCollection(steps, cmap="viridis", linewidths=2.5, capstyle="round")
    path.set_array(laps.speeds(lap)[1:])
    path.set_clim(0, laps.recording.parameters["body"]["wheels"]["top_speed"])
    axes.add_collection(path)
    low, high = cones.min(axis=0) - 0.3, cones.max(axis=0) + 0.3
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    return path


def plot_mean(
    axes: Axes,
    x: np.ndarray,
    curves: Sequence[Sequence[float] | np.ndarray],
    label: str,
    colour: str,
) -> None:
    """Draw the mean of curves, leaving out NaN, in a band of one standard error."""
    if not len(curves):
        return
    points = [spread(column) for column in zip(*curves, strict=False)]
    mean, sem = np.array([(p.mean, p.sem or 0.0) for p in points], float).reshape(-1, 2).T
    axes.plot(x[: mean.size], mean, color=colour, label=label)
    axes.fill_between(x[: mean.size], mean - sem, mean + sem, color=colour, alpha=0.2, lw=0)


def plot_by_lap(axes: Axes, curves: Sequence[Sequence[float]], label: str, colour: str) -> None:
    plot_mean(axes, 1 + np.arange(max(map(len, curves), default=0)), curves, label, colour)
    axes.set_xlabel("lap")
    axes.locator_params(axis="x", integer=True)


def shade_bends(axes: Axes, course: Course) -> None:
    for bend in course.bends:
        axes.axvspan(*bend, color=FAINT, zorder=0)
    axes.set_xlabel("along the lane (m)")
