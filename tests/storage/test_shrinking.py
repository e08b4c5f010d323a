import errno
import shutil

import h5py
import pytest

import bbd_mpi as bbd
from bbd_mpi.storage import shrinking
from tests.launching import run_cli, summary
from tests.runs import assert_same_recording, contents, datasets
from tests.sweeps.parts import rows

SHORT = ("darwin9", "--train", 400, "--test", 200)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shrinking") / "run"
    bbd.run("darwin9", train=400, test=200, record=["S2"], out=folder).close()
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "run")


def attributes(folder):
    with h5py.File(folder / "run.h5") as file:
        found = {"/": repr(dict(file.attrs))}
        file.visititems(lambda name, item: found.update({name: repr(dict(item.attrs))}))
    return found


def test_compressing_a_finished_run_loses_nothing(folder, original):
    run_cli("resume", folder, "--storage", "compressed", "--no-report")
    assert_same_recording(folder, original)
    assert attributes(folder) == attributes(original)
    assert (folder / "run.h5").stat().st_size < (original / "run.h5").stat().st_size / 3


def test_a_dataset_of_several_chunks_is_copied_whole(folder, original, monkeypatch):
    monkeypatch.setattr(shrinking, "_CHUNK_BYTES", 3000)
    shrinking.compress(folder)
    assert_same_recording(folder, original)


def test_a_full_disk_leaves_the_recording_as_it_was(folder, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(folder)
    monkeypatch.setattr(shrinking, "_compressed", fail)
    with pytest.raises(bbd.RunError, match="cannot be written: No space left"):
        shrinking.compress(folder)
    assert contents(folder) == before


def test_results_keep_the_named_probes_and_the_rest_is_refused_by_name(folder, original):
    shrinking.keep_results(folder, ["pegs"])
    assert set(datasets(folder)) == {"cycle", "stage", "events", "body/pose", "probes/pegs"}
    with bbd.load_run(folder) as run:
        assert run.score == summary(original)["score"]
        assert run.during("test").sum() == 200
        with pytest.raises(KeyError, match="--storage results"):
            run["probes/S2"]
    with pytest.raises(bbd.InputError, match="--storage results"):
        bbd.run("darwin9", brain=folder, out=folder.with_name("next"))
    done = run_cli("report", folder, check=False)
    assert (done.returncode, "--storage results" in done.stderr) == (2, True)


def test_a_run_that_stops_early_keeps_all_that_it_needs_to_go_on(tmp_path):
    run_cli(*SHORT, "--cycles", 100, "--storage", "results", "--no-report", "--out", tmp_path)
    assert {"checkpoint.npz", "run.journal"} <= contents(tmp_path).keys()


def test_a_sweep_of_results_goes_on_without_the_option(tmp_path):
    sweep = ("sweep", *SHORT, "--seeds", 1, "--out", tmp_path)
    run_cli(*sweep, "--storage", "results")
    before = contents(tmp_path / "seed=1")
    assert not {"checkpoint.npz", "report.html"} & before.keys()
    assert "1 already finished" in run_cli(*sweep).stderr
    assert contents(tmp_path / "seed=1") == before
    assert rows(tmp_path)[0]["status"] == "finished"
