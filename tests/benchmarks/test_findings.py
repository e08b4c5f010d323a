"""The findings page, from made-up scores."""

import json
import re

import pytest

from bbd_mpi.parts.loading import anatomy_of, load_device
from bbd_mpi.sweeps.design import paper_of
from benchmarks.findings import __main__ as findings
from benchmarks.findings import departures, headlines
from benchmarks.page import DOCS
from benchmarks.tolerance.study import STUDIES, Scores


def scores(tmp_path, subjects, score):
    path = tmp_path / "scores.jsonl"
    path.write_text("".join(f"{json.dumps([one, score(one)])}\n" for one in subjects))
    return Scores(path)


def darwin7(subject):
    """Seed 21 met too few blocks, seed 22 fails, and the rest are perfect."""
    share = {21: None, 22: 0.5}.get(subject["seed"], 1.0) if subject["learning"] else 0.0
    return dict.fromkeys(headlines.HEADLINES["darwin7"].keys, share)


def test_a_headline_gives_the_interval_the_worst_and_all_that_fail(tmp_path):
    study = STUDIES["darwin7"]
    known = scores(tmp_path, headlines.subjects(study), darwin7)
    # The mean is 18.5 / 19. A resample has the weak subject from none to three times.
    cell = "0.974 (0.921–1.000), worst 0.500 (n = 19)"
    assert f"| plain | {cell} | {cell} | {cell} | 2 of 20 |" in headlines.markdown(study, known)
    readme = (DOCS.parent / "README.md").read_text()
    changed = set(headlines.with_row(readme, "darwin7", known).splitlines()) - set(
        readme.splitlines()
    )
    (row,) = changed
    assert row.startswith("| [`darwin7`]") and row.endswith(f"| {cell}; 2 of 20 fail | 0.000 |")


@pytest.mark.parametrize("device", STUDIES)
def test_each_departure_is_undone_in_one_row_on_ten_subjects_or_more(device):
    undone = [name for group in departures.groups(device) for name in group]
    assert sorted(undone) == sorted(anatomy_of(device).departures)
    changes = [one["changes"] for one in departures.subjects(STUDIES[device])]
    assert all(sum(name in one for one in changes) >= 10 for name in undone)


def test_the_page_has_a_filled_block_for_each_part_of_each_device():
    blocks = re.findall(r"<!-- figures: (\w+_\w+) -->\n\n\S", findings.PAGE.read_text())
    assert blocks == [f"{device}_{part}" for device in STUDIES for part in findings.PARTS]


@pytest.mark.parametrize("device", STUDIES)
def test_the_page_has_a_row_for_each_departure_and_a_verdict_on_each_finding(device):
    text = findings.PAGE.read_text()
    assert all(f"`{name}`" in text for name in anatomy_of(device).departures)
    claims = [finding.claim for finding in paper_of(load_device(device)).findings]
    assert [claim for claim in claims if f"| {claim} |" not in text] == []
    assert "| not tested |" not in text


def test_nothing_is_run_for_a_part_that_has_no_place_on_the_page(tmp_path, monkeypatch, capsys):
    (page := tmp_path / "findings.md").write_text("<!-- figures: segway_paper -->\n<!-- end -->")
    monkeypatch.setattr(findings, "PAGE", page)
    with pytest.raises(SystemExit, match="1"):
        findings.main(["--device", "segway", "--runs", str(tmp_path / "runs")])
    assert "no place for segway_headlines, segway_departures" in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()
