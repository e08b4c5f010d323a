"""The performance page, and the prediction, from made-up figures."""

import re

import pytest

from benchmarks import NAMES, page
from benchmarks.figure import Figure
from benchmarks.loads import Load
from benchmarks.prediction import ETHERNET, predict
from benchmarks.store import Result
from benchmarks.tolerance.study import STUDIES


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


LOAD = Load(
    share=10, brain=5, filters=2, all_brains=40, all_filters=3, halos=10, halo_kb=1250,
    reports_kb=2500, frame_kb=625, body=1, probes=1,
)  # fmt: skip


@pytest.mark.parametrize(("body", "cycle", "limit"), [(1, 11.6, "brain"), (9, 14.5, "body")])
def test_the_body_and_the_workers_overlap_in_a_prediction(body, cycle, limit):
    # Fifteen messages and a hop take 0.2, as does the tick. The reports take 0.2 + 2, the frame
    # 0.6 + 0.5 and the filters 2, beside a worker's 5 + 0.1 + 1.
    predicted = predict(LOAD._replace(body=body), 16)
    assert (sum(predicted), predicted.limit) == (pytest.approx(cycle), limit)


def test_hosts_that_share_cores_take_turns_in_a_prediction():
    # Two cores share 40 + 1 of work, and each copies for four of the sixteen hosts.
    assert predict(LOAD, 16, ETHERNET._replace(cores=2)).brain == pytest.approx(20.5 + 4 * 1.1)
