"""The performance page, and the prediction, from made-up figures."""

import re

import pytest

from benchmarks import NAMES, page
from benchmarks.figure import Figure
from benchmarks.prediction import predict
from benchmarks.store import Result
from benchmarks.tolerance.study import STUDIES


def result(figures):
    return Result("a machine", 10, [Figure(name, value) for name, value in figures.items()])


def test_a_block_is_replaced_and_one_without_a_result_is_kept():
    text = (
        "A\n<!-- figures: loop -->\nold\n<!-- end -->\n<!-- figures: hosts -->\nkept\n<!-- end -->"
    )
    results = {"loop": Result("a machine", 1000, [Figure("added", 25.0, "µs", at_most=20)])}
    new = page.filled(text, results)
    assert "| added | 25.00 µs | at most 20: **missed** |" in new and "over 1,000 cycles" in new
    assert "old" not in new and "kept" in new and page.filled(new, results) == new


def test_the_pages_have_one_block_for_each_benchmark():
    text = "".join((page.DOCS / name).read_text() for name in page.PAGES)
    blocks = re.findall(r"<!-- figures: (\w+) -->", text)
    learning = [f"{device}_mujoco" for device in STUDIES]
    assert sorted(blocks) == sorted([*NAMES, *learning, "machine", "prediction"])


@pytest.mark.parametrize(("senses", "cycle", "limit"), [(1, 10.4, "workers"), (9, 13.2, "senses")])
def test_the_senses_and_the_workers_overlap_in_a_prediction(senses, cycle, limit):
    traffic = {
        "busiest rank's share of the work": 10,
        "sent by rank 0": 1250,
        "sent to rank 0": 2500,
        "most halos to and from a rank": 10,
        "most halo data to and from a rank": 1250,
    }
    times = {"one rank: brain": 50, "one rank: body and senses": senses, "one rank: probes": 1}
    results = {
        "large": result(times | {f"11 ranks: {name}": value for name, value in traffic.items()}),
        "ranks": result({"bare exchange, with wakeups": 1, "messages in a cycle": 100}),
    }
    # Ticks 0.1 + 1, gathering 0.1 + 2 and probes 1, beside workers' 0.1 + 5 + 0.1 + 1.
    predicted = predict(results, 11)
    assert (sum(predicted), predicted.limit) == (pytest.approx(cycle), limit)
