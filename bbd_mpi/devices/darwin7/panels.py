"""The plots that a run's report and a sweep's report share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from bbd_mpi.analysis.plots import BLUE, FAINT, VERMILION, legend_above
from bbd_mpi.analysis.statistics import mean

from .encounters import Encounter

KINDS = ((True, "good blocks", BLUE), (False, "bad blocks", VERMILION))


def plot_learning(axes: Axes, encounters: Sequence[Encounter], naive: Sequence[Encounter]) -> None:
    """Draw the share of right CRs at each exemplar, pooling the subjects."""

    def curve(chosen: list[Encounter]) -> tuple[list[int], np.ndarray]:
        ordinals = sorted({e.ordinal for e in chosen})
        shares = [mean(e.right for e in chosen if e.ordinal == n) for n in ordinals]
        return ordinals, np.array(shares, float)

    for good, label, colour in KINDS:
        chosen = [e for e in encounters if e.good == good]
        axes.plot(*curve(chosen), "o-" if good else "s-", color=colour, ms=4, label=label)
    if naive:
        axes.plot(*curve(list(naive)), "--", color="black", label="no learning")
    axes.set(xlabel="exemplar of its kind", ylabel="share with the right CR", ylim=(-0.05, 1.05))
    axes.locator_params(axis="x", integer=True)
    axes.grid(axis="y", color=FAINT)


def plot_map(axes: Axes, activity: np.ndarray, title: str) -> None:
    """Draw an area's activity, from white (silent) to black (1)."""
    axes.imshow(activity, cmap="Greys", vmin=0, vmax=1, interpolation="nearest")
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set(visible=True, color=FAINT)
    axes.set_title(title, size=9)


def plot_value(axes: Axes, traces: dict[str, np.ndarray], seconds: np.ndarray) -> None:
    """Draw S's mean activity around the moment at which a block is met."""
    for label, trace in traces.items():
        axes.plot(seconds, trace, label=label)
    axes.axvline(0, color="black", lw=0.8, ls=":")
    axes.set(xlabel="seconds from the taste", ylabel="mean activity of S", ylim=(-0.03, 1))
    legend_above(axes)
