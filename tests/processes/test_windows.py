"""Windows is refused in one line. These tests only pretend to be there."""

import sys

import pytest

from tests.launching import BIN, MODULE, run_cli

PRETENDING = """
import sys
sys.platform = "win32"
sys.modules.update(fcntl=None, resource=None, termios=None)
"""


@pytest.fixture
def windows(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(PRETENDING)
    return {"PYTHONPATH": str(tmp_path)}


@pytest.mark.parametrize(
    "program", [MODULE, [BIN / "bbd-mpi"], [sys.executable, "-c", "from bbd_mpi import run"]]
)
def test_every_way_in_points_to_wsl(program, windows):
    done = run_cli("darwin8", program=program, env=windows, check=False)
    assert (done.returncode, done.stderr.count("\n"), "WSL" in done.stderr) == (1, 1, True)


def test_a_program_can_do_without_the_package_and_keeps_its_own_tracebacks(windows):
    script = "try: import bbd_mpi\nexcept ImportError: 1 / 0"
    done = run_cli(program=[sys.executable, "-c", script], env=windows, check=False)
    assert done.stderr.endswith("ZeroDivisionError: division by zero\n")
