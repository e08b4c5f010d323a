"""A device's score on a body that has no simulated world to measure it."""

from dataclasses import replace

import pytest
from PIL import Image

import bbd_mpi as bbd
from tests.pages import Page


class Still:
    def step(self, command):
        return bbd.Readings()

    def halt(self):
        pass

    def close(self):
        pass


def drive(device, folder, **options):
    return bbd.run(device, folder / "run", train=3, test=2, body=Still(), **options)


def bumps_by_stage(run):
    """The score of the starter device of release 0.2."""
    bumps = run["probes/bump"]
    return {f"{stage}_bumps": int(bumps[run.during(stage)].sum()) for stage in ("test", "train")}


def test_the_starter_counts_no_bumps(device, tmp_path):
    assert drive(device, tmp_path).score == {"test_bumps": None, "train_bumps": None}


def test_a_score_that_reads_the_worlds_probes_is_null_and_is_reported(device, tmp_path):
    run = drive(replace(bbd.load_device(device), score=bumps_by_stage), tmp_path, report=True)
    assert run.score == {"test_bumps": None, "train_bumps": None}
    assert list(Page((run.folder / "report.html").read_bytes()).rows("Score")) == list(run.score)


def test_so_it_is_on_footage(device, tmp_path):
    Image.new("RGB", (80, 60), "red").save(tmp_path / "red.png")
    seeing = replace(bbd.load_device(device), score=bumps_by_stage, has_camera=True)
    run = bbd.run(seeing, tmp_path / "run", camera=tmp_path / "red.png", report=True)
    assert run.score == {"test_bumps": None, "train_bumps": None}
    assert (run.folder / "report.html").exists()


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        (lambda run: {"x": run["body/pose"][-1, 0]}, {"x": None}),
        (lambda run: {"x": run["probes/image"][0, 1, 2]}, {"described": None}),
        (lambda run: {"x": len(run["body/command"])}, {"x": 5}),
    ],
)
def test_only_a_score_that_needs_the_world_is_null(device, tmp_path, score, expected):
    scored = replace(bbd.load_device(device), score=score, meanings={"described": "A line."})
    assert drive(scored, tmp_path).score == expected


@pytest.mark.parametrize(
    "faulty",
    [{"score": lambda run: run["body/comand"]}, {"score": bumps_by_stage, "world": None}],
)
def test_a_mistake_in_a_score_is_still_named(device, tmp_path, faulty):
    with pytest.raises(bbd.RunError, match="has no dataset"):
        drive(replace(bbd.load_device(device), **faulty), tmp_path)
