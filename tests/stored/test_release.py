"""Release 0.2 is frozen: revision 1 gives its digests, and what it stored opens and goes on.

The stored files were written by the release, with these commands:

    darwin7 --seed 4 --train 1 --cycles 150 --out darwin7
    segway --seed 4 --train 1 --test 1 --cycles 150 --out segway    (PC, DCN, IO, Motor of 2 × 4)
    sweep darwin9 --seeds 1-2 --vary learning=true,false --train 40 --test 20 --out sweep
    new rover; sweep rover --seeds 1-2 --train 40 --test 20 --out rover-sweep
    run pole --seed 4 --train 200 --test 50 --cycles 103 --out pole-run    (examples/cartpole)
    darwin9 --modem PORT --train 20 --test 10 --out robot-run    (on the emulator)
"""

import csv
import sys

import h5py
import numpy as np
import pytest

import bbd_mpi as bbd
from bbd_mpi.model.anatomy import read_anatomy
from tests.launching import run_cli, summary
from tests.needs import need_module
from tests.stored.releases import assert_gives_release_digest, release_source, stored_by_release

LEARNING = {
    "darwin7 --train 2": "833320a004574954a3d02df0c0601af574333bf36d51de020a775c161351b70f",
    "darwin8 --train 500 --test 100": (
        "44f0ad542ed8af7f2495c7e14248a5d1a254f1369bb494e8a74181a390668ff2"
    ),
    "darwin9 --train 1500 --test 200": (
        "309ad8caa85ab37bcad437076921cedb2e0da3f83ce272634f306ef0bfdb9806"
    ),
    "segway --train 1 --test 1": "937dc9c7c4958afd9a12fcf639f0aa949e2527d34adb0df0f471611a462ce8bd",
    "run rover --train 400 --test 100": (
        "2390d01702be7f7c1626380f195f21d520c8114d6ed34eac00a8b84a76648663"
    ),
}
RESUMED = {
    "darwin7": "ec75b5ebba8670bef37cc059ca6ebae250c1bc74e279ea0aa995270e74bb54e9",
    "segway": "6f8e75b3349c62d83e439c966d915e00e355c27455fe43d4a48804f75b7206b8",
    "pole-run": "88d5977180723df1708b668377b473470a3ea59b90b3673300982bb94899a2cd",
}


@pytest.fixture
def stored(tmp_path):
    return stored_by_release(tmp_path)


@pytest.mark.parametrize("command", LEARNING)
def test_a_learning_run_gives_the_digest_of_the_release(command, tmp_path):
    arguments = [*command.split(), "--seed", 7, "--out", "run"]
    since = [] if arguments[0] == "run" else ["--revision", 1]
    folder = assert_gives_release_digest(arguments, "run", LEARNING[command], tmp_path, since)
    with bbd.load_run(folder) as run:
        synapses = [run.projection(name) for name in run.file["projections"]]
    assert any((kept.weight != kept.initial_weight).any() for kept in synapses)


def test_the_starter_that_new_writes_gives_the_digest_of_the_released_one(stored):
    run_cli("new", stored / "fresh")
    new, old = (
        bbd.run(stored / name, stored / f"{name}-run", seed=7, train=400, test=100)
        for name in ("fresh", "rover")
    )
    assert new.summary["state_digest"] == old.summary["state_digest"]


def test_the_comparison_runs_the_release_and_not_this_checkout(tmp_path):
    source = release_source(tmp_path / "source")
    options = {"program": [sys.executable, "-c"], "env": {"PYTHONPATH": str(source)}}
    printed = run_cli("import bbd_mpi; print(bbd_mpi.__file__)", cwd=tmp_path, **options).stdout
    assert printed.startswith(str(source))


@pytest.mark.parametrize("name", RESUMED)
def test_a_stopped_run_resumes_to_the_digest_that_the_release_reaches(name, tmp_path):
    if name == "pole-run":
        need_module("gymnasium")
    assert_gives_release_digest(["resume", name], name, RESUMED[name], tmp_path)


