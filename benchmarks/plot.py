"""The performance page's picture."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from bbd_mpi.analysis import PALETTE, new_figure
from benchmarks.large import HOSTS, saved_load
from benchmarks.prediction import Prediction, predict
from benchmarks.store import Result


def draw(results: Mapping[str, Result], path: Path) -> None:
    figure, (size, memory, hosts) = new_figure(1, 3, width=11, height=3.5)
    _size(size, results)
    _memory(memory, results["scale"])
    _hosts(hosts, results["large"])
    figure.savefig(path, dpi=110, metadata={"Software": None})


def _size(axes: Axes, results: Mapping[str, Result]) -> None:
    scale, speed, two = results["scale"], results["speed"], results["two_ranks"]
    counts = [scale[f"synapses at scale {size}"] for size in (1, 3)]
    millions = np.divide([*counts, *(results[n]["synapses"] for n in ("large", "billion"))], 1e6)
    one, threads, ranks = (
        [two[f"scale {size}: {way}"] for size in (3, 9)]
        for way in ("one rank with one thread", "one rank with two threads", "two ranks")
    )
    small = speed["closed loop: body, senses, brain and recording"]
    axes.loglog(millions[:3], [speed["the same with one thread"], *one], "o-", label="one thread")
    axes.loglog(millions[:3], [small, *threads], "^-", label="two threads")
    axes.loglog(millions[1:], [*ranks, results["billion"]["mean cycle"]], "s-", label="two ranks")
    axes.axhline(100, color=PALETTE.grey, linestyle="--", linewidth=1, label="real time")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(
        xlabel="synapses (millions), at scales 1, 3, 9 and 23", ylabel="cycle (ms)", ylim=(0.1, 200)
    )
    axes.set_title("Measured: time", loc="left", fontsize=11)
    axes.legend(frameon=False, fontsize=9, loc="lower right")


def _memory(axes: Axes, scale: Result) -> None:
    peaks = [scale[f"mean peak memory of {ranks} ranks"] for ranks in (2, 4, 8)]
    axes.bar(["1", "2", "4", "8"], [scale["peak memory on 1 rank"], *peaks], width=0.6)
    axes.set(xlabel="ranks, at scale 3", ylabel="peak of a mean rank (MB)")
    axes.set_title("Measured: memory", loc="left", fontsize=11)


def _hosts(axes: Axes, large: Result) -> None:
    parts = np.array([predict(saved_load(large, hosts), hosts) for hosts in HOSTS]).T
    labels, below = [f"{hosts:,}" for hosts in HOSTS], np.zeros(len(HOSTS))
    for name, times in zip(Prediction._fields, parts, strict=True):
        if times.any():
            axes.bar(labels, times, 0.6, below, label=name, hatch="//", edgecolor="white")
        below = below + times
    axes.set(xlabel="hosts, at scale 9", ylabel="cycle (ms)", ylim=(0, 1.35 * below.max()))
    axes.set_title("Predicted, not measured: time", loc="left", fontsize=11)
    axes.legend(frameon=False, fontsize=9, loc="upper left", ncols=3, columnspacing=0.8)
