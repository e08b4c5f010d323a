"""A folder that was sent to the user may hold any Python file. None of them is imported."""

import sys

import pytest

import bbd_mpi as bbd
from bbd_mpi.runtime import compiling
from bbd_mpi.runtime.plan import Plan, make_settings
from tests.launching import BIN, run_cli
from tests.own.editing import put

PLANTED = ("typing", "argparse", "random", "numpy", "msgspec", "matplotlib", "yaml", "cffi")


@pytest.fixture
def received(device, tmp_path):
    """A run's folder, whose modules would each leave a mark."""
    folder, mark = tmp_path / "received", tmp_path / "mark"
    bbd.run(device, folder, train=4, test=2).close()
    marking = f"open({str(mark)!r}, 'a').write(__file__)"
    put(folder, {f"{place}{name}.py": marking for name in PLANTED for place in ("", "device/")})
    put(folder, {"device/device.py": marking})
    yield folder
    assert not mark.exists(), mark.read_text()


def test_python_m_imports_nothing_from_the_working_directory(received):
    run_cli("report", ".", cwd=received)


def test_nor_does_a_subject_of_a_sweep_or_the_process_that_draws_its_report(received, device):
    put(received, {"bbd_mpi/__init__.py": (received / "random.py").read_text()})
    sweep = ("sweep", device, "--seeds", 1, "--train", 4, "--test", 2, "--out", "sweep")
    run_cli(*sweep, program=[sys.executable, BIN / "bbd-mpi"], cwd=received)
    assert (received / "sweep/seed=1/report.html").exists()


def test_nor_does_the_process_that_compiles(received, device, tmp_path, monkeypatch):
    plan = Plan.of(make_settings(str(device)))
    monkeypatch.setattr(compiling, "cache_folder", lambda: tmp_path)
    monkeypatch.chdir(received)
    compiling.prepare_kernels(plan, print, exchange=False)
    assert list(tmp_path.glob("*.compiled"))
