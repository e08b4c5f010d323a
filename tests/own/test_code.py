"""Whose code runs: the device's files as they are on the disk, all of which a run keeps."""

import gc
import importlib
import os
import shutil
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

import bbd_mpi as bbd
from bbd_mpi.scaffold import files_for
from tests.own.editing import edit, put

MEASURE = 'return {"bump": float(self.state.bumped)}'


def marked(folder, expression, files, top=""):
    """Write a starter device that records the value of an expression in each cycle."""
    put(folder, files_for(None) | files)
    edit(folder / "device.py", "import bbd_mpi as bbd\n", f"import bbd_mpi as bbd\n{top}\n")
    *lines, value = expression.split("; ")
    edit(folder / "device.py", MEASURE, "; ".join([*lines, f'return {{"bump": 0, "k": {value}}}']))
    return folder


def marks(run):
    with run:
        return set(run["probes/k"].tolist())


def kept(run_folder):
    copy = run_folder / "device"
    return {str(path.relative_to(copy)) for path in copy.rglob("*") if path.is_file()}


IMPORTS = {
    "at the top": ("import helper", "helper.K", "helper.py", {}),
    "late": ("", "import helper; helper.K", "helper.py", {}),
    "computed": ("import importlib", "importlib.import_module('hel' + 'per').K", "helper.py", {}),
    "package": ("import lib", "lib.K", "lib/a.py", {"lib/__init__.py": "from .a import K"}),
    "late in a package": (
        "import lib",
        "lib.get()",
        "lib/deep/a.py",
        {"lib/__init__.py": "def get():\n from .deep import a\n return a.K"},
    ),
    "without __init__": ("", "from lib.a import K; K", "lib/a.py", {}),
    "on its own path": (
        "import sys, pathlib; sys.path.insert(0, str(pathlib.Path(__file__).with_name('my-lib')))",
        "import helper; helper.K",
        "my-lib/helper.py",
        {},
    ),
    "by a library": (
        "from unittest.mock import patch",
        "patch('helper.K').getter().K",
        "helper.py",
        {},
    ),
    "hiding a library": ("import turtle", "turtle.K", "turtle.py", {}),
}


