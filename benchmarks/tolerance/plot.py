"""The figure: a device's scores against S, and against each perturbation alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bbd_mpi.analysis import PALETTE, new_figure
from bbd_mpi.parts.loading import load_device
from bbd_mpi.parts.perturbations import PLAIN
from benchmarks.tolerance.study import STRENGTHS, Condition, Scores, Study

COLUMNS = 6
_COLOURS = PALETTE.blue, PALETTE.orange


def draw(study: Study, scores: Scores, path: Path) -> None:
    """The curve against S takes the top left 2 × 2 cells, and each perturbation one other."""
    names = load_device(study.device).perturbations
    rows = -(-(len(names) + 4) // COLUMNS)
    figure, (curve,) = new_figure(width=11, height=0.6 + 1.55 * rows)
    grid = figure.add_gridspec(rows, COLUMNS)
    curve.set_subplotspec(grid[:2, :2])
    _against_strength(curve, study, scores)
    cells = [(r, c) for r in range(rows) for c in range(COLUMNS) if r > 1 or c > 1]
    for name, cell in zip(names, cells, strict=False):
        _alone(figure.add_subplot(grid[cell]), study, scores, name)
    figure.legend(
        *curve.get_legend_handles_labels(), loc="outside upper left", ncols=6, frameon=False
    )
    figure.savefig(path, dpi=100, metadata={"Software": None})


def _against_strength(axes: Axes, study: Study, scores: Scores) -> None:
    _lines(axes, study, scores, {strength: Condition(strength) for strength in STRENGTHS})
    others = {
        "no learning": ("x", Condition(1.0, learning=False)),
        "revision 1": ("s", Condition(1.0, revision=1)),
    }
    for label, (marker, condition) in others.items():
        mean = np.nanmean(_values(study, scores, condition, study.keys[0]))
        style: dict[str, Any] = {"color": PALETTE.ink, "fillstyle": "none", "clip_on": False}
        axes.plot(1, mean, marker, label=f"{study.keys[0]}, {label}", **style)
    axes.set_xticks(STRENGTHS)
    axes.set_title("All together: --perturb S", loc="left", fontsize=10)


def _alone(axes: Axes, study: Study, scores: Scores, name: str) -> None:
    ends, plain = study.ends(name), getattr(PLAIN, name)
    conditions = {0: Condition()} | {s: Condition(alone=(name, v)) for s, v in ends.items()}
    _lines(axes, study, scores, conditions)
    values = {0: plain, **ends}
    axes.set_xticks(list(values), [f"{np.ravel(value)[0]:g}" for value in values.values()])
    axes.axvspan(max(min(values), -1), 1, color=PALETTE.faint, alpha=0.6, linewidth=0, zorder=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=7)
    axes.set_title(name, loc="left", fontsize=9)


def _lines(axes: Axes, study: Study, scores: Scores, points: Mapping[Any, Condition]) -> None:
    """Draw each subject as a dot, and join the means."""
    places = sorted(points)
    for key, colour in zip(study.keys, _COLOURS, strict=False):
        samples = [_values(study, scores, points[place], key) for place in places]
        means = [np.nan if np.isnan(sample).all() else np.nanmean(sample) for sample in samples]
        axes.plot(places, means, color=colour, label=key)
        for place, sample in zip(places, samples, strict=True):
            axes.plot([place] * len(sample), sample, ".", color=colour, alpha=0.4, markersize=4)
    axes.set_ylim(-0.04, 1.04)


def _values(study: Study, scores: Scores, condition: Condition, key: str) -> np.ndarray:
    """A subject with nothing to count gives NaN. In the main score it counts as a failure."""
    values = np.array(scores.of(study.subjects(condition), key), float)
    return np.nan_to_num(values, nan=study.failure) if key == study.keys[0] else values
