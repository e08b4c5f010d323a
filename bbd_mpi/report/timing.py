"""The part of a report that shows where each cycle's time went."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from bbd_mpi.analysis import PALETTE, legend_above, new_figure
from bbd_mpi.arrays import Array
from bbd_mpi.parts.sections import Section, Table
from bbd_mpi.storage.recording import Recording

PARTS = {"sense": "sensing", "compute": "compute", "exchange": "exchange", "slack": "slack"}
"""The label of each dataset under /timing."""
_MOST_POINTS = 500
"""A longer run is drawn in bins of several cycles."""
_LEAST_MS = 0.001
"""The lowest that a logarithmic axis goes."""


def timing_sections(recording: Recording) -> list[Section]:
    """Return a section on the cycles' times, and one on overruns if any."""
    times = {label: recording[f"timing/{name}"] for name, label in PARTS.items()}
    slack = times["slack"]
    paced = int(np.isfinite(slack).sum())
    late = np.flatnonzero(slack < 0)
    if not paced:
        del times["slack"]

    figure, panels = new_figure(len(times), height=0.5 + 1.15 * len(times), sharex=True)
    per_bin = math.ceil(len(slack) / _MOST_POINTS)
    for axes, (label, values) in zip(panels, times.items(), strict=True):
        _plot_band(axes, values, per_bin)
        axes.set_ylabel(f"{label} (ms)")
        if label == "slack":
            axes.axhline(0, color=PALETTE.grey, linewidth=0.6)
        else:
            _use_log_axis(axes, values)
    if len(late):
        panels[-1].plot(late + 1, slack[late], "x", color=PALETTE.vermilion, label="overrun")
        legend_above(panels[-1])
    panels[-1].set_xlabel("cycle")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.align_ylabels()

    text = (
        "Sensing is rank 0's work on the body and the senses. Compute is the slowest rank's work "
        "on its units. Exchange is the time that messages add. Their axes are logarithmic. "
    )
    if per_bin > 1:
        text += f"The line is the median of each {per_bin} cycles, and the band their whole range. "
    if paced:
        period = 1000 * recording.parameters["cycle_seconds"]
        text += (
            f"\n\nSlack is what was left of the {period:g} ms period. "
            f"Of {paced:,} paced cycles, {len(late):,} overran."
        )
    else:
        text += "\n\nThis run went as fast as it could, so it had no deadlines and no slack."
    rows = [
        _table_row(*part) for part in (times | {"whole cycle": recording["timing/cycle"]}).items()
    ]
    table = Table(("Time (ms)", "Mean", "Least", "Median", "99th percentile", "Most"), rows)
    alt = f"Milliseconds of {', '.join(times)} over the run's cycles"
    sections = [Section("Timing", text, table, figure, alt)]
    if len(late):
        sections.append(_overruns(late, slack, recording["timing/slowest_rank"]))
    return sections


def _plot_band(axes: Axes, values: Array, per_bin: int) -> None:
    """Draw the median and range of each `per_bin` cycles, so that one slow cycle still shows."""
    starts = np.arange(0, len(values), per_bin)
    bins = np.pad(values, (0, -len(values) % per_bin), constant_values=np.nan).reshape(-1, per_bin)
    measured = np.isfinite(bins).any(axis=1)
    low, median, high = np.full((3, len(bins)), np.nan)
    low[measured], median[measured], high[measured] = (
        measure(bins[measured], axis=1) for measure in (np.nanmin, np.nanmedian, np.nanmax)
    )
    cycles = np.minimum(starts + (per_bin + 1) / 2, len(values))
    axes.fill_between(cycles, low, high, color=PALETTE.sky, alpha=0.5, linewidth=0.5)
    axes.plot(cycles, median, color=PALETTE.blue, linewidth=1, marker="." if len(bins) < 30 else "")


def _use_log_axis(axes: Axes, values: Array) -> None:
    """One slow cycle can take a thousand times as long as the rest, and flatten a linear axis."""
    ends = np.log10(np.maximum([values.min(), values.max()], _LEAST_MS))
    low, high = math.floor(ends[0]), math.floor(ends[1]) + 1
    axes.set_ylim(10.0**low, 10.0**high)
    axes.set_yscale("log")
    axes.set_yticks(10.0 ** np.arange(low, high + 1))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def _table_row(label: str, values: Array) -> list[str | float]:
    measured = values[np.isfinite(values)].astype(float)
    return [label, measured.mean(), *np.percentile(measured, [0, 50, 99, 100])]


def _overruns(late: Array, slack: Array, slowest: Array) -> Section:
    rows = []
    for rank in np.unique(slowest[late]):
        own = late[slowest[late] == rank]
        worst = own[slack[own].argmin()]
        rows.append((f"rank {rank}", len(own), -float(slack[worst]), int(worst) + 1))
    return Section(
        "Overruns",
        "Each overrun is put down to the rank that the cycle waited for.",
        Table(("Rank", "Overruns", "Worst (ms late)", "At cycle"), rows),
    )
