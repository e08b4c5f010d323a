import csv
import io

import pytest

from bbd_mpi.runtime.plan import make_settings
from bbd_mpi.sweeps.design import SweepSubject
from bbd_mpi.sweeps.folder import as_csv
from bbd_mpi.sweeps.report import comparisons


def subject(folder, varied=None, error="", **settings):
    chosen = make_settings("darwin8", **settings)
    return SweepSubject(folder=folder, group="", varied=varied or {}, settings=chosen, error=error)


def read(subjects, summaries):
    return list(csv.DictReader(io.StringIO(as_csv(subjects, summaries).decode(), newline="")))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", ' =A1,"x"\n2'])
def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers(text):
    (row,) = read([subject("a", error=text, changes={"a.b": text, "a.c": -0.5})], {})
    assert (row["error"], row["a.b"], row["a.c"]) == (f"'{text}", f"'{text}", "-0.5")


def test_every_subject_has_a_row_and_only_finished_ones_have_scores():
    subjects = [subject("a", error="no room"), subject("b"), subject("c")]
    rows = read(subjects, {"c": {"score": {"share": 1 / 3, "lag": None, "test": 4}, "cycles": 7}})
    assert [row["status"] for row in rows] == ["failed", "unfinished", "finished"]
    assert [row["share"] for row in rows] == ["", "", repr(1 / 3)]
    assert (rows[2]["lag"], rows[2]["score.test"], rows[2]["test"]) == ("", "4", "15000")


def test_two_varied_names_are_compared_by_combination_and_pooled():
    cells = {(1, 1): [1, 2], (1, 2): [3, 4], (2, 1): [5, 6], (2, 2): [7, 8, None]}
    subjects, scores = [subject("unfinished", {"a": 1, "b": 1})], {}
    for (a, b), values in cells.items():
        for value in values:
            subjects.append(subject(str(value), {"a": a, "b": b}))
            scores[str(value)] = {"x": value, "never": None}
    (section,) = comparisons(subjects, scores, {})
    rows = {
        row[0]: dict(zip(section.table.columns, row, strict=True)) for row in section.table.rows
    }
    assert [(row["n"], row["Mean"]) for row in rows.values()] == [
        *[(2, 1.5), (2, 3.5), (2, 5.5), (2, 7.5)],
        *[(4, 2.5), (4, 6.5), (4, 3.5), (4, 5.5)],
    ]
    pooled = rows["a=2 (pooled)"]
    assert rows["a=1 (pooled)"]["p"] == "reference"
    # Two of the 70 ways to choose four of eight are this extreme, and the table has five tests.
    assert (pooled["p"], pooled["Holm's p"]) == pytest.approx((2 / 70, 5 * 2 / 70))
