import pytest

from tests.launching import run_cli
from tests.runs import RECORDED


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The folder of a short run without mpirun, which tests must leave as it is."""
    folder = tmp_path_factory.mktemp("unbroken") / "run"
    run_cli(*RECORDED, "--out", folder, timeout=300)
    return folder


@pytest.fixture(scope="session")
def stopped(tmp_path_factory):
    """The same run, stopped at cycle 40. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("stopped") / "run"
    run_cli(*RECORDED, "--cycles", 40, "--out", folder, timeout=300)
    return folder
