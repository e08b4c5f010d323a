"""`export` writes a whole new file or nothing, in bounded memory."""

import resource
import shutil
import sys
import tracemalloc

import h5py
import numpy as np
import pytest

from bbd_mpi.errors import InputError
from bbd_mpi.export.file import export_nwb
from tests.launching import run_cli
from tests.needs import need_module
from tests.runs import contents


@pytest.fixture(autouse=True)
def libraries():
    need_module("pynwb")


def test_the_command_prints_the_path_and_leaves_the_run_alone(short_run, tmp_path):
    before = contents(short_run("darwin9"))
    done = run_cli("export", short_run("darwin9"), "--nwb", "né w.nwb", cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("né w.nwb\n", "")
    assert list(contents(tmp_path)) == ["né w.nwb"]
    assert contents(short_run("darwin9")) == before


def test_a_missing_extra_gets_its_install_command(short_run, tmp_path):
    without = (
        "import sys; sys.modules['pynwb'] = None; import bbd_mpi.__main__ as m; exit(m.main())"
    )
    arguments = ("export", short_run("darwin9"), "--nwb", tmp_path / "a.nwb")
    done = run_cli(*arguments, program=(sys.executable, "-c", without), check=False)
    assert done.returncode == 2
    assert 'pip install ".[nwb]"' in done.stderr
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("old.nwb", "already exists"),
        ("dangling.nwb", "already exists"),
        (".", "already exists"),
        ("nowhere/a.nwb", "No such file or directory"),
        ("old.nwb/a.nwb", "Not a directory"),
        ("x" * 300, "too long"),
    ],
    ids=range(6),
)
def test_a_file_that_exists_or_cannot_be_made_is_refused(name, message, short_run, tmp_path):
    (tmp_path / "old.nwb").write_text("mine")
    (tmp_path / "dangling.nwb").symlink_to("gone")
    with pytest.raises(InputError, match=message):
        export_nwb(short_run("darwin9"), tmp_path / name)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dangling.nwb", "old.nwb"]
    assert (tmp_path / "old.nwb").read_text() == "mine"


def test_a_file_that_appears_meanwhile_is_not_replaced(short_run, tmp_path, monkeypatch):
    path = tmp_path / "a.nwb"
    monkeypatch.setattr("bbd_mpi.export.file.sync", lambda _: path.write_text("theirs"))
    with pytest.raises(InputError, match="already exists"):
        export_nwb(short_run("darwin9"), path)
    assert contents(tmp_path) == {"a.nwb": b"theirs"}


def test_a_folder_without_a_whole_run_is_refused(short_run, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    with pytest.raises(InputError, match="holds no run"):
        export_nwb(tmp_path, out / "a.nwb")
    folder = shutil.copytree(short_run("darwin9"), tmp_path / "run")
    with h5py.File(folder / "run.h5", "r+") as run:
        del run["body/command"]
    with pytest.raises(InputError, match="body/command"):
        export_nwb(folder, out / "a.nwb")
    assert not contents(out)


def test_a_write_that_fails_leaves_one_message_and_no_file(unbroken, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    done = run_cli("export", unbroken, "--nwb", tmp_path / "a.nwb", preexec_fn=limit, check=False)
    assert done.returncode == 1
    assert done.stderr == f"bbd-mpi: {tmp_path / 'a.nwb'} was not written: File too large.\n"
    assert not contents(tmp_path)


def test_memory_does_not_grow_with_the_recording(short_run, tmp_path):
    folder, shape = shutil.copytree(short_run("darwin9"), tmp_path / "run"), (25_000, 30, 30)
    with h5py.File(folder / "run.h5", "r+") as run:
        run.create_dataset("areas/S2/activity", shape, "f4", chunks=(9, 30, 30), fillvalue=0.5)
    export_nwb(short_run("darwin9"), tmp_path / "imports.nwb")
    tracemalloc.start()
    try:
        export_nwb(folder, tmp_path / "a.nwb")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * np.prod(shape) / 3
    with h5py.File(tmp_path / "a.nwb") as nwb:
        assert nwb["processing/brain/S2_activity/data"][-1, -1, -1] == 0.5