@pytest.mark.parametrize("way", IMPORTS)
def test_a_run_uses_and_keeps_the_code_on_the_disk(way, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    top, expression, file, others = IMPORTS[way]
    device = marked(tmp_path / "robot", expression, others, top)
    for k in (1, 2):
        put(device, {file: f"K = {k}"})
        os.utime(device / file, (1e9, 1e9))  # A .pyc would not tell the two apart.
        shutil.rmtree(tmp_path / "run", ignore_errors=True)
        assert marks(bbd.run(device, tmp_path / "run", cycles=2)) == {k}
        put(device, {file: "K = 9"})
        assert marks(bbd.resume(tmp_path / "run", cycles=4)) == {k}


def test_an_edit_while_a_run_starts_reaches_neither_the_run_nor_its_copy(tmp_path):
    saving = (
        "import pathlib\n"
        "for name in ('helper.py', 'device.py', 'device.toml'):\n"
        "    pathlib.Path(__file__).with_name(name).write_text('K = 2')"
    )
    device = marked(tmp_path / "robot", "import helper; helper.K", {"helper.py": "K = 1"}, saving)
    before = {path.name: path.read_text() for path in device.iterdir()}
    assert marks(bbd.run(device, tmp_path / "run", cycles=2)) == {1}
    assert {path.name: path.read_text() for path in (tmp_path / "run/device").iterdir()} == before
    assert (device / "helper.py").read_text() == "K = 2"


def test_data_that_changes_while_a_run_starts_is_refused(tmp_path):
    saving = "open(__file__.replace('device.py', 'tables/k.txt'), 'w').write('2')"
    device = marked(tmp_path / "robot", "0", {"tables/k.txt": "1"}, saving)
    edit(device / "device.toml", "[device]\n", '[device]\nfiles = ["tables/k.txt"]\n')
    with pytest.raises(bbd.InputError, match=r"k\.txt was changed while the run was starting"):
        bbd.run(device, tmp_path / "run", cycles=2)
    bbd.run(device, tmp_path / "run", cycles=2).close()
    assert (tmp_path / "run/device/tables/k.txt").read_text() == "2"


def test_a_module_that_the_program_imported_is_left_to_it(tmp_path, monkeypatch):
    device = marked(tmp_path / "robot", "import shared; shared.K", {"shared.py": "K = 1"})
    monkeypatch.syspath_prepend(device)
    mine = importlib.import_module("shared")
    try:
        put(device, {"shared.py": "K = 22"})
        assert marks(bbd.run(device, tmp_path / "run", cycles=2)) == {22}
        assert mine.K == 1 and importlib.reload(mine).K == 22
    finally:
        del sys.modules["shared"]


def test_a_device_does_not_get_another_devices_module(tmp_path):
    bbd.load_device(marked(tmp_path / "one", "0", {"helper.py": ""}, "import helper"))
    with pytest.raises(bbd.InputError, match="No module named 'helper'"):
        bbd.load_device(marked(tmp_path / "other", "0", {}, "import helper"))


def test_a_copy_holds_packages_but_no_runs_or_environments(tmp_path):
    wanted = ["plot.py", "lib/__init__.py", "lib/table.csv", "spare/__init__.py"]
    unwanted = [
        *("notes.txt", "results/plot.py", "lib/.git/hook.py", "lib/__pycache__/a.pyc"),
        *("lib/env/pyvenv.cfg", "lib/env/a.py", "lib/conda/conda-meta/x", "lib/conda/a.py"),
    ]
    device = marked(tmp_path / "robot", "0", dict.fromkeys(wanted + unwanted, ""), "import lib")
    (device / "lib/loop").symlink_to(device / "lib")
    for out in (device / "lib/runs/first", device, tmp_path / "last"):
        bbd.run(device, out, cycles=1).close()
        assert kept(out) == {"device.toml", "device.py", *wanted}


def test_a_folder_in_the_place_of_the_copy_is_neither_used_nor_lost(device, tmp_path):
    put(tmp_path / "run/device", {"device.py": "mine", "random.py": ""})
    bbd.run(device, tmp_path / "run", cycles=1).close()
    assert kept(tmp_path / "run") == {"device.toml", "device.py"}
    assert (tmp_path / "run/device-earlier-1/device.py").read_text() == "mine"


def test_a_device_that_lies_in_the_place_of_the_copy_keeps_an_edit(tmp_path):
    saving = "open(__file__.replace('device.py', 'plot.py'), 'w').write('2')"
    device = marked(tmp_path / "device", "0", {"plot.py": "1"}, saving)
    bbd.run(device, tmp_path, cycles=1).close()
    assert (device / "plot.py").read_text() == "2"


def test_a_fault_in_a_package_is_named_with_its_line(tmp_path):
    device = marked(tmp_path / "robot", "0", {"lib/__init__.py": "\n1 / 0"}, "import lib")
    with pytest.raises(bbd.InputError, match=r"lib/__init__\.py, line 2: ZeroDivisionError"):
        bbd.load_device(device)


@pytest.mark.parametrize("held", [False, True], ids=["files", "objects"])
def test_runs_in_threads_each_use_their_own_parts(tmp_path, monkeypatch, held):
    count = 3
    # No run goes on until all have loaded their devices.
    monkeypatch.setattr(threading, "all_loaded", threading.Barrier(count), raising=False)
    top = "import importlib, threading, helper as first"
    late = "from lib import a; import helper; first.K + helper.K + a.K"
    devices = []
    for k in range(count):
        files = {"helper.py": f"K = {k}", "lib/__init__.py": "", "lib/a.py": "from helper import K"}
        folder = tmp_path / str(k) / "robot"
        marked(folder, f"{late} + importlib.import_module('lib.a').K", files, top)
        waiting = "threading.all_loaded.wait(60); self.brain = brain"
        edit(folder / "device.py", "self.brain = brain", waiting)
        devices.append(replace(bbd.load_device(folder), name="device") if held else folder)
    with ThreadPoolExecutor(count) as pool:
        runs = pool.map(lambda k: bbd.run(devices[k], tmp_path / f"run{k}", cycles=5), range(count))
        assert list(map(marks, runs)) == [{0}, {4}, {8}]


def test_threads_that_take_turns_in_the_middle_of_parsing_both_load(tmp_path):
    def yield_to_other_threads(*_):
        time.sleep(0.002)

    for k in range(3):
        marked(tmp_path / str(k), f"{k} + len({str(tmp_path)!r})", {}, "")
    threshold = gc.get_threshold()
    gc.set_threshold(200)
    gc.callbacks.append(yield_to_other_threads)
    try:
        with ThreadPoolExecutor(3) as pool:
            loaded = list(pool.map(bbd.load_device, sorted(tmp_path.iterdir())))
    finally:
        gc.callbacks.remove(yield_to_other_threads)
        gc.set_threshold(*threshold)
    assert [device.name for device in loaded] == ["0", "1", "2"]