@pytest.mark.parametrize("name", ["darwin7", "segway", "robot-run", "sweep/learning=true_seed=1"])
def test_a_stored_run_opens_whole_and_is_reported(name, stored):
    with bbd.load_run(stored / name) as run, h5py.File(stored / name / "run.h5") as file:
        assert run.cycles == run.summary["cycles"] > 0
        paths = []
        file.visit(paths.append)
        assert run.paths == [path for path in paths if isinstance(file[path], h5py.Dataset)]
        for path in run.paths:
            np.testing.assert_array_equal(run[path], file[path][()])
    run_cli("report", stored / name)
    assert summary(stored / name)["state_digest"] in (stored / name / "report.html").read_text()


def test_the_readings_of_a_robot_replay_to_the_digest_of_its_run(stored, tmp_path):
    arguments = ["darwin9", "--replay", "robot-run", "--out", "again"]
    pinned = summary(stored / "robot-run")["state_digest"]
    assert_gives_release_digest(arguments, "again", pinned, tmp_path)


@pytest.mark.parametrize(
    ("command", "name", "added"),
    [("darwin9 --vary learning=true,false", "sweep", 2), ("rover", "rover-sweep", 1)],
)
def test_a_stored_sweep_keeps_its_rows_and_takes_another_seed(command, name, added, stored):
    def rows():
        with (stored / name / "results.csv").open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    before = rows()
    run_cli("report", stored / name)
    assert rows() == before
    lengths = ("--train", 40, "--test", 20, "--no-report")
    run_cli("sweep", *command.split(), "--seeds", "1-3", *lengths, "--out", name, cwd=stored)
    assert [row for row in rows() if row["seed"] != "3"] == before
    assert [row["status"] for row in rows() if row["seed"] == "3"] == ["finished"] * added
    assert {summary(stored / name / row["folder"]).get("revision", 1) for row in rows()} == {1}


def test_a_stored_sweep_is_not_continued_at_another_revision(stored):
    before = (stored / "sweep/results.csv").read_bytes()
    words = "--vary", "learning=true,false", "--train", 40, "--test", 20, "--revision", 2
    result = run_cli("sweep", "darwin9", *words, "--out", "sweep", cwd=stored, check=False)
    assert result.returncode == 2 and "revision is 1, and this sweep's is 2" in result.stderr
    assert (stored / "sweep/results.csv").read_bytes() == before


@pytest.mark.parametrize("name", ["darwin7", "darwin8", "darwin9", "segway"])
def test_revision_1_is_the_releases_anatomy_file(name, tmp_path):
    theirs = read_anatomy(release_source(tmp_path) / "bbd_mpi/devices" / name / "anatomy.toml")
    ours = read_anatomy(bbd.load_device(name).anatomy).at(1)
    assert ours.parameters == theirs.parameters
    assert ours.resolve({}, as_printed=True) == theirs.resolve({}, as_printed=True)


@pytest.mark.parametrize(
    "command", ["darwin8 --train 500 --test 100", "darwin9 --train 1500 --test 200"]
)
def test_a_device_that_the_release_derived_keeps_its_digest(command, stored):
    name, _, train, _, test = command.split()
    release = {"PYTHONPATH": str(release_source(stored / "source"))}
    run_cli("new", "derived", "--from", name, cwd=stored, env=release)
    lengths = {"seed": 7, "train": int(train), "test": int(test)}
    derived = bbd.run(stored / "derived", stored / "a", **lengths).summary
    built_in = bbd.run(name, stored / "b", options={"revision": 1}, **lengths).summary
    assert (derived["revision"], derived["state_digest"]) == (1, built_in["state_digest"])


def test_a_stored_brain_goes_on_at_revision_1_and_may_be_perturbed(stored):
    run = bbd.run(
        "darwin7", stored / "a", brain=stored / "darwin7", cycles=2, options={"perturb": 1}
    )
    assert run.summary["revision"] == 1 and run.summary["perturbations"]
    assert "adaptation" not in run.parameters["body"]["retina"]
